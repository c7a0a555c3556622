"""Decides which time tags to believe, one channel at a time.

Tags that follow one another are believed. After a leap, the readings are held until something vouches for
them: the time that the host has seen pass, its date, the other channels, or the record itself.
"""

import math
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats, steps_from
from tricorn.engine.align.closed_epochs import ClosedEpochs
from tricorn.engine.align.panel import LONGEST_DELAY, NEAR_HOST, RELEASED, Panel
from tricorn.engine.align.phase.continuity import Doubt
from tricorn.engine.align.tagcheck.held import HeldReadings
from tricorn.engine.align.tagcheck.state import TagState
from tricorn.engine.align.wording import is_zone, time_span
from tricorn.model.edits import Remark, SetApart
from tricorn.model.time import Instant
from tricorn_adapters.units import DAY

LATEST_TAG = 1e11
# A lone first tag is wild if the next comes more than this many epochs later.
LONGEST_FIRST_STEP = 1000
# Seconds: a live logger that falls further behind has a backlog, or a wrong clock.
LONGEST_STALL = 60.0
# Seconds: a step back of less than this costs a new segment, and no more.
SMALL_STEP = 5.0
# The phase alone refutes a leap if, in that time, it would have moved by this many times its scatter.
CONCLUSIVE = 1000.0


