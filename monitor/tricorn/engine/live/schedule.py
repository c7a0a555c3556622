"""What is due when, for one hat. All times are monotonic seconds, and are passed in."""

import math
from typing import Literal

# Snapshots may take this share of the time, and the second while epochs are waiting.
USUAL_SHARE, SHARE_WHEN_BEHIND = 0.5, 0.1
# One epoch costs nearly as much to add as a thousand, so fast ones are gathered for this many seconds.
ADD_EVERY = 0.5

# `estimate` takes in new epochs. `settle` leaves intervals on show that depend on the data alone, once
# those have paused. `repeat` publishes the last snapshots again.
Task = Literal["estimate", "settle", "repeat"]


class Schedule:
    """When a hat takes in epochs, estimates and publishes."""

    def __init__(self, every: float, tau0: float, now: float) -> None:
        self._every, self._tau0 = every, tau0
        # A little short of `every`, so that a reading that comes early by its jitter need not wait.
        self._soonest = 0.9 * every
        self._fed = self._estimated = self._published = -math.inf
        self._pace = 0.0
        self._news_since, self._is_settled = now, True
        # The seconds of work that the last estimate took, if anybody measures them.
        self._cost = 0.0

    def start_estimate(self) -> None:
        self._cost = 0.0

    def worked(self, seconds: float) -> None:
        self._cost += seconds

    @property
    def _next_addition(self) -> float:
        return min(self._fed + ADD_EVERY, self._estimated + self._soonest)

    def is_time_to_add(self, now: float, behind: bool) -> bool:
        return behind or now >= self._next_addition

    def added(self, now: float) -> None:
        self._pace, self._fed = min(now - self._fed, self._tau0), now
        self._news_since, self._is_settled = min(self._news_since, now), False

    def _wait(self, behind: bool) -> float:
        return max(self._soonest, self._cost / (SHARE_WHEN_BEHIND if behind else USUAL_SHARE))

    def _dues(self, behind: bool) -> dict[Task, float]:
        """The most urgent comes first."""
        estimate = max(self._news_since, self._estimated + self._wait(behind))
        settle = self._fed + max(1.5 * self._every, 3 * self._pace)
        repeat = max(self._published + self._every, self._estimated + 1.5 * self._every)
        return {
            "estimate": estimate,
            "settle": math.inf if self._is_settled else settle,
            "repeat": repeat if estimate == math.inf else math.inf,
        }

    def idle_until(self, epochs_wait: bool) -> float:
        """Unless more epochs come."""
        return min(*self._dues(behind=False).values(), self._next_addition if epochs_wait else math.inf)

    def next_task(self, now: float, behind: bool) -> Task | None:
        """It counts as done, and the results as published."""
        dues = self._dues(behind)
        task = next((task for task, due in dues.items() if now >= due), None)
        if task == "estimate":
            # Counted from when it was due, or one late turn would delay every later snapshot.
            self._estimated, self._news_since = max(dues[task], now - self._wait(behind) / 2), math.inf
        elif task == "settle":
            self._estimated, self._news_since, self._is_settled = now, math.inf, True
        self._published = now if task else self._published
        return task
