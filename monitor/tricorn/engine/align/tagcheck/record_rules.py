"""The rules for what all channels do together, and for a record that was misdated. They change nothing."""

import math

from tricorn.engine.align.closed_epochs import REMEMBERED
from tricorn.engine.align.phase.continuity import Doubt
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP
from tricorn.engine.align.tagcheck.channel_rules import is_returning
from tricorn.engine.align.tagcheck.held import MOST_HELD
from tricorn.engine.align.tagcheck.verdicts import Accept, FollowAll
from tricorn.engine.align.tagcheck.witnesses import (
    FEWEST_READINGS,
    LONGEST_DELAY,
    NEAR_HOST,
    RELEASED,
    Witnesses,
)


def judge_together(hat: Witnesses) -> FollowAll | None:
    """Doubted tags are followed if all channels agree on them. Some must be doubted."""
    doubted, is_fresh = hat.doubted, hat.closed.end == -math.inf
    first, slack = max(held.first for held in doubted.values()), next(iter(doubted)).slack(hat.now)
    if any(
        first > held.newest + slack or held.count < FEWEST_READINGS - is_fresh for held in doubted.values()
    ):
        return None
    # A channel whose phase could not refute the same leap has been accepted already.
    alike = [one for one in hat.states if not one.held and abs(one.landed - first) <= slack]
    near_host, skews = all(map(hat.is_near_host, doubted)), [one.skew for one in doubted if one.is_live]
    quorum = hat.talking if near_host or is_fresh else hat.states
    if not {*quorum} <= {*doubted, *alike} or (skews and max(skews) - min(skews) > NEAR_HOST):
        return None
    is_in_the_future = first > hat.now.wall + LONGEST_DELAY and not is_fresh and not alike
    if is_in_the_future and any(held.newest - held.first < LONGEST_DELAY for held in doubted.values()):
        return None
    misdated, rewound_to = [held.is_misdated for held in doubted.values()], None
    if any(one.is_behind for one in doubted):
        # Going back mends an error if they were in the host's future, or had jumped as far ahead.
        were_ahead = all(
            (near_host and one.ahead_of_host > LONGEST_DELAY) or abs(one.followed + held.jump) <= NEAR_HOST
            for one, held in doubted.items()
        )
        if not all(misdated) or (not were_ahead and any(one.newest <= one.accepted for one in doubted)):
            return None
        rewound_to = min(one.epoch(held.first) for one, held in doubted.items()) if were_ahead else None
    verdict = Accept(anew=any(misdated), doubt=None if is_fresh else Doubt.CONTINUITY, may_reinstate=True)
    return FollowAll(verdict, rewound_to, is_news=not any(misdated) and not is_fresh)


def abandoned_from(hat: Witnesses) -> int | None:
    """If every channel that talks is back before the record's last stretch, that stretch was misdated."""
    returning = {one for one in hat.states if one.held and is_returning(one, one.held, hat)}
    if not (returning or hat.timeline.time(hat.closed.end) > hat.now.wall + NEAR_HOST):
        return None
    if not (talking := hat.talking) or any(math.isnan(one.last_tag) for one in talking):
        return None
    counts = [one.held.count for one in talking if one.held]
    epoch = max(one.epoch(one.held.first) if one.held else one.epoch(one.last_tag) + 1 for one in talking)
    if epoch >= hat.closed.end or min(counts, default=FEWEST_READINGS) < FEWEST_READINGS:
        return None
    is_returned_to = not returning.isdisjoint(talking) and hat.closed.around(epoch).after > epoch
    return epoch if is_returned_to or is_misdated_from(epoch, min(counts, default=0), hat) else None


def is_misdated_from(epoch: int, support: int, hat: Witnesses) -> bool:
    """Whether the epoch lies in a gap, and the record behind it in the host's future and fits that gap.

    A whole record gives way only if it can be reinstated, or to the `support` of as many readings.
    """
    (before, after, beyond), time, date = hat.closed.around(epoch), hat.timeline.time, hat.now.wall
    if after == epoch or date < RELEASED or not time(epoch) <= date + NEAR_HOST < time(after):
        return False
    if before == -math.inf:
        return time(epoch) >= RELEASED and (beyond <= REMEMBERED or support >= min(beyond, MOST_HELD))
    return after < math.inf and beyond <= epoch - before + LONGEST_DELAY / hat.tau0


def were_right_after_all(epoch: int, hat: Witnesses) -> bool:
    """Whether the withdrawn epochs were, since readings go on behind them at this one."""
    closed = hat.closed
    if not closed.withdrawn or any(
        one.pipeline.passed >= closed.end + LONGEST_PLAIN_STEP for one in hat.states
    ):
        return False
    first, end = closed.withdrawn[0].first, closed.withdrawn[-1].end
    meanwhile = closed.around(closed.rewound_to).beyond if closed.end < first else 0
    # The same error may have come again, or an outage may have passed over them. The host's date is
    # one witness, their number another, and that the readings go on where they end the third.
    ahead, adjoining = hat.timeline.time(epoch) - hat.now.wall, epoch <= end + meanwhile + 3600 / hat.tau0
    votes = (abs(ahead) <= LONGEST_DELAY) + (end - first >= meanwhile) + adjoining
    return closed.end < end <= epoch and ahead <= LONGEST_DELAY and votes >= 2
