"""The rules for one channel's tags. They read, and change nothing.

Tags that follow one another are accepted. After a leap, the readings are held until something vouches for
them: the time that the host has seen pass, its date, the other channels, or the record itself.
"""

import math

import numpy as np

from tricorn.engine.align.closed_epochs import Surroundings
from tricorn.engine.align.phase.continuity import Doubt
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP
from tricorn.engine.align.tagcheck.comparing import adjoins, step_over_leap
from tricorn.engine.align.tagcheck.held import HeldReadings
from tricorn.engine.align.tagcheck.state import TagState
from tricorn.engine.align.tagcheck.verdicts import Accept, Misdated, Return, TagVerdict, Wait
from tricorn.engine.align.tagcheck.witnesses import (
    LONGEST_DELAY,
    NEAR_HOST,
    RELEASED,
    Witnesses,
)
from tricorn.engine.align.wording import is_zone, time_span
from tricorn_adapters.units import DAY

# A lone first tag is wild if the next comes more than this many epochs later.
LONGEST_FIRST_STEP = 1000
# Seconds: a live logger that falls further behind has a backlog, or a wrong clock.
LONGEST_STALL = 60.0
# Seconds: a step back of less than this costs a new segment, and no more.
SMALL_STEP = 5.0
# Seconds: time for a backlog to show that it ends where the record goes on.
BACKLOG_PAUSE = 2.0
# The phase alone refutes a leap if, in that time, it would have moved by this many times its scatter.
CONCLUSIVE = 1000.0


def carries_on(state: TagState, first: float, ends_delivery: bool, hat: Witnesses) -> bool:
    """Whether the tags from `first` to its last need no check."""
    if state.held or not -hat.tau0 / 2 <= first - state.accepted <= state.reach:
        return False
    if state.usual_skew is None:
        return state.pipeline.passed + 1 >= hat.closed.end
    oldest = state.usual_skew - state.slack(hat.now) - LONGEST_STALL
    return not ends_delivery or state.last_tag - hat.now.monotonic >= oldest


def judge_ahead(state: TagState, held: HeldReadings, next_tag: float | None, hat: Witnesses) -> TagVerdict:
    """They start after the last accepted reading. The `next_tag` has leapt again, and ended them."""
    slack, goes_on = state.slack(hat.now), next_tag is not None and next_tag > held.newest
    if held.is_misdated:
        return Wait()
    if -slack - LONGEST_STALL <= held.shift <= slack:
        return Accept(witnessed=True)
    if held.shift > slack or (held.shift < 0 and held.pace.is_live):
        return Misdated(held.shift) if held.count > 1 else Wait()
    if (offset := offset_from_others(state, hat)) is not None:
        return Misdated(offset, seen=False)
    if _may_be_a_wrong_clock(state, held, next_tag, hat) or not _is_borne_out(state, held, next_tag, hat):
        return Wait()
    is_long = LONGEST_DELAY <= held.jump < math.inf
    is_refuted, remark = (
        _by_phase(state, held, hat) if is_long and not held.is_phase_checked else (False, None)
    )
    if is_refuted:
        return Misdated(held.jump)
    if _is_in_the_future(state, held, hat):
        return Wait(doubted=held.count > 1 and not goes_on, is_phase_checked=True, remark=remark)
    is_now = abs(held.newest - hat.now.wall) <= NEAR_HOST
    return Accept(doubt=Doubt.TIME if is_long else None, witnessed=is_now, may_reinstate=True, remark=remark)


def judge_behind(state: TagState, held: HeldReadings, next_tag: float | None, hat: Witnesses) -> TagVerdict:
    """They repeat the record, fill a gap in it, return from a false leap, or come from a wrong clock."""
    _, same, differing, forgotten = held.comparison
    conflicts, epoch = differing >= 2 + same // 10, state.epoch(held.first)
    jump = held.jump if math.isnan(held.shift) or not held.pace.is_live else held.shift
    if same >= 2 and not conflicts and not state.undoes_its_leap(hat.now):
        return Accept()
    if held.gap and is_returning(state, held, hat):
        return Return(epoch) if _has_leapt_alone(state, held.gap, hat) else Wait()
    if held.is_misdated:
        return Wait()
    has_no_date = held.count > 2 and held.newest < 1e8 < state.accepted
    if (conflicts and -jump > SMALL_STEP) or held.pace.is_live or has_no_date:
        return Misdated(jump)
    if held.newest > state.accepted + hat.tau0 / 2:
        return Accept(anew=conflicts, doubt=Doubt.CONTINUITY if forgotten > 2 else None)
    if (held.readings.burst > 2 or next_tag is not None) and not (differing or forgotten):
        is_in_a_gap = np.isnan(state.pipeline.record.values(np.array([epoch]))[0])
        return Accept() if is_in_a_gap and adjoins(state, held, hat.closed) else Wait()
    return Wait(doubted=hat.now.monotonic > held.began + LONGEST_STALL and not held.pace.is_gaining)


def offset_from_others(state: TagState, hat: Witnesses) -> float | None:
    """How far off it is, if it is wrong. A replay may be anywhere, so it must come in real time."""
    others = hat.others_in_step(state)
    if state.newest < 1e8 and (dated := [one for one in others if one.newest > 1e9]):
        return state.newest - dated[0].newest if state.held is None or state.held.count > 1 else None
    if not state.is_live or hat.is_near_host(state):
        return None
    apart = [one for one in others if abs(state.skew - one.skew) > LONGEST_DELAY]
    for other in apart:
        offset = state.skew - other.skew
        agree = len(apart) > 1 and all(
            one.is_live and abs(one.skew - other.skew) < NEAR_HOST for one in apart
        )
        if hat.is_near_host(other) or (agree and (is_zone(offset, NEAR_HOST) or abs(offset) > DAY)):
            return offset
    return None


