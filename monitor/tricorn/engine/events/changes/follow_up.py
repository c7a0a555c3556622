"""A change that has been told, and whose figures are refined as its data grow."""

from dataclasses import dataclass

from tricorn.engine.events.changes.change_tests import ChangeTests
from tricorn.engine.events.changes.noise_level import NoiseChange, is_a_change
from tricorn.model.event import Event

# It is looked at again whenever its age has grown by this factor, up to so many times its age at detection.
GROWTH, SETTLED, LAST = 1.5, 5.0, 64.0
YOUNGEST = 16
# A look is of use if it leaves at most this share of the half-width. So many useless ones are enough.
NARROWER, PATIENCE = 0.9, 2


@dataclass
class FollowUp:
    """When to measure a change again, in epochs. One of `noise` has tests of its own, which know the old
    level.
    """

    event: Event
    onset: int
    detected: int
    due: int
    noise: tuple[ChangeTests, NoiseChange, int] | None = None
    _useless: int = 0

    def is_settled(self, now: int) -> bool:
        return self._age(now) > SETTLED

    def _age(self, now: int) -> float:
        return (now - self.onset) / max(self.detected - self.onset, YOUNGEST)

    def is_over(self, now: int) -> bool:
        return self._age(now) > LAST or (self._useless >= PATIENCE and self.is_settled(now))

    def schedule(self, now: int, stride: int) -> None:
        age = GROWTH * max(now - self.onset, YOUNGEST)
        # At the end of a block of the length in which it will be seen.
        block = max(1 << int(age / 10).bit_length() >> 1, stride)
        self.due = max(-(-int(self.onset + age) // block) * block, now + stride)

    def revision(self, tests: ChangeTests, now: int) -> Event | None:
        old = self.event
        if self.noise:
            fresh = self.noise[0].refined_noise(*self.noise[1:], now)
        else:
            fresh = tests.refined_trend(old, now, may_turn=self._age(now) < GROWTH * SETTLED)
        if fresh and _improves(fresh, old, may_move=not self.is_settled(now)):
            self._useless = 0
            is_void = fresh.kind == "noise_change" and not is_a_change(fresh.size or 1.0)
            return old.revised(fresh).model_copy(update={"withdrawn": is_void})
        self._useless += 1
        return None


def _improves(fresh: Event, old: Event, may_move: bool) -> bool:
    # A further change nearby blurs the culprit.
    if 0 < len(old.candidates) < len(fresh.candidates):
        return False
    if fresh.kind != old.kind or 0 < len(fresh.candidates) < len(old.candidates):
        return True
    size, width, old_size, old_width = (
        value or 0.0 for one in (fresh, old) for value in (one.size, one.half_width95)
    )
    is_apart = abs(size - old_size) > width + old_width
    if fresh.kind == "noise_change":
        return is_apart or width / size < NARROWER * old_width / old_size
    # Later on, a size that has moved shows a further change.
    if is_apart:
        return may_move and width < old_width
    return width < NARROWER * old_width