class Referee:
    def __init__(self, panel: Panel, ledger: ClosedEpochs, tau0: float) -> None:
        self._panel, self._ledger, self._tau0 = panel, ledger, tau0

    def offer(self, track: TagState, times: Floats, values: Floats, now: Instant, restarted: bool) -> None:
        if not (sane := np.abs(times) < LATEST_TAG).all():
            track.leg.rejects["wild_time"] += int((~sane).sum())
            self._ledger.changes.append(
                SetApart(track.leg.channel.label, "wild_time", times[~sane], values[~sane])
            )
            times, values = times[sane], values[sane]
        steps = steps_from(track.previous, times)
        leaps = {*(~((steps > -self._tau0 / 2) & (steps <= track.reach))).nonzero()[0].tolist()}
        for first, end in pairwise(sorted({0, *leaps, len(times)})):
            if first in leaps and track.held:
                self._end(track, float(times[first]), now)
            self._take(
                track, times[first:end], values[first:end], now, restarted and not first, end == len(times)
            )

    def tick(self, now: Instant) -> None:
        self._panel.outvote(now)
        self._settle(now)
        for track in self._panel.tracks:
            track.store(now)

    def finish(self, now: Instant) -> None:
        """No more readings will come, so those that fill a gap need not wait for the next."""
        for track in self._panel.tracks:
            if track.held and track.is_behind:
                self._judge_behind(track, track.held, now, track.accepted + self._tau0)

    def _take(
        self, track: TagState, times: Floats, values: Floats, now: Instant, anew: bool, last: bool
    ) -> None:
        first, track.previous = float(times[0]), float(times[-1])
        if track.held is None and self._is_plain(track, first, now, last):
            if anew:
                track.leg.mark(None)
            track.leg.add_tagged(times, values)
            track.note(track.previous, now, ends_delivery=last)
        else:
            track.hold(times, values, now, ends_delivery=last).restarts += [first] * anew
        self._settle(now)

    def _is_plain(self, track: TagState, first: float, now: Instant, last: bool) -> bool:
        if not -self._tau0 / 2 <= first - track.accepted <= track.reach:
            return False
        if track.usual is None:
            return track.leg.passed + 1 >= self._ledger.end
        return not last or track.previous - now.monotonic >= track.usual - track.slack(now) - LONGEST_STALL

    def _settle(self, now: Instant) -> None:
        """Believing one channel may vouch for another."""
        while held := [track for track in self._panel.tracks if track.held]:
            self._panel.rewind_if_abandoned(now)
            for track in held:
                self._judge(track, now)
            self._panel.hear_appeals(now)
            if all(track.held for track in held):
                break
        else:
            self._panel.rewind_if_abandoned(now)
        for track in held:
            if track.held and track.held.doubted:
                track.count_rejects()

    def _end(self, track: TagState, following: float, now: Instant) -> None:
        self._judge(track, now, following)
        # A log that is read again leaps over its own gaps.
        rereading = track.held and track.held.forgotten and track.held.newest < following < track.accepted
        track.give_up(now, keep=not rereading)

    def _judge(self, track: TagState, now: Instant, following: float | None = None) -> None:
        """`following` is the tag that has ended the held readings."""
        if (held := track.held) is None:
            return
        if track.is_behind:
            self._judge_behind(track, held, now, following)
        elif not held.suspect:
            self._judge_ahead(track, held, now, following)

    def _judge_ahead(
        self, track: TagState, held: HeldReadings, now: Instant, following: float | None
    ) -> None:
        """They start after the last reading that was believed."""
        panel, slack = self._panel, track.slack(now)
        goes_on = following is not None and following > held.newest
        if -slack - LONGEST_STALL <= held.shift <= slack:
            track.witnessed.append(track.epoch(held.first))
            track.admit(now)
        elif held.shift > slack or (held.shift < 0 and held.pace.is_live):
            if held.count > 1:
                panel.accuse(track, held.shift, now)
        elif (offset := panel.offset_from_others(track, now)) is not None:
            panel.accuse(track, offset, now, seen=False)
        elif not self._may_be_a_wrong_clock(track, held, following) and self._is_borne_out(
            track, held, following, now
        ):
            if not held.examined and self._phase_refutes(track, held, now):
                panel.accuse(track, held.jump, now)
            elif self._is_in_the_future(track, held, now):
                held.doubted |= held.count > 1 and not goes_on
            else:
                if abs(held.newest - now.wall) <= NEAR_HOST:
                    track.witnessed.append(track.epoch(held.first))
                panel.believe(
                    [track], now, doubt=Doubt.TIME if LONGEST_DELAY <= held.jump < math.inf else None
                )

    def _may_be_a_wrong_clock(self, track: TagState, held: HeldReadings, following: float | None) -> bool:
        """Readings that are overdue are a backlog only if they come faster than they were made."""
        fell, late = (
            held.shift < 0,
            self._ledger.end > -math.inf and track.epoch(held.first) < self._ledger.end,
        )
        if not (fell or late) or held.pace.is_gaining or held.pace.is_live:
            return False
        in_bulk, goes_on = held.burst > 2, following is not None and following > held.newest
        return not (
            (held.jump <= track.reach and (in_bulk or following is not None))
            or (track.catching_up and (in_bulk or goes_on))
            or (in_bulk and track.adjoins())
            or (not fell and (goes_on or track.epoch(held.newest) >= self._ledger.end - 1))
        )

    def _is_borne_out(
        self, track: TagState, held: HeldReadings, following: float | None, now: Instant
    ) -> bool:
        """One tag alone may be wild."""
        is_now = abs(held.first - now.wall) <= max(SMALL_STEP, self._tau0)
        if held.count > 1 or held.jump <= track.reach or is_now:
            return True
        if following is not None and following > held.first:
            return track.accepted > -math.inf or following - held.first <= LONGEST_FIRST_STEP * self._tau0
        return any(abs(other.accepted - held.first) <= track.reach for other in self._panel.tracks)

    def _phase_refutes(self, track: TagState, held: HeldReadings, now: Instant) -> bool:
        """Whether the phase goes on as if no time had passed, although it would have moved."""
        held.examined = True
        if not LONGEST_DELAY <= held.jump < math.inf:
            return False
        step, scatter, jump = track.step_over_leap()
        zone = is_zone(held.jump, self._tau0 / 2 + 1)
        if jump and jump.significant and (zone or abs(jump.sizes[0]) > CONCLUSIVE * scatter):
            return True
        if zone and abs(step) <= 6 * scatter:
            said = f"the time tags of {track.leg.channel.label} skip exactly {time_span(held.jump)}"
            advice = "If they are in local time, have them in UTC."
            self._ledger.changes.append(Remark(f"{said}, taken for an outage. {advice}"))
        return False

    def _is_in_the_future(self, track: TagState, held: HeldReadings, now: Instant) -> bool:
        """Unless another channel has been there, or the host's date lags behind the record anyway."""
        furthest = max(other.accepted for other in self._panel.tracks)
        if held.first <= max(now.wall + LONGEST_DELAY, furthest + track.reach):
            return False
        return not (track.accepted > now.wall and (held.jump <= DAY or now.wall < RELEASED))

    def _judge_behind(
        self, track: TagState, held: HeldReadings, now: Instant, following: float | None
    ) -> None:
        """They repeat the record, fill a gap in it, return from a false leap, or come from a wrong clock."""
        panel = self._panel
        track.compare()
        conflicts = held.differing >= 2 + held.same // 10
        jump = held.jump if math.isnan(held.shift) or not held.pace.is_live else held.shift
        if held.same >= 2 and not conflicts and not track.undoes_its_leap(now):
            track.admit(now)
        elif panel.is_returning(track, now):
            panel.withdraw_own(track, now)
        elif held.suspect:
            return
        elif (
            (conflicts and -jump > SMALL_STEP)
            or held.pace.is_live
            or (held.count > 2 and held.newest < 1e8 < track.accepted)
        ):
            panel.accuse(track, jump, now)
        elif held.newest > track.accepted + self._tau0 / 2:
            track.admit(now, anew=conflicts, doubt=Doubt.CONTINUITY if held.forgotten > 2 else None)
        elif (held.burst > 2 or following is not None) and not (held.differing or held.forgotten):
            if np.isnan(track.leg.recorded(np.array([track.epoch(held.first)]))[0]) and track.adjoins():
                track.admit(now)
        elif now.monotonic > held.began + LONGEST_STALL:
            held.doubted |= not held.pace.is_gaining
