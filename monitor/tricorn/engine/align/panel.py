"""What a hat's channels decide together: who is out of step, and when the record itself was misdated."""

import math
from collections.abc import Sequence

from tricorn.engine.align.closed_epochs import REMEMBERED, ClosedEpochs
from tricorn.engine.align.phase.continuity import ContinuityCheck, Doubt
from tricorn.engine.align.placing.stamps import StampPlacer
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP, Timeline
from tricorn.engine.align.tagcheck.held import MOST_HELD, HeldReadings
from tricorn.engine.align.tagcheck.state import TagState
from tricorn.engine.align.wording import advice, is_zone, time_event, time_span
from tricorn.model.plan import HatPlan
from tricorn.model.time import Instant

# Seconds. Up to here a logger that is behind may have a slow link. Tags further ahead of the host's date
# must last as long before they are followed.
LONGEST_DELAY = 900.0
NEAR_HOST = 60.0
# 2026-01-01. A host whose date is older than Tricorn has booted without a clock, and is no witness.
RELEASED = 1767225600.0
FEWEST_READINGS = 3
# Seconds: time for a backlog to show that it ends where the record goes on.
BACKLOG_PAUSE = 2.0


class Panel:
    def __init__(
        self,
        tracks: Sequence[TagState],
        plan: HatPlan,
        timeout: float,
        timeline: Timeline,
        ledger: ClosedEpochs,
        seams: ContinuityCheck,
    ) -> None:
        self.tracks, self._plan, self._timeout = tracks, plan, timeout
        self._timeline, self._ledger, self._seams = timeline, ledger, seams
        self._told: dict[str, tuple[float, float]] = {}

    def talking(self, now: Instant) -> list[TagState]:
        return [track for track in self.tracks if track.leg.heard > now.monotonic - self._timeout]

    def accuse(self, track: TagState, jump: float, now: Instant, *, seen: bool = True) -> None:
        """The held readings do not carry on its times. Unless they were `seen` to jump, they are just off."""
        held, source = track.held, track.leg.channel.source
        assert held is not None
        held.suspect, held.doubted, held.jump, held.seen = True, True, jump, seen
        told = self._told.get(source, (math.nan, math.nan))
        if not (abs(told[0] - jump) <= track.slack(now) and now.monotonic < told[1] + NEAR_HOST):
            self._told[source] = (jump, now.monotonic)
            self._tell(f"The time tags of source {source} {self.fault_of(track, now)}.", now, jump)

    def fault_of(self, track: TagState, now: Instant) -> str:
        """What is wrong with the held readings' tags, and what to do."""
        held = track.held
        assert held is not None
        jump = held.jump if held.suspect or track.is_behind else held.newest - now.wall
        size, way = time_span(abs(jump)), jump > 0
        if not held.suspect and not track.is_behind:
            said = f"are {size} {'ahead of' if way else 'behind'} the host's clock"
        elif held.seen:
            said = f"have jumped {'ahead' if way else 'back'} by {size}"
        else:
            said = f"are {size} {'ahead of' if way else 'behind'} the other sources'"
        return f"{said}, {advice(jump, 2 * track.slack(now))}"

    def _tell(self, message: str, now: Instant, size: float | None = None) -> None:
        grid, end = self._timeline.grid, self._ledger.end
        time = grid.time(end - 1) if grid and end > -math.inf else now.wall
        self._ledger.changes.append(time_event(self._plan, time, message, size))

    def offset_from_others(self, track: TagState, now: Instant) -> float | None:
        """How far off it is, if it is wrong. A replay may be anywhere, so it must come in real time."""
        others = [one for one in self.tracks if one is not track and not one.held and one.since is not None]
        if track.newest < 1e8 and (dated := [one for one in others if one.newest > 1e9]):
            return track.newest - dated[0].newest if track.held is None or track.held.count > 1 else None
        if not track.is_live or self._is_near_host(track, now):
            return None
        apart = [one for one in others if abs(track.skew - one.skew) > LONGEST_DELAY]
        for other in apart:
            offset = track.skew - other.skew
            majority = len(apart) > 1 and all(
                one.is_live and abs(one.skew - other.skew) < NEAR_HOST for one in apart
            )
            if self._is_near_host(other, now) or (
                majority and (is_zone(offset, NEAR_HOST) or abs(offset) > 86400)
            ):
                return offset
        return None

    def _is_near_host(self, track: TagState, now: Instant) -> bool:
        return abs(track.skew + now.monotonic - now.wall) <= NEAR_HOST + 2 * self._plan.tau0

    def _has_left_the_host(self, track: TagState, now: Instant) -> bool:
        """If so, its earlier readings had the right time."""
        return abs(track.ahead) <= NEAR_HOST + 2 * self._plan.tau0 and not self._is_near_host(track, now)

    def outvote(self, now: Instant) -> None:
        """A logger that was wrong from the start made no leap, and shows only beside the others."""
        for track in self.talking(now):
            if (
                track.held
                or math.isnan(track.previous)
                or (offset := self.offset_from_others(track, now)) is None
            ):
                continue
            track.leg.withdraw(self._ledger.end)
            track.fall_back()
            track.held = HeldReadings(track.previous + self._plan.tau0, offset, now.monotonic, "", track.pace)
            track.held.ticket, track.held.newest = f"{track.leg.channel.label} {now.wall:.6f}", track.previous
            self.accuse(track, offset, now, seen=False)

    def believe(
        self, tracks: Sequence[TagState], now: Instant, *, anew: bool = False, doubt: Doubt | None = None
    ) -> None:
        for track in tracks:
            assert track.held is not None
            if track.held.jump > track.reach and self._ledger.withdrawn:
                self.reinstate_before(track.epoch(track.held.first), now)
            track.admit(now, anew=anew, doubt=doubt)

    def reinstate_before(self, epoch: int, now: Instant) -> None:
        """If readings go on after epochs that were withdrawn, those were right after all."""
        ledger = self._ledger
        if not ledger.withdrawn or any(
            track.leg.passed >= ledger.end + LONGEST_PLAIN_STEP for track in self.tracks
        ):
            return
        first, end = ledger.withdrawn[0].first, ledger.withdrawn[-1].end
        meanwhile = ledger.around(ledger.rewound_to).beyond if ledger.end < first else 0
        grid = self._timeline.grid
        assert grid is not None
        # The same error may have come again, or an outage may have passed over them. The host's date is
        # one witness, their number another, and that the readings go on where they end the third.
        ahead, adjoining = grid.time(epoch) - now.wall, epoch <= end + meanwhile + 3600 / grid.tau0
        witnesses = (abs(ahead) <= LONGEST_DELAY) + (end - first >= meanwhile) + adjoining
        if ledger.end < end <= epoch and ahead <= LONGEST_DELAY and witnesses >= 2:
            self._tell(
                "The readings go on after epochs that were withdrawn for their times. Those are back.", now
            )
            ledger.reinstate()
            for track in self.tracks:
                track.leg.withdraw(-math.inf, closed_too=False)
                track.fall_back()

    def hear_appeals(self, now: Instant) -> None:
        """Doubted readings are believed if all channels agree on them, or once they are back in step."""
        doubted = [track for track in self.tracks if track.held and track.held.doubted and track.held.count]
        if doubted and not self._follow_all(doubted, now):
            for track in doubted:
                if track.held and track.held.suspect and self._is_back_in_step(track, track.held, now):
                    if track.is_behind:
                        track.leg.withdraw(track.epoch(track.held.first))
                        track.fall_back()
                    self.believe([track], now, anew=True)

    def _is_back_in_step(self, track: TagState, held: HeldReadings, now: Instant) -> bool:
        others = [one for one in self.tracks if one is not track and not one.held and one.since is not None]
        if held.pace.is_live:
            # All that have leapt together return together.
            if any(one.held and one.undoes_its_leap(now) for one in self.tracks if one is not track):
                return False
            if track.is_behind and self._has_left_the_host(track, now):
                return False
            # Links differ in their delay, which is slight beside a gross error that was just corrected.
            slack = LONGEST_DELAY if held.seen and abs(held.jump) > 2 * LONGEST_DELAY else track.slack(now)
            witnesses = [one for one in others if one.is_live and one in self.talking(now)]
            if not witnesses:
                return len(self.talking(now)) == 1 and not track.is_behind and self._is_near_host(track, now)
            return all(abs(one.skew - track.skew) <= slack for one in witnesses)
        level = others and all(abs(one.newest - held.newest) <= self._timeout for one in others)
        held.level_since = None if not level else held.level_since or now.monotonic
        return held.level_since is not None and now.monotonic >= held.level_since + self._timeout

    def _follow_all(self, doubted: list[TagState], now: Instant) -> bool:
        stretches = [track.held for track in doubted if track.held]
        first, slack = max(held.first for held in stretches), doubted[0].slack(now)
        if first > min(held.newest for held in stretches) + slack:
            return False
        skews = [track.skew for track in doubted if track.is_live]
        # A channel whose phase could not refute the same leap has been believed already.
        alike = [one for one in self.tracks if not one.held and abs(one.leap[0] - first) <= slack]
        near_host, fresh = all(self._is_near_host(one, now) for one in doubted), self._ledger.end == -math.inf
        quorum = self.talking(now) if near_host or fresh else self.tracks
        if not {*quorum} <= {*doubted, *alike} or (skews and max(skews) - min(skews) > NEAR_HOST):
            return False
        if min(held.count for held in stretches) < FEWEST_READINGS - fresh:
            return False
        in_future = first > now.wall + LONGEST_DELAY and not fresh and not alike
        if in_future and min(held.newest - held.first for held in stretches) < LONGEST_DELAY:
            return False
        suspect = any(held.suspect for held in stretches)
        if any(track.is_behind for track in doubted):
            if not all(held.suspect for held in stretches):
                return False
            if all(self._was_ahead(track, near_host) for track in doubted):
                self._rewind(
                    min(track.epoch(held.first) for track, held in zip(doubted, stretches, strict=True)), now
                )
            elif any(track.newest <= track.accepted for track in doubted):
                return False
        if not suspect and not fresh:
            self._tell(
                f"All time tags {self.fault_of(doubted[0], now)}. They have lasted, and are followed.", now
            )
        self.believe(doubted, now, anew=suspect, doubt=None if fresh else Doubt.CONTINUITY)
        for track, held in zip(doubted, stretches, strict=True):
            track.followed = held.jump
        return True

    def _was_ahead(self, track: TagState, near_host: bool) -> bool:
        """Whether going back mends an error: it was in the host's future, or had jumped as far ahead."""
        assert track.held is not None
        return (near_host and track.ahead > LONGEST_DELAY) or abs(
            track.followed + track.held.jump
        ) <= NEAR_HOST

    def is_returning(self, track: TagState, now: Instant) -> bool:
        """Whether the held readings come back into the gap that a false leap has left."""
        held, tau0 = track.held, self._plan.tau0
        assert held is not None
        if held.count < FEWEST_READINGS or not track.is_behind:
            return False
        epoch = track.epoch(held.first)
        before, after, beyond = held.hole = held.hole or track.leg.around(epoch)
        if after == epoch or after - before <= LONGEST_PLAIN_STEP or before == -math.inf:
            return False
        if track.undoes_its_leap(now):
            return True
        if after in track.witnessed or after == math.inf or self._has_left_the_host(track, now):
            return False
        # The time that the false readings took is missing at the start of the gap. A backlog starts with it.
        taken, missing = track.leg.passed + 1 - after, epoch - before - 1
        if abs(missing - taken) <= min(LONGEST_PLAIN_STEP, taken / 2):
            return True
        others = [one for one in self.tracks if one is not track and one.since is not None]
        went_alone = others and all(
            held.first <= one.newest and one.accepted < after * tau0 - track.reach for one in others
        )
        if went_alone and missing >= max(taken - LONGEST_PLAIN_STEP, 1):
            return True
        outweighs = (
            missing >= beyond and held.count >= max(beyond, 32) and held.newest < after * tau0 - track.reach
        )
        replayed = (
            track.usual is None and not held.pace.is_live and now.monotonic >= held.began + BACKLOG_PAUSE
        )
        return outweighs and replayed and not track.adjoins()

    def withdraw_own(self, track: TagState, now: Instant) -> None:
        """For a channel that returns from a leap of its own. A leap of all is undone for all at once."""
        held = track.held
        assert held is not None and held.hole is not None
        epoch, after = track.epoch(held.first), held.hole.after
        others = [one.leg.around(int(min(after, 2**62))).before for one in self.tracks if one is not track]
        if after >= self._ledger.end or max(others) > held.hole.before + LONGEST_PLAIN_STEP:
            track.leg.withdraw(epoch)
            track.fall_back()
            if track.leg.passed < epoch:
                if (last := self._ledger.around(2**62).before) + 1 < self._ledger.end:
                    self._rewind(int(last) + 1, now, quietly=True)
                self._acquit(track, now)

    def _acquit(self, track: TagState, now: Instant) -> None:
        if track.held and track.held.count and not track.is_behind:
            track.admit(now, doubt=Doubt.TIME)

    def rewind_if_abandoned(self, now: Instant) -> None:
        """If every channel that talks is back before the record's last stretch, that stretch was misdated."""
        grid, ledger = self._timeline.grid, self._ledger
        returning = [track for track in self.tracks if track.held and self.is_returning(track, now)]
        if grid is None or not (returning or grid.origin + ledger.end * grid.tau0 > now.wall + NEAR_HOST):
            return
        talking = self.talking(now)
        if not talking or any(math.isnan(track.previous) for track in talking):
            return
        counts = [track.held.count for track in talking if track.held]
        epoch = max(one.epoch(one.held.first) if one.held else one.epoch(one.previous) + 1 for one in talking)
        if epoch >= ledger.end or min(counts, default=FEWEST_READINGS) < FEWEST_READINGS:
            return
        in_a_gap = ledger.around(epoch).after > epoch
        if in_a_gap and (
            {*returning} & {*talking} or self._is_misdated_from(epoch, now, min(counts, default=0))
        ):
            self._rewind(epoch, now)
            for track in talking:
                self._acquit(track, now)

    def _is_misdated_from(self, epoch: int, now: Instant, support: int) -> bool:
        """Whether the record after this epoch lies in the host's future, and fits the gap before it.

        A whole record gives way only if it can be reinstated, or to as many readings.
        """
        grid, (before, after, beyond) = self._timeline.grid, self._ledger.around(epoch)
        assert grid is not None
        if (
            now.wall < RELEASED
            or not grid.time(epoch) <= now.wall + NEAR_HOST < grid.origin + after * grid.tau0
        ):
            return False
        if before == -math.inf:
            plausible = grid.time(epoch) >= RELEASED
            return plausible and (beyond <= REMEMBERED or support >= min(beyond, MOST_HELD))
        return after < math.inf and beyond <= epoch - before + LONGEST_DELAY / grid.tau0

    def make_room(self, epoch: int, now: Instant) -> int:
        """Where readings without tags may start, if the host's clock says `epoch`."""
        ledger = self._ledger
        if epoch >= ledger.end - LONGEST_PLAIN_STEP:
            self.reinstate_before(epoch, now)
        elif self.makes_way(epoch, now):
            self._rewind(epoch, now)
        else:
            behind = time_span((ledger.end - epoch) * self._plan.tau0)
            self._tell(
                f"The host's clock is {behind} behind the record, so readings are dated after its end.", now
            )
            return int(ledger.end) + 1
        return epoch

    def makes_way(self, epoch: int, now: Instant) -> bool:
        return self._ledger.around(epoch).after > epoch and self._is_misdated_from(epoch, now, 0)

    def _rewind(self, epoch: int, now: Instant, *, quietly: bool = False) -> None:
        ledger, withdrawn = self._ledger, self._ledger.around(epoch).beyond
        ledger.rewind(epoch)
        self._seams.forget_from(epoch)
        self._timeline.frontier = ledger.end - 1
        for track in self.tracks if not quietly else ():
            track.leg.withdraw(epoch)
            track.fall_back()
            if isinstance(track.leg.placer, StampPlacer):
                track.leg.placer.forget()
        if not quietly:
            said = f"The readings are back before the last {withdrawn} epochs, whose times were wrong."
            self._tell(f"{said} Those are withdrawn, and kept apart in the archive.", now)
