"""What can speak for or against a channel's tags."""

from collections.abc import Sequence
from typing import NamedTuple

from tricorn.engine.align.closed_epochs import ClosedEpochs
from tricorn.engine.align.placing.timeline import Timeline
from tricorn.engine.align.tagcheck.held import HeldReadings
from tricorn.engine.align.tagcheck.state import TagState
from tricorn.model.time import Instant

# Seconds. Up to here a logger that is behind may have a slow link. Tags further ahead of the host's date
# must last as long before they are followed.
LONGEST_DELAY = 900.0
NEAR_HOST = 60.0
# 2026-01-01. A host whose date is older than Tricorn has booted without a clock, and is no witness.
RELEASED = 1767225600.0
FEWEST_READINGS = 3


class Witnesses(NamedTuple):
    """All that the rules may read: each channel's state, the record, and the host's clocks `now`."""

    states: Sequence[TagState]
    closed: ClosedEpochs
    timeline: Timeline
    timeout: float
    now: Instant

    @property
    def tau0(self) -> float:
        return self.timeline.tau0

    @property
    def talking(self) -> list[TagState]:
        return [one for one in self.states if one.pipeline.delivery.heard > self.now.monotonic - self.timeout]

    @property
    def doubted(self) -> dict[TagState, HeldReadings]:
        return {one: one.held for one in self.states if one.held and one.held.is_doubted and one.held.count}

    def others(self, state: TagState) -> list[TagState]:
        """Those that have given readings."""
        return [one for one in self.states if one is not state and one.since is not None]

    def others_in_step(self, state: TagState) -> list[TagState]:
        return [one for one in self.others(state) if not one.held]

    def is_near_host(self, state: TagState) -> bool:
        return abs(state.skew + self.now.monotonic - self.now.wall) <= NEAR_HOST + 2 * self.tau0

    def has_left_the_host(self, state: TagState) -> bool:
        """If so, its earlier readings had the right time."""
        return abs(state.ahead_of_host) <= NEAR_HOST + 2 * self.tau0 and not self.is_near_host(state)
