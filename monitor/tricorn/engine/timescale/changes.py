"""What events, segments and exclusions mean for the clocks of a scale."""

import json
import math
from collections.abc import Iterable
from typing import NamedTuple

from tricorn.engine.timescale.blocks import Blocks, clocks_behind
from tricorn.model.event import CHANGES, OF_READINGS, Event
from tricorn.model.logbook import Correction, rows_in
from tricorn.model.scale_plan import ScalePlan
from tricorn.model.snapshot import Exclusion
from tricorn.model.topology import Topology
from tricorn.stats.timescale.design import FEWEST_UPDATES, ClockChange
from tricorn.wording import date

# An event may be so many times as large as it was told, which leaves its clock no say in what it has moved.
ALLOWED = 5.0


class Finding(NamedTuple):
    """What one cause may have done. The update `known` was the first to know of it."""

    known: int
    changes: tuple[ClockChange, ...]
    warning: str = ""

    def covers(self, other: "Finding") -> bool:
        """Whether it has allowed for about all that the other has, and for no further clock."""
        return len(self.changes) == len(other.changes) and all(
            (one.clock, one.noise) == (new.clock, new.noise)
            and 2 * max(one.first - new.first, new.last - one.last) <= one.last - one.first
            and all(2 * size >= more for size, more in zip(one[3:6], new[3:6], strict=True))
            for one, new in zip(self.changes, other.changes, strict=True)
        )


def of_event(event: Event, known: int, topology: Topology, plan: ScalePlan, blocks: Blocks) -> Finding:
    """An outlier is left to the test of each reading, and the room's noise to the next fit."""
    if event.environment and event.kind == "noise_change":
        return Finding(known, ())
    if event.withdrawn or event.kind in ("outlier", "line", *OF_READINGS):
        return Finding(known, ())
    clocks = _clocks_named(topology, event.candidates) if event.candidates else {*range(len(topology.clocks))}
    if event.kind in ("frequency_step", "drift_change"):
        clocks = clocks.difference(plan.references) or clocks
    earliest = event.time - (event.time_half_width or 0.0)
    first, last = (
        blocks.at(earliest),
        blocks.at(event.detected if event.kind == "disturbance" else event.begun_by),
    )
    size, age = ALLOWED * abs(event.size or 0.0), max((event.detected - earliest) / plan.every, 1.0)
    change = ClockChange(
        0, first, last, size * (event.kind not in CHANGES), noise=event.kind == "noise_change"
    )
    if event.kind == "frequency_step":
        # A young drift passes for a step.
        step = size * plan.every
        change = change._replace(frequency=step, drift=2 * step / max(age, FEWEST_UPDATES))
    elif event.kind == "drift_change":
        change = change._replace(frequency=size * plan.every**2 * age, drift=size * plan.every**2)
    kind = event.kind.replace("_", " ")
    cause = f"came with the channel {event.environment}" if event.environment else "has no single culprit"
    warning = f"The {kind} at {date(event.time)} {cause}, so the scale may have followed it in part."
    is_open = event.culprit is None and len(clocks) > 1 and not change.noise
    return Finding(known, _for_each(change, clocks), warning * is_open)


def of_segments(block: int, rows: Iterable[int], topology: Topology) -> Finding:
    return Finding(block, _for_each(ClockChange(0, block, block, math.inf), clocks_behind(topology, rows)))


def of_exclusion(block: int, exclusion: Exclusion, topology: Topology) -> Finding:
    """It ends in that block. A clock that it names may have been steered."""
    if clocks := _clocks_named(topology, exclusion.clocks):
        return Finding(block, _for_each(ClockChange(0, block, block, math.inf, math.inf), clocks))
    return of_segments(block, rows_in(exclusion, topology), topology)


def of_earlier_step(block: int, step: Correction, topology: Topology) -> Finding:
    """A step of the logbook that is taken off, or no longer, only from that block on."""
    clocks = _clocks_named(topology, filter(None, json.loads(step.what)[:2]))
    return Finding(block, _for_each(ClockChange(0, block, block, math.inf, math.inf), clocks))


def _clocks_named(topology: Topology, names: Iterable[str]) -> set[int]:
    """A pair stands for the clocks behind its counter."""
    clocks: set[int] = set()
    for name in names:
        if name in topology.clocks:
            clocks.add(topology.clocks.index(name))
        elif (pair := topology.pair_named(name)) and pair[0] in topology.measured:
            clocks |= clocks_behind(topology, pair[:1])
    return clocks


def _for_each(change: ClockChange, clocks: Iterable[int]) -> tuple[ClockChange, ...]:
    return tuple(change._replace(clock=clock) for clock in sorted(clocks))
