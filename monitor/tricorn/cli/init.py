"""`tricorn init`: a first configuration, from what the instruments say."""

import shlex
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

import typer

from tricorn.cli.common import clocks_of, duration_of, fail, say
from tricorn.cli.configured import require_posix
from tricorn.cli.probe import probe
from tricorn.config.loading import from_table
from tricorn.records.choose.sensors import is_like_a_sensor
from tricorn.setting_up.drafting import assumptions, draft
from tricorn.setting_up.listening import Heard, Unheard, listen, transport_of
from tricorn.wording import duration, listed, printable
from tricorn_adapters.instruments import INSTRUMENTS
from tricorn_adapters.settings import SettingsError

PLACES = "A serial port, a host:port, a log file, or a pattern of logs in quotes"
RESET = "Reset {} to measure time intervals? That ends what it is doing, and clears its readings"
# In seconds, for counters that were not heard.
USUAL_TAU0 = 1.0


def init(
    path: Annotated[Path, typer.Argument(metavar="CONFIG", help="The new file.", readable=False)] = Path(
        "lab.toml"
    ),
    source: Annotated[
        list[str] | None,
        typer.Option(help=f"{PLACES}. Give one for each counter, in the order A-B, B-C, C-A. [default: ask]"),
    ] = None,
    clocks: Annotated[str | None, typer.Option(help="The clocks' names. [default: A,B,C]")] = None,
    tau0: Annotated[str | None, typer.Option(help="The time between readings. [default: as heard]")] = None,
    instrument: Annotated[
        str | None,
        typer.Option(help=f"One of {', '.join(INSTRUMENTS)}. [default: ask a silent source with *IDN?]"),
    ] = None,
    baud: Annotated[int | None, typer.Option(min=1, help="Of serial ports. [default: 115200]")] = None,
    nominal: Annotated[
        float | None, typer.Option(min=1e-9, help="The frequency, for readings in Hz.")
    ] = None,
    seconds: Annotated[str, typer.Option(help="The longest time to listen.")] = "30",
    reset: Annotated[
        bool,
        typer.Option("--reset", help="Reset counters that must be asked, and take readings, without asking."),
    ] = False,
) -> None:
    """Listen to the sources that you name, and write a configuration for them. No file is overwritten.

    A counter that must be asked is only identified, unless you agree to its reset.
    """
    require_posix("init")
    if path.exists() or path.is_symlink():
        fail(f"{path} exists, and is left as it is; choose another name")
    if instrument is not None and instrument not in INSTRUMENTS:
        fail(f"--instrument: choose one of {', '.join(INSTRUMENTS)}")
    is_asking = not source and sys.stdin.isatty()
    if is_asking:
        source, clocks = _asked(clocks)
    if not source or len({*source}) < len(source):
        fail("name each source once, as in --source /dev/ttyACM0 or --source 192.0.2.7:5025")
    names, interval = clocks_of(clocks), duration_of("--tau0", tau0)
    patience = duration_of("--seconds", seconds) or 0.0
    turn = threading.Lock()

    def may_reset(counter: str) -> bool:
        with turn:
            return reset or (sys.stdin.isatty() and typer.confirm(RESET.format(printable(counter))))

    say(f"Listening for up to {patience:g} s.")
    try:
        with ThreadPoolExecutor(len(source)) as pool:
            heard = list(
                pool.map(
                    lambda place: listen(transport_of(place, baud), instrument, patience, may_reset), source
                )
            )
        for place, one in zip(source, heard, strict=True):
            kind = one.table.get("instrument") or one.table.get("format") or "columns"
            say(f"{place}: {kind}, with {listed(list(one.channels))}.")
        sources = {f"counter{number}": one for number, one in enumerate(heard, 1)}
        text = draft(sources, names, interval or _interval(heard), nominal)
        hat = from_table(tomllib.loads(text), path.parent).hats["lab"]
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except (Unheard, SettingsError) as error:
        fail(f"{error}. Nothing was written.")
    except OSError as error:
        fail(f"{path}: {error.strerror}")
    for line in assumptions(hat, heard):
        print(printable(line))
    quoted = shlex.quote(str(path))
    print(f"Wrote {path}. Next:\n  tricorn probe {quoted}    # checks the wiring\n  tricorn run {quoted}")
    if (
        is_asking
        and all(one.is_measured for one in heard)
        and typer.confirm("Probe the wiring now?", default=True)
    ):
        probe(path)


def _asked(clocks: str | None) -> tuple[list[str], str | None]:
    print(f"{PLACES}, for each counter in the order A-B, B-C, C-A. End with an empty line.")
    places: list[str] = []
    while place := typer.prompt(f"Source {len(places) + 1}", default="", show_default=False).strip():
        places.append(place)
    return places, clocks or typer.prompt(
        "The clocks' names, with commas (or none)", default="", show_default=False
    ) or None


def _interval(heard: list[Heard]) -> float:
    heard = [one for one in heard if not all(map(is_like_a_sensor, one.channels))] or heard
    intervals = {one.interval for one in heard}
    if known := sorted(filter(None, intervals)):
        if len(known) == 1:
            return known[0]
        raise Unheard(
            f"the sources read every {listed(list(map(duration, known)))}; give --tau0 if that is wrong"
        )
    if not any(one.is_measured for one in heard):
        return USUAL_TAU0
    raise Unheard("the time between readings is unknown; give --tau0")
