"""`tricorn check`: a configuration, without its instruments."""

from contextlib import closing
from typing import Annotated

import typer

from tricorn.cli.common import fail
from tricorn.cli.configured import ConfigPath, cautions, loaded
from tricorn.config.cost import archive_bytes_per_day, memory_bytes
from tricorn.config.loading import Config
from tricorn.storage.format import ArchiveError
from tricorn.storage.reader import Reader
from tricorn.storage.succession import consequences
from tricorn.wording import duration, printable
from tricorn_adapters.settings import SettingsError

TRIAL = "This is a trial. Alerts on these hats will reach you here: {}."


def check(
    path: ConfigPath,
    notify: Annotated[
        bool, typer.Option("--notify", help="Also send a trial notice to each receiver.")
    ] = False,
) -> None:
    """Validate a configuration without touching an instrument, and print what it will need, and what an edit
    will do to the history."""
    config = loaded(path)
    try:
        receivers = config.notify.receivers() if config.notify else []
    except SettingsError as error:
        fail(f"{path}: {error}")
    if notify and not receivers:
        fail(f"{path}: notify.urls: is missing, so there is nobody to send a trial to")
    plans = [hat.plan for hat in config.hats.values()]
    print(f"{path} is valid.")
    for plan in plans:
        windows = ", ".join(duration(plan.seconds(length)) for length in plan.windows)
        clocks, tau0 = ", ".join(plan.topology.clocks), duration(plan.tau0)
        print(f"Hat {plan.name}: clocks {clocks}; tau0 {tau0}; windows {windows}")
    print(f"Alert rules: {', '.join(name for name, rule in config.rules.items() if rule.enabled) or 'none'}")
    print(f"Expected memory: about {_size(memory_bytes(plans))}")
    daily = archive_bytes_per_day(plans) if config.storage else 0
    growth = f"at most {_size(daily)} a day, {_size(365 * daily)} a year" if daily else "none"
    print(f"Expected disk use: {growth}")
    for sentence in _on_the_history(config):
        print(printable(sentence))
    for caution in cautions(config):
        print(f"Note: {caution}")
    failed = False
    for receiver in receivers if notify else ():
        fault = receiver.send("Tricorn: a trial notice", TRIAL.format(", ".join(config.hats)), "info")
        print(f"Trial notice to {receiver.name}: {f'FAILED: {fault}' if fault else 'sent'}")
        failed |= bool(fault)
    raise typer.Exit(int(failed))


def _on_the_history(config: Config) -> list[str]:
    """What the next start will do with each hat's past."""
    if config.storage is None:
        return []
    try:
        with closing(Reader(config.storage.path)) as archive:
            said = [
                f"History of hat {name}: {sentence}."
                for name, hat in config.hats.items()
                for sentence in consequences(archive, name, hat.plan.tau0, hat.wiring)
                or ["it goes on as it is" if archive.series(name) else "there is none yet"]
            ]
            gone = [name for name in archive.hats() if name not in config.hats]
    except ArchiveError as error:
        return [f"Note: the history cannot be checked: {error}"]
    return said + [
        f"History of hat {name}: no hat has that name now, so only `tricorn export` reaches it."
        for name in gone
    ]


def _size(size: float) -> str:
    return f"{size / 1e9:.3g} GB" if size >= 999.5e6 else f"{size / 1e6:.3g} MB"
