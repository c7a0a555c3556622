"""What becomes of a hat's past under the set-up in its configuration."""

from typing import Any

from tricorn.model.channel import Channel
from tricorn.model.wiring import Wiring
from tricorn.storage.format import setup_of
from tricorn.storage.reader import Reader
from tricorn.storage.record import HatRecord, Named, named_series
from tricorn.storage.translation import changes_of_meaning, counterparts
from tricorn.wording import date, in_seconds, listed

LOOK_BACK = "`tricorn analyze --span` and `tricorn export --series` still reach them"


def channel_memory(record: HatRecord) -> dict[str, dict[str, Any]]:
    """What each channel carries on from, by its label.

    One that has changed reads the record only `since` its end. There the phase is `checked`, or `cut`.
    """
    newest, new = record.newest, record.wiring
    stored, old = record.archive.memory(newest.series), newest.wiring
    if newest.series is record.own:
        return stored
    before = counterparts(old, new) if _reference(old) == _reference(new) and not newest.shift else {}
    with_past = {row for one in record.shares for row in one.translation.rows}
    memory = {}
    for channel in new.channels:
        was = before.get(channel)
        # What it remembers of its wraps has the sign of its row.
        is_alike = was and (was.sign, was.offset, was.wrap) == (channel.sign, channel.offset, channel.wrap)
        memory[channel.label] = known = dict(stored.get(was.label, {}) if was and is_alike else {})
        has_past = (
            channel.row in with_past
            if new.kind == "pairs" or new.topology.keeps_clocks
            else bool(was) or not before
        )
        if not (was and is_alike and was.label == channel.label) and (has_past or not before):
            junction = (
                "cut" if was and (was.offset, was.wrap) != (channel.offset, channel.wrap) else "checked"
            )
            known |= {"since": record.end, "junction": junction if has_past else None}
    return memory


def _reference(wiring: Wiring) -> object:
    """What the record's rows are against, as far as the channels can be had back from them."""
    topology = wiring.topology
    timebase = [name for row, name in enumerate(wiring.subjects) if row not in wiring.rows]
    return (
        None
        if wiring.kind == "pairs"
        else (timebase, wiring.is_reversible, topology.keeps_clocks or bool(timebase))
    )


def consequences(archive: Reader, hat: str, tau0: float, wiring: Wiring) -> list[str]:
    """In sentences. There are none if the hat goes on as it has last run, or has no past."""
    series = named_series(archive, hat, wiring.renamed)
    filled = [one for one in series if one.series.first < one.series.end]
    last = max(reversed(filled), key=lambda one: one.series.grid.time(one.series.end), default=None)
    if last is None or last.series.setup == setup_of(tau0, wiring):
        return []
    record = HatRecord(archive, series, tau0, wiring)
    said = _of_clocks(last, wiring)
    if (old_tau0 := last.series.grid.tau0) != tau0:
        said.append(f"tau0 was {in_seconds(old_tau0)}, so the old readings are set aside")
    for was, keys in changes_of_meaning(last.wiring, wiring).items():
        whose = "its" if last.wiring.topology.is_ensemble else "all"
        said.append(
            f"{_subject(last.wiring, was)} has another {listed(keys)}, so {whose} old readings are set aside"
        )
    if any("set aside" in one for one in said):
        said.append(LOOK_BACK)
    if not record.shares:
        return [*said, "the windows and the list of events start empty"]
    if any(one.series is last.series for one in record.shares):
        said += _of_channels(record)
    span = " to ".join(date(record.grid.time(epoch)) for epoch in (record.first, record.end - 1))
    return [*said, f"the history from {span} is kept, with its events"]


def _of_clocks(last: Named, wiring: Wiring) -> list[str]:
    old, new = last.wiring.topology.clocks, wiring.topology.clocks
    stored = zip(last.series.topology.clocks, old, strict=True)
    joining, leaving = (
        [name for name in one if name not in other] for one, other in ((new, old), (old, new))
    )
    said = [
        f"clock {name} was called {former}, and keeps its past" for former, name in stored if former != name
    ]
    said += [f"clock {name} joins" for name in joining]
    said += [f"clock {name} leaves, and its past stays in the archive" for name in leaving]
    if joining and leaving:
        key = f'renamed = {{ "{joining[0]}" = "{leaving[0]}" }}'
        said.append(f"if {joining[0]} is {leaving[0]} by a new name, add {key}")
    return said


def _of_channels(record: HatRecord) -> list[str]:
    words = {
        "cut": "has another offset or wrap, which starts a phase segment",
        "checked": "is read another way, which starts a phase segment unless the phase is seen to carry on",
    }
    memory, wiring = channel_memory(record), record.wiring
    changed = ((one, memory.get(one.label, {})) for one in wiring.channels)
    said = [
        f"{_subject(wiring, one)} {words[known['junction']]}"
        for one, known in changed
        if known.get("since") == record.end and known["junction"]
    ]
    with_past = {row for one in record.shares for row in one.translation.rows}
    fresh = [record.topology.row_names[row] for row in record.topology.inputs if row not in with_past]
    return said + [f"{listed(fresh)} {'has' if len(fresh) == 1 else 'have'} no past"] * bool(fresh)


def _subject(wiring: Wiring, channel: Channel) -> str:
    return wiring.subjects[channel.row]
