"""Whether tags come in real time."""

import math

# Tags that keep step with the host's monotonic clock for this many seconds and deliveries come in real time.
LIVE_AFTER, LIVE_DELIVERIES, JITTER = 10.0, 3, 2.0


class Pace:
    """How fast tags advance beside the host's clock.

    The `skew` is the newest tag less the monotonic time of its arrival.
    It stands still for a live logger, grows for a replay or a backlog, and jumps with the logger's clock.
    """

    def __init__(self, tau0: float) -> None:
        self._jitter, self._needed = max(JITTER, tau0 / 2), max(LIVE_AFTER, 2 * tau0)
        self.skew = self._steady = self._since = self._heard = math.nan
        self._deliveries = 0
        self.is_live = self.is_gaining = False

    def note(self, newest: float, now: float) -> None:
        self.skew = newest - now
        if not abs(self.skew - self._steady) <= self._jitter:
            self.is_gaining = self.skew > self._steady and now > self._heard
            self._steady, self._since, self._deliveries = self.skew, now, 0
        self._deliveries, self._heard = self._deliveries + (now != self._heard), now
        self.is_live = self._deliveries >= LIVE_DELIVERIES and now - self._since >= self._needed
        if self.is_live:
            self._steady, self.is_gaining = self.skew, False
