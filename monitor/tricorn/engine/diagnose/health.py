"""How a hat's channels are doing, in words for the alerts."""

import math

import numpy as np

from tricorn.engine.align.aligner import Aligner
from tricorn.engine.align.pipeline import ChannelPipeline
from tricorn.engine.align.placing.stamps import StampPlacer
from tricorn.engine.align.placing.tags import CONFLICTING
from tricorn.engine.align.tagcheck.checker import fault_of
from tricorn.engine.align.tagcheck.state import TagState
from tricorn.engine.align.tagcheck.witnesses import NEAR_HOST
from tricorn.engine.diagnose.sense import Implausibility, dead_time, edges_in_doubt, oddity_of
from tricorn.engine.diagnose.wiring import MOST_EPOCHS, rate_fault
from tricorn.model.alert import About
from tricorn.model.health import ChannelFault, Health, SourceHealth, WiringFault
from tricorn.model.plan import HatPlan
from tricorn.model.time import Instant
from tricorn.model.wiring import Wiring
from tricorn_adapters.readings import PICOSECONDS

# In epochs, between two looks at a channel's phase.
LOOK_EVERY = 24
REFUSALS = {
    CONFLICTING: "its time tags stand still, so check the clock of the computer that tags them",
    "duplicate": "its time tags repeat, so check the clock of the computer that tags them",
    "late": "its time tags lie in the past, so check the clock of the computer that tags them",
    "wild_time": "its time tags leap about, so check time_format, and the clock that they come from",
    "off_grid": "its times fit no epoch, so check tau0 and the time tags",
    "untimed": "its readings have no time tags, and come too unevenly to be timed by their arrival",
}


class HealthCheck:
    """Puts the state of a hat's channels into words."""

    def __init__(self, plan: HatPlan, wiring: Wiring, aligner: Aligner) -> None:
        self._plan, self._wiring, self._aligner = plan, wiring, aligner
        self._oddities: dict[ChannelPipeline, tuple[float, Implausibility | None]] = {}

    def health(self, now: Instant) -> Health:
        health = Health()
        for state in sorted(self._aligner.states, key=lambda one: -one.pipeline.used):
            subject = self._wiring.subjects[state.pipeline.channel.row]
            self._add_faults(health, state, subject, now)
            self._add_wiring(health, state.pipeline, subject)
        return health

    def _add_faults(self, health: Health, state: TagState, subject: str, now: Instant) -> None:
        pipeline, source, aligner = state.pipeline, state.pipeline.channel.source, self._aligner
        tags = fault_of(state, state.held, now) if state.held and state.held.count > 1 else None
        health.sources[source] = SourceHealth(
            pipeline.used if pipeline.used > -math.inf else None, _cause(state, tags)
        )
        if state.held and state.held.is_doubted and tags:
            said = f"The time tags of source {source} {tags}. Its readings are kept apart."
            health.faults.append(ChannelFault("time_tags", "source", source, said))
        elif not _is_vouched_for(state, aligner, now):
            health.faults.append(ChannelFault("time_tags", "source", source, None))
        if (repeats := pipeline.stuck.repeats).stuck:
            said = f"The counter of {subject} ({pipeline.channel.label}) is stuck: it has repeated "
            said += f"{repeats.value:.12g} {repeats.count} times, which its noise cannot explain. "
            said += "Its readings count as missing."
            by_pair = self._wiring.kind == "pairs"
            about: About = "pair" if by_pair else "source"
            health.faults.append(ChannelFault("stuck_counter", about, subject if by_pair else source, said))

    def _add_wiring(self, health: Health, pipeline: ChannelPipeline, subject: str) -> None:
        label, interval = pipeline.channel.label, pipeline.placer.interval if pipeline.placer else None
        if pipeline.delivery.caution:
            health.wiring.append(WiringFault("instrument", subject, f"{label}: {pipeline.delivery.caution}."))
        if pipeline.complaint:
            health.wiring.append(WiringFault("channel", subject, f"{pipeline.complaint}."))
        elif fault := rate_fault(self._plan, pipeline.channel, subject, interval):
            health.wiring.append(fault)
        elif odd := self._oddity(pipeline):
            health.wiring.append(
                WiringFault(odd.problem, subject, f"{subject} ({label}) {odd.seen}: {odd.key}.")
            )
        elif interval is None:
            health.unchecked.append(subject)

    def _oddity(self, pipeline: ChannelPipeline) -> Implausibility | None:
        placer, tau0 = pipeline.placer, self._plan.tau0
        if isinstance(placer, StampPlacer):
            finder = placer.finder
            return edges_in_doubt(finder.width / PICOSECONDS) if finder.width and finder.is_in_doubt else None
        if placer and placer.interval and placer.is_always_late and pipeline.sums_frequency:
            return dead_time(placer.interval, tau0)
        looked, oddity = self._oddities.get(pipeline, (math.inf, None))
        if pipeline.passed > -math.inf and abs(pipeline.passed - looked) >= LOOK_EVERY:
            recent, wraps = pipeline.record.samples(MOST_EPOCHS), bool(pipeline.channel.wrap)
            steps = np.diff(recent.epochs)
            oddity = oddity_of(steps, recent.phase[0], tau0, wraps=wraps, summed=pipeline.sums_frequency)
            self._oddities[pipeline] = (pipeline.passed, oddity)
        return oddity


def _is_vouched_for(state: TagState, aligner: Aligner, now: Instant) -> bool:
    """Just after a start, tags that are wrong have not been found out yet."""
    if state.since is None:
        return False
    level = all(abs(one.accepted - state.accepted) <= state.reach for one in aligner.states)
    return level or state.is_live or now.monotonic > state.since + NEAR_HOST


def _cause(state: TagState, tags: str | None) -> str | None:
    pipeline = state.pipeline
    if tags:
        return f"its time tags {tags}"
    if (
        pipeline.stuck.repeats.count > 2
        and pipeline.stuck.repeats.limit
        and pipeline.delivery.heard > pipeline.used
    ):
        return "its counter is stuck on one value"
    refused = (
        (pipeline.rejects - pipeline.rejects_when_used).most_common(1)
        if pipeline.delivery.heard > pipeline.used
        else []
    )
    if not refused or refused[0][1] < 2:
        return None
    return pipeline.complaint if refused[0][0] == "wrong_kind" else REFUSALS.get(refused[0][0])
