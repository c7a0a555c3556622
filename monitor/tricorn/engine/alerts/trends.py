"""Rules on phase, frequency and drift."""

from typing import ClassVar

from tricorn.engine.alerts.rule import Finding, WindowRule, require_closure
from tricorn.engine.estimates.snapshot import Estimate, Snapshot
from tricorn.engine.plan import HatPlan
from tricorn_adapters.settings import Duration, Positive

DAY = 86400.0


class PairRule(WindowRule):
    """Only differences between clocks can be measured. The third clock is the referee: where it clearly
    sides with one clock of a pair, the other is named. Otherwise the alert names the pair."""

    quantity: ClassVar[str]
    verb: ClassVar[str]
    unit: ClassVar[str] = ""
    factor: ClassVar[float] = 1.0
    limit: Positive

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding] | None:
        pairs: list[Estimate] = [
            getattr(snapshot.drift[pair], self.quantity) for pair in plan.shape.pair_names
        ]
        if not all(pairs):
            return None
        ratios = [_least(pair) * self.factor / self.limit for pair in pairs]
        findings = []
        for row, pair in enumerate(pairs):
            start, stop, referee = (plan.shape.clocks[(row + step) % 3] for step in range(3))
            at_most = _most(pair) * self.factor / self.limit
            at_start, at_stop = (row + 2) % 3, (row + 1) % 3
            for clock, other, sign, far, near in (
                (start, stop, 1, at_start, at_stop),
                (stop, start, -1, at_stop, at_start),
            ):
                if _sides_against(pair, pairs[far], pairs[near]):
                    against = (
                        " and ".join(sorted((other, referee), key=plan.shape.clocks.index))
                        if ratios[far] > 1
                        else other
                    )
                    text = self._sentence(f"Clock {clock}", pair, sign, f" against {against}")
                    findings.append(Finding("clock", clock, ratios[row], f"{text}.", at_most))
                    break
            else:
                text = self._sentence(start, pair, 1, f" against {stop}")
                doubt = f"Clock {referee} cannot settle which of them is at fault."
                findings.append(
                    Finding("pair", plan.shape.pair_names[row], ratios[row], f"{text}. {doubt}", at_most)
                )
        return findings

    def _sentence(self, subject: str, estimate: Estimate, sign: int, against: str) -> str:
        size = _with_interval(
            sign * estimate.value * self.factor, estimate.half_width95 * self.factor, self.unit
        )
        return f"{subject} {self.verb} {size}{against}; the limit is {self.limit:g}{self.unit}"


class FrequencyDrift(PairRule):
    """`limit` is fractional frequency per day."""

    quantity, verb, unit, factor = "frequency_drift", "drifts by", "/day", DAY


class FrequencyOffset(PairRule):
    quantity, verb = "frequency_offset", "is off frequency by"
    prefers_longest = False


class Phase(PairRule):
    quantity, verb, unit = "phase", "is off time by", " s"
    prefers_longest = False
    limit: Duration


class ClosureDrift(WindowRule):
    """`limit` is seconds per day."""

    limit: Duration

    def check(self, plan: HatPlan) -> None:
        super().check(plan)
        require_closure(plan)

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding] | None:
        drift = snapshot.closure and snapshot.closure.drift
        if not drift:
            return None
        size = _with_interval(drift.value * DAY, drift.half_width95 * DAY, " s/day")
        message = f"The closure drifts by {size}; the limit is {self.limit:g} s/day."
        # A cable's drift passes for a frequency offset in its pair, so nothing tells which pair it is.
        message += " A counter or cable is changing, not a clock."
        return [
            Finding(
                "hat", "closure", _least(drift) * DAY / self.limit, message, _most(drift) * DAY / self.limit
            )
        ]


def _least(estimate: Estimate) -> float:
    return max(abs(estimate.value) - estimate.half_width95, 0.0)


def _most(estimate: Estimate) -> float:
    return abs(estimate.value) + estimate.half_width95


def _sides_against(pair: Estimate, far: Estimate, near: Estimate) -> bool:
    """`far` joins the referee to the accused clock, and `near` joins it to the other."""
    clearly_nearer = abs(near.value) + near.half_width95 < _least(far)
    return clearly_nearer and far.value * pair.value < 0 and _least(near) < abs(pair.value) / 2


def _with_interval(value: float, half_width: float, unit: str) -> str:
    digits = 1 + (half_width < abs(value) / 10) + (half_width < abs(value) / 100)
    low, high = value - half_width, value + half_width
    return f"{value:+.{digits}e}{unit} (95 %: {low:.{digits}e} to {high:.{digits}e})"
