"""The notices that wait for one receiver, and when they go. All times are monotonic seconds, and are passed
in."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tricorn.model.alert import Alert
from tricorn.publish.notify.receiver import Kind
from tricorn.wording import counted, date, printable

# Notices are gathered until none has come for so long, but for no longer than the second time.
QUIET, LONGEST_GATHERING = 2.0, 20.0
# After so many messages in the second time, each further one waits for a share of that.
BURST, BURST_WITHIN = 6, 600.0
FIRST_RETRY, LONGEST_RETRY = 2.0, 300.0
MOST_WAITING, LISTED = 1000, 30


class Message(NamedTuple):
    title: str
    body: str
    kind: Kind


class Outbox:
    """`error` says why the last attempt failed. The counts are of notices."""

    def __init__(self, waiting: Iterable[Alert] = ()) -> None:
        self.waiting, self.sent, self.dropped = list(waiting), 0, 0
        self.error: str | None = None
        self._first = self._last = self._not_before = self._calm_from = -math.inf
        self._retry_after = FIRST_RETRY
        self._messages: deque[float] = deque(maxlen=BURST)

    def add(self, notices: Sequence[Alert], now: float) -> None:
        self._first, self._last = self._first if self.waiting else now, now
        self.dropped += max(len(self.waiting) + len(notices) - MOST_WAITING, 0)
        self.waiting = [*self.waiting, *notices][-MOST_WAITING:]

    @property
    def due(self) -> float:
        if not self.waiting:
            return math.inf
        return max(min(self._last + QUIET, self._first + LONGEST_GATHERING), self._not_before)

    def note_sent(self, notices: Sequence[Alert], now: float) -> None:
        gone = {*map(id, notices)}
        self.waiting, self.sent = (
            [one for one in self.waiting if id(one) not in gone],
            self.sent + len(notices),
        )
        self.error, self._retry_after, self._first = None, FIRST_RETRY, now
        self._messages.append(now)
        is_storm = len(self._messages) == BURST and now < self._messages[0] + BURST_WITHIN
        # It lasts for as long as each pause brings further notices.
        is_storm |= now <= self._calm_from + LONGEST_GATHERING
        self._not_before = now + is_storm * BURST_WITHIN / 2
        self._calm_from = self._not_before if is_storm else -math.inf

    def note_failed(self, error: str, now: float) -> None:
        self.error, self._not_before = error, now + self._retry_after
        self._retry_after = min(2 * self._retry_after, LONGEST_RETRY)


def message_of(notices: Sequence[Alert]) -> Message:
    """Several make one digest, which gives each alert as it stands now."""
    latest = {_name(one): one for one in notices}
    times = Counter(_name(one) for one in notices if one.firing)
    ordered = sorted(latest.values(), key=lambda one: (not one.firing, one.severity != "critical"))
    firing = [one for one in ordered if one.firing]
    kind: Kind = (
        "success"
        if not firing
        else "failure"
        if firing[0].severity == "critical"
        else "warning"
        if firing[0].severity == "warning"
        else "info"
    )
    if len(notices) == 1:
        return Message(f"Tricorn: {_heading(notices[0])}", _story(notices[0], 0), kind)
    lines = [f"{_heading(one)}\n{_story(one, times[_name(one)])}" for one in ordered[:LISTED]]
    lines += [f"And {len(ordered) - LISTED} more."] * (len(ordered) > LISTED)
    title = f"Tricorn: {counted(len(firing), 'alert')} firing, {len(ordered) - len(firing)} cleared"
    return Message(title, "\n\n".join(lines), kind)


def _name(alert: Alert) -> str:
    return printable(f"{alert.rule} on {alert.subject}" + f" in hat {alert.hat}" * bool(alert.hat))


def _heading(alert: Alert) -> str:
    return f"{f'FIRING ({alert.severity})' if alert.firing else 'cleared'}: {_name(alert)}"


def _story(alert: Alert, times: int) -> str:
    """It has fired so many times since the last message."""
    said = (
        f"{alert.message} Raised at {date(alert.since)}."
        if alert.firing
        else f"It cleared at {date(alert.since)}. It was: {alert.message}"
    )
    return printable(
        said + f" It has fired {counted(times, 'time')} since the last notice." * (times > alert.firing)
    )
