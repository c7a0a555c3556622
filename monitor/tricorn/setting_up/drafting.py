"""The text of a first configuration, from what the sources gave."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from tricorn.config.loading import WiredHat
from tricorn.model.topology import TRIANGLE, default_names
from tricorn.records.choose.sensors import is_like_a_sensor
from tricorn.setting_up.listening import Heard, Unheard
from tricorn.wording import duration, in_seconds, listed
from tricorn_adapters import names
from tricorn_adapters.units import DAY, NEEDING_NOMINAL

# A window must hold at least and at most so many epochs.
SHORTEST, LONGEST = 60, 3_000_000
WINDOWS = (60, 3600, DAY, 30 * DAY, 360 * DAY)
STORAGE = """[storage]
path = "state"
# commit_every = "1min"    # spares an SD card, and may lose that much in a power cut
"""
RULE = """# Changes of frequency, drift and noise are reported with no rule. To add a limit:
# [alerts.drift]
# kind = "frequency_drift"
# limit = 1e-13    # per day
"""
# Each channel as a hat names it, and the source that gives it.
Channels = Mapping[str, Heard]


def draft(
    sources: Mapping[str, Heard], clocks: Sequence[str] | None, tau0: float, nominal: float | None
) -> str:
    """Raises Unheard if the channels and the clocks do not fit."""
    channels = {f"{name}.{own}": heard for name, heard in sources.items() for own in heard.channels}
    sensors = [name for name in channels if is_like_a_sensor(name.partition(".")[2])][: len(channels) - 1]
    channels = {name: heard for name, heard in channels.items() if name not in sensors}
    stamped = [bool(heard.sample.stamps) for heard in channels.values()]
    if any(stamped) and not all(stamped):
        raise Unheard("some sources give time stamps and others intervals; set one kind up at a time")
    wiring = _stamps(sorted(channels), clocks) if all(stamped) else _readings(channels, clocks, nominal)
    if sensors:
        table = {name.partition(".")[2]: {"channel": name, "unit": ""} for name in sensors}
        wiring += f"# Give each sensor its unit, such as K.\n{_lines({'environment': table})}"
    windows = [_duration(one) for one in WINDOWS if SHORTEST <= one / tau0 <= LONGEST]
    windows = (windows[1:4] if len(windows) > 3 else windows) or [_duration(1000 * tau0)]
    parts = [
        "# Written by `tricorn init`. Check the wiring with `tricorn probe`, and start with `tricorn run`.\n",
        STORAGE,
        *(f"[sources.{name}]\n{_lines(heard.table)}" for name, heard in sources.items()),
        f"[hats.lab]\n{_lines({'tau0': _duration(tau0), 'windows': windows})}{wiring}",
        RULE,
    ]
    return "\n".join(parts)


def assumptions(hat: WiredHat, heard: Sequence[Heard]) -> list[str]:
    """What the draft takes for granted."""
    topology, wiring = hat.plan.topology, hat.wiring
    if wiring.kind == "pairs":
        ends = [
            (one.label, *(topology.clocks[end] for end in topology.pairs[one.row][:: one.sign]))
            for one in wiring.channels
        ]
        taken = listed([f"{label} is the pair {start}-{stop}" for label, start, stop in ends])
        taken += ". The first clock starts the counter. If each is one clock, list them under `phases`"
    else:
        taken = listed([f"{one.label} is clock {topology.clocks[one.row]}" for one in wiring.channels])
        timebase = [name for row, name in enumerate(topology.clocks) if row not in wiring.rows]
        reference = f"clock {timebase[0]} as the timebase" if timebase else "a reference that is none of them"
        taken += f", against {reference}"
    lines = [f"Assumed: {taken}.", f"Assumed: a reading every {duration(hat.plan.tau0)}."]
    lines += [f"Assumed: {one.source}.{one.channel} is a sensor of the room." for one in hat.plan.sensors]
    if not all(one.is_measured for one in heard):
        lines.append(
            "No reading was taken without --reset. `tricorn probe` and `tricorn run` reset the counters."
        )
    return lines


def _stamps(channels: Sequence[str], given: Sequence[str] | None) -> str:
    clocks = given or default_names(len(channels) + (len(channels) < TRIANGLE))
    if len(clocks) - len(channels) not in (0, 1):
        raise Unheard(
            f"--clocks: name one for each of {listed(channels)}, and then the timebase if it counts"
        )
    table: dict[str, Any] = {"clocks": list(clocks), "stamps": dict(zip(clocks, channels, strict=False))}
    if len(clocks) == len(channels):
        return _lines(table)
    return (
        f"{_lines(table)}timebase = {_value(clocks[-1])}    # the clock that gives the counter its 10 MHz\n"
    )


def _readings(channels: Channels, given: Sequence[str] | None, nominal: float | None) -> str:
    options = [_options(name, heard, nominal) for name, heard in channels.items()]
    titled = [
        next(iter(names.clearest_halves(name)), None) if names.subtracts(name) else None
        for name in _bare(channels)
    ]
    pairs = list(filter(None, titled))
    if len(pairs) == len(channels) and not given:
        clocks: Sequence[str] = list(dict.fromkeys(clock for pair in pairs for clock in pair))
    elif len(channels) > TRIANGLE:
        clocks = given or default_names(len(channels))
        if len(clocks) != len(channels):
            raise Unheard(f"--clocks: name one for each of {listed(list(channels))}")
        table = {"clocks": list(clocks), "phases": dict(zip(clocks, options, strict=True))}
        return f"# Each channel is taken for one clock against a common reference.\n{_lines(table)}"
    else:
        clocks = given or default_names(min(len(channels) + 1, TRIANGLE))
        if len(clocks) != min(len(channels) + 1, TRIANGLE):
            raise Unheard(
                f"--clocks: {len(channels)} channels compare {min(len(channels) + 1, TRIANGLE)} clocks"
            )
        pairs = list(zip(clocks, [*clocks[1:], clocks[0]], strict=True))[: len(channels)]
    rows = (
        f"  {_value({'start': start, 'stop': stop} | own)},\n"
        for (start, stop), own in zip(pairs, options, strict=True)
    )
    hint = "# Which clock starts each counter, and which stops it."
    return f"clocks = {_value(list(clocks))}\n{hint}\npairs = [\n{''.join(rows)}]\n"


def _duration(seconds: float) -> str:
    """In one unit, as a configuration takes it."""
    text = duration(seconds)
    return (text if text.count(" ") == 1 else in_seconds(seconds)).replace(" ", "")


def _bare(channels: Channels) -> list[str]:
    return [name.partition(".")[2] for name in channels]


def _options(channel: str, heard: Heard, nominal: float | None) -> dict[str, Any]:
    unit = heard.channels[channel.partition(".")[2]][-1][1].unit
    options: dict[str, Any] = {"channel": channel}
    # A stream's header, and so its unit, may not come again.
    options |= {"unit": unit} if unit and "columns" in heard.table else {}
    if unit in NEEDING_NOMINAL and not nominal:
        raise Unheard(f"{channel} reads in {unit}, so give the clocks' frequency, as in --nominal 10e6")
    if unit in NEEDING_NOMINAL:
        return options | {"nominal": nominal}
    is_a_counter = "instrument" in heard.table or heard.table.get("format") in ("ticc", "5313x-print")
    return options | ({"wrap": True} if is_a_counter else {})


def _lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{key} = {_value(value)}\n" for key, value in table.items())


def _value(value: object) -> str:
    if isinstance(value, dict):
        entries = (
            f"{key if key.isascii() and key.isalnum() else _value(key)} = {_value(one)}"
            for key, one in value.items()
        )
        return f"{{ {', '.join(entries)} }}"
    # TOML reads JSON's strings, numbers and lists, but takes no bare DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