def is_returning(state: TagState, held: HeldReadings, hat: Witnesses) -> bool:
    """Whether they come back into the gap that a false leap has left."""
    if held.gap is None or not state.is_behind:
        return False
    epoch, (before, after, beyond) = state.epoch(held.first), held.gap
    if after == epoch or after - before <= LONGEST_PLAIN_STEP or before == -math.inf:
        return False
    if state.undoes_its_leap(hat.now):
        return True
    if after in state.witnessed or after == math.inf or hat.has_left_the_host(state):
        return False
    # The time that the false readings took is missing at the start of the gap. A backlog starts with it.
    taken, missing = state.pipeline.passed + 1 - after, epoch - before - 1
    if abs(missing - taken) <= min(LONGEST_PLAIN_STEP, taken / 2):
        return True
    others, inside = hat.others(state), after * hat.tau0 - state.reach
    went_alone = others and all(held.first <= one.newest and one.accepted < inside for one in others)
    if went_alone and missing >= max(taken - LONGEST_PLAIN_STEP, 1):
        return True
    outweighs = missing >= beyond and held.count >= max(beyond, 32) and held.newest < inside
    is_replay = state.usual_skew is None and not held.pace.is_live
    has_paused = hat.now.monotonic >= held.began + BACKLOG_PAUSE
    return outweighs and is_replay and has_paused and not adjoins(state, held, hat.closed)


def is_level(state: TagState, held: HeldReadings, hat: Witnesses) -> bool:
    """Whether they have come as far as the other channels."""
    others = hat.others_in_step(state)
    return bool(others) and all(abs(one.newest - held.newest) <= hat.timeout for one in others)


def is_put_right(state: TagState, hat: Witnesses) -> bool:
    """Whether the held tags undo a jump that was followed, and are back at the host's date."""
    return state.undoes_its_leap(hat.now) and hat.is_near_host(state)


def is_back_in_step(state: TagState, held: HeldReadings, hat: Witnesses) -> bool:
    """Whether misdated tags have been put right."""
    if not held.pace.is_live:
        return held.level_since is not None and hat.now.monotonic >= held.level_since + hat.timeout
    # All that have leapt together return together.
    if any(one.undoes_its_leap(hat.now) for one in hat.states if one is not state):
        return False
    if state.is_behind and hat.has_left_the_host(state):
        return False
    if not (live := [one for one in hat.others_in_step(state) if one.is_live and one in hat.talking]):
        return len(hat.talking) == 1 and not state.is_behind and hat.is_near_host(state)
    # Links differ in their delay, which is slight beside a gross error that was just corrected.
    slack = LONGEST_DELAY if held.seen and abs(held.jump) > 2 * LONGEST_DELAY else state.slack(hat.now)
    return all(abs(one.skew - state.skew) <= slack for one in live)


def _has_leapt_alone(state: TagState, gap: Surroundings, hat: Witnesses) -> bool:
    """A leap of all channels is undone for all at once."""
    before, after, _ = gap
    others = (one.pipeline.record.around(int(min(after, 2**62))) for one in hat.states if one is not state)
    return after >= hat.closed.end or any(one.before > before + LONGEST_PLAIN_STEP for one in others)


def _may_be_a_wrong_clock(
    state: TagState, held: HeldReadings, next_tag: float | None, hat: Witnesses
) -> bool:
    """Readings that are overdue are a backlog only if they come faster than they were made."""
    fell, is_late = held.shift < 0, state.epoch(held.first) < hat.closed.end
    if not (fell or is_late) or held.pace.is_gaining or held.pace.is_live:
        return False
    in_bulk, goes_on = held.readings.burst > 2, next_tag is not None and next_tag > held.newest
    return not (
        (held.jump <= state.reach and (in_bulk or next_tag is not None))
        or (state.is_catching_up and (in_bulk or goes_on))
        or (in_bulk and adjoins(state, held, hat.closed))
        or (not fell and (goes_on or state.epoch(held.newest) >= hat.closed.end - 1))
    )


def _is_borne_out(state: TagState, held: HeldReadings, next_tag: float | None, hat: Witnesses) -> bool:
    """One tag alone may be wild."""
    is_now = abs(held.first - hat.now.wall) <= max(SMALL_STEP, hat.tau0)
    if held.count > 1 or held.jump <= state.reach or is_now:
        return True
    if next_tag is not None and next_tag > held.first:
        return state.accepted > -math.inf or next_tag - held.first <= LONGEST_FIRST_STEP * hat.tau0
    return any(abs(other.accepted - held.first) <= state.reach for other in hat.states)


def _by_phase(state: TagState, held: HeldReadings, hat: Witnesses) -> tuple[bool, str | None]:
    """Whether the phase goes on as if no time had passed, although it would have moved; or else a remark."""
    step, scatter, jump = step_over_leap(state, held, hat)
    zone = is_zone(held.jump, hat.tau0 / 2 + 1)
    if jump and jump.significant and (zone or abs(jump.sizes[0]) > CONCLUSIVE * scatter):
        return True, None
    said = f"the time tags of {state.pipeline.channel.label} skip exactly {time_span(held.jump)}"
    remark = f"{said}, taken for an outage. If they are in local time, have them in UTC."
    return False, remark if zone and abs(step) <= 6 * scatter else None


def _is_in_the_future(state: TagState, held: HeldReadings, hat: Witnesses) -> bool:
    """Unless another channel has been there, or the host's date lags behind the record anyway."""
    furthest, date = max(other.accepted for other in hat.states), hat.now.wall
    if held.first <= max(date + LONGEST_DELAY, furthest + state.reach):
        return False
    return not (state.accepted > date and (held.jump <= DAY or date < RELEASED))
