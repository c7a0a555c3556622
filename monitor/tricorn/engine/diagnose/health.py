"""How a hat's channels are doing, in words for the alerts."""

import math

import numpy as np

from tricorn.engine.align.aligner import Aligner
from tricorn.engine.align.panel import NEAR_HOST
from tricorn.engine.align.pipeline import ChannelPipeline
from tricorn.engine.align.placing.stamps import StampPlacer
from tricorn.engine.align.placing.tags import CONFLICTING
from tricorn.engine.align.tagcheck.state import TagState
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
    def __init__(self, plan: HatPlan, wiring: Wiring, aligner: Aligner) -> None:
        self._plan, self._wiring, self._aligner = plan, wiring, aligner
        self._oddities: dict[ChannelPipeline, tuple[float, Implausibility | None]] = {}

    def health(self, now: Instant) -> Health:
        health = Health()
        for track in sorted(self._aligner.tracks, key=lambda one: -one.leg.used):
            subject = self._wiring.subjects[track.leg.channel.row]
            self._add_faults(health, track, subject, now)
            self._add_wiring(health, track.leg, subject)
        return health

    def _add_faults(self, health: Health, track: TagState, subject: str, now: Instant) -> None:
        leg, source, aligner = track.leg, track.leg.channel.source, self._aligner
        tags = aligner.panel.fault_of(track, now) if track.held and track.held.count > 1 else None
        health.sources[source] = SourceHealth(leg.used if leg.used > -math.inf else None, _cause(track, tags))
        if track.held and track.held.doubted and tags:
            said = f"The time tags of source {source} {tags}. Its readings are kept apart."
            health.faults.append(ChannelFault("time_tags", "source", source, said))
        elif not _is_vouched_for(track, aligner, now):
            health.faults.append(ChannelFault("time_tags", "source", source, None))
        if (repeats := leg.stuck.repeats).stuck:
            said = f"The counter of {subject} ({leg.channel.label}) is stuck: it has repeated "
            said += f"{repeats.value:.12g} {repeats.count} times, which its noise cannot explain. "
            said += "Its readings count as missing."
            by_pair = self._wiring.kind == "pairs"
            about: About = "pair" if by_pair else "source"
            health.faults.append(ChannelFault("stuck_counter", about, subject if by_pair else source, said))

    def _add_wiring(self, health: Health, leg: ChannelPipeline, subject: str) -> None:
        label = leg.channel.label
        if leg.caution:
            health.wiring.append(WiringFault("instrument", subject, f"{label}: {leg.caution}."))
        if leg.complaint:
            health.wiring.append(WiringFault("channel", subject, f"{leg.complaint}."))
        elif fault := rate_fault(self._plan, leg.channel, subject, leg.interval):
            health.wiring.append(fault)
        elif odd := self._oddity(leg):
            health.wiring.append(
                WiringFault(odd.problem, subject, f"{subject} ({label}) {odd.seen}: {odd.key}.")
            )
        elif leg.interval is None:
            health.unchecked.append(subject)

    def _oddity(self, leg: ChannelPipeline) -> Implausibility | None:
        placer, tau0 = leg.placer, self._plan.tau0
        if isinstance(placer, StampPlacer):
            finder = placer.finder
            return edges_in_doubt(finder.width / PICOSECONDS) if finder.width and finder.is_in_doubt else None
        if placer and placer.interval and placer.is_always_late and leg.sums_frequency:
            return dead_time(placer.interval, tau0)
        looked, oddity = self._oddities.get(leg, (math.inf, None))
        if leg.passed > -math.inf and abs(leg.passed - looked) >= LOOK_EVERY:
            recent, wraps = leg.samples(MOST_EPOCHS), bool(leg.channel.wrap)
            steps = np.diff(recent.epochs)
            oddity = oddity_of(steps, recent.phase[0], tau0, wraps=wraps, summed=leg.sums_frequency)
            self._oddities[leg] = (leg.passed, oddity)
        return oddity


def _is_vouched_for(track: TagState, aligner: Aligner, now: Instant) -> bool:
    """Just after a start, tags that are wrong have not been found out yet."""
    if track.since is None:
        return False
    level = all(abs(one.accepted - track.accepted) <= track.reach for one in aligner.tracks)
    return level or track.is_live or now.monotonic > track.since + NEAR_HOST


def _cause(track: TagState, tags: str | None) -> str | None:
    leg = track.leg
    if tags:
        return f"its time tags {tags}"
    if leg.stuck.repeats.count > 2 and leg.stuck.repeats.limit and leg.heard > leg.used:
        return "its counter is stuck on one value"
    refused = (leg.rejects - leg.rejects_when_used).most_common(1) if leg.heard > leg.used else []
    if not refused or refused[0][1] < 2:
        return None
    return leg.complaint if refused[0][0] == "wrong_kind" else REFUSALS.get(refused[0][0])
