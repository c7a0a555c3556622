"""Wiring faults, told from the closure: a wrong sign, a lag, a wrong unit, or pairs measured apart."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.events.resolution import smallest_steps
from tricorn.model.channel import Channel
from tricorn.model.health import Problem, WiringFault
from tricorn.model.plan import HatPlan
from tricorn.stats.separation.checks import LONGER, WANDER
from tricorn.stats.variances.terms import second_differences
from tricorn.wording import in_seconds
from tricorn_adapters.units import PHASE_UNITS

FEWEST_TERMS, MOST_EPOCHS = 10, 512
LAGS = (1, -1, 2, -2, 3, -3, 4, -4, 5, -5)
UNIT_ERRORS = [10.0**power for power in (3, 6, 9, 12, 15, -3, -6, -9, -12, -15)]
RATE_TOLERANCE = 0.2
# A remedy must shrink the closure by this factor, however many terms show it.
LEAST_GAIN = 2
# A closure this small beside the pairs, in amplitude, is rounding. No counter is that quiet.
ROUNDING = 1e-6
FEWEST_TO_COMPARE = 128
# Of pairs measured apart, none gives over half of the closure's variance. By chance it may seem this much.
LARGEST_SHARE = 0.7
# A term this many times the closure's usual size is an event's.
WILD = 10.0
SWAP = "swap its start and stop"
APART = (
    "The pairs were not measured together: the closure is as large as they are, and wanders like a clock. "
    "Unless that is the counters' own noise, no clock's figure holds. All counters must read at the same "
    "time; see the time tags, or the start times."
)


class WiringCheck:
    """Keeps a running hat's diagnosis. `faults` is None until anything can be said."""

    def __init__(self, plan: HatPlan, channels: Sequence[Channel], told: Iterable[str] = ()) -> None:
        """`told` are the subjects of faults that were announced before a restart."""
        self._plan, self._channels, self._told = plan, channels, set(told)
        self._due = -np.inf
        self._in_closure: list[WiringFault] | None = None if plan.topology.has_closure else []
        self.faults: list[WiringFault] | None = None

    def update(self, end: int, phase: Floats, in_channels: list[WiringFault]) -> list[WiringFault]:
        """The faults that are new. `phase` holds the latest epochs, up to `end`."""
        # The record may have been rewound.
        if self._plan.topology.has_closure and not self._due - MOST_EPOCHS <= end < self._due:
            found = closure_faults(self._plan, self._channels, phase)
            self._due = end + max(phase.shape[1] // 8, 1)
            self._in_closure = self._in_closure if found is None else found
        known = {(fault.problem, fault.pair) for fault in self.faults or ()}
        if in_channels or self._in_closure is not None:
            self.faults = in_channels + (self._in_closure or [])
        elif self.faults:
            self.faults = []
        news = [fault for fault in self.faults or () if (fault.problem, fault.pair) not in known]
        told, self._told = self._told, self._told - {fault.subject for fault in news}
        return [fault for fault in news if fault.subject not in told]


class _Member(NamedTuple):
    """One pair of a loop."""

    pair: str
    channel: Channel | None
    reversal: str


@dataclass(frozen=True)
class _Remedy:
    """A change to one pair's readings that might close the loop."""

    problem: Problem
    rows: tuple[int, ...]
    amount: float


def rate_fault(plan: HatPlan, channel: Channel, subject: str, interval: float | None) -> WiringFault | None:
    if interval is None or abs(interval / plan.tau0 - 1) <= RATE_TOLERANCE:
        return None
    advice = "Correct tau0, or the counter's rate."
    if abs(interval / plan.tau0 - 2) < RATE_TOLERANCE:
        advice = "A counter skips every other pulse if stop comes just before start: swap them, or fix tau0."
    seen = f"{channel.label} gives a reading every {interval:.3g} s, but tau0 is {in_seconds(plan.tau0)}."
    return WiringFault("rate", subject, f"Wrong rate on {subject}: {seen} {advice}")


def closure_faults(
    plan: HatPlan,
    channels: Sequence[Channel] | None,
    phase: Floats,
    reversals: Mapping[int, str] | None = None,
) -> list[WiringFault] | None:
    """`phase` holds recent epochs of the measured pairs. None if they are too few to tell for any loop.

    Without `channels`, there is no configuration that a fix could be named in.
    """
    by_row, verdicts = {channel.row: channel for channel in channels or ()}, []
    for loop in plan.topology.loops:
        rows = np.flatnonzero(loop).tolist()
        members = [
            _Member(plan.topology.pair_names[row], by_row.get(row), (reversals or {}).get(row, SWAP))
            for row in rows
        ]
        verdicts.append(_loop_faults(members, loop[rows, None] * phase[rows, -MOST_EPOCHS:], plan.tau0))
    if verdicts.count(None) == len(verdicts):
        return None
    # One pair may lie on many loops, of which some single it out.
    found = {(fault.problem, fault.pair): fault for faults in verdicts for fault in faults or ()}
    named = {problem for problem, pair in found if pair}
    return [fault for (problem, pair), fault in found.items() if pair or problem not in named]


def _loop_faults(members: list[_Member], phase: Floats, tau0: float) -> list[WiringFault] | None:
    """The rows of `phase` add up to the closure."""
    terms = int((~np.isnan(np.diff(phase, 2).sum(0))).sum())
    if terms < FEWEST_TERMS:
        return None
    if np.nanmax(np.abs(np.diff(phase.sum(0)))) < ROUNDING * _size(np.diff(phase, 2)).min():
        return [
            WiringFault(
                "zero_closure",
                "",
                "The closure is zero by construction: one pair is computed from the others, so GCov "
                "rejects no counter noise. List only the measured pairs.",
            )
        ]
    steps = smallest_steps(phase, tau0)
    # Second differences show noise. First ones add frequency offsets, which reveal a sign but never a lag.
    for order in (2, 1):
        pairs = _size(np.diff(phase, order))
        # A counter that hardly ever leaves its step shows nothing of its pair.
        if (pairs < steps / 100).any():
            continue
        as_wired = float(_size(np.diff(phase.sum(0), order)))
        remedies = list(_remedies(len(phase), order))
        sizes = _own_sizes(np.diff([_closure_after(remedy, phase) for remedy in remedies], order))
        if not LEAST_GAIN * sizes.min() < as_wired:
            continue
        # No size counts as less than the counters' rounding errors, which may cancel by chance.
        trials = [
            (max(size, _rounding_after(remedy, steps)), remedy)
            for size, remedy in zip(sizes.tolist(), remedies, strict=True)
        ]
        # Shrinking a pair hides whatever its counter does wrong, so that alone proves no unit error.
        trials = [(size, remedy) for size, remedy in trials if _is_credible(remedy, pairs, size)]
        best, remedy = min(trials, key=lambda trial: trial[0])
        # By chance, a wrong remedy can shrink a few terms a good deal, but not many.
        left = terms - (abs(remedy.amount) if remedy.problem == "lag" else 0)
        if best * (LEAST_GAIN + 40 / left + (16 / left) ** 4) < as_wired:
            rivals = [remedy for size, remedy in trials if size <= 1.3 * best]
            return _faults(members, rivals)
    # A running hat must bear its cables' wander without alarm.
    floor = max(3 * float(steps.sum()), WANDER if members[0].channel else 0.0)
    return [WiringFault("not_simultaneous", "", APART)] if _are_apart(phase, floor) else []


def _are_apart(phase: Floats, floor: float) -> bool:
    """Such pairs are uncorrelated, so that their variances add up in the closure.

    A clock lies on two pairs, so both of them then wander with the closure. A cable moves only one.
    """
    closures, shares = [], np.zeros(0)
    for m in (1, LONGER) if phase.shape[1] > FEWEST_TO_COMPARE + 2 * LONGER else ():
        terms = second_differences(phase, m)
        if (terms := terms[:, ~np.isnan(terms.sum(0))]).shape[1] < FEWEST_TO_COMPARE:
            return False
        terms -= np.median(terms, axis=1, keepdims=True)
        closures.append(float(_size(terms.sum(0))))
        if not 0.7 < closures[-1] / max(float(np.linalg.norm(_size(terms))), 1e-300) < 1.4:
            return False
        terms = terms[:, np.abs(terms).max(0) < WILD * closures[-1]]
        covariances = terms @ terms.sum(0)
        shares = covariances / max(covariances.sum(), 1e-300)
    return bool(closures) and closures[1] > max(2 * closures[0], floor) and bool(shares.max() < LARGEST_SHARE)


def _size(terms: Floats) -> Floats:
    """A mean of magnitudes along the last axis, without the largest fifth, where jumps and outliers are."""
    magnitudes = np.sort(np.abs(terms), axis=-1)
    count = int((~np.isnan(magnitudes)).sum(-1).min())
    size: Floats = magnitudes[..., : max(count * 4 // 5, 1)].mean(-1)
    return size if count >= FEWEST_TERMS // 2 else size + np.inf


def _own_sizes(terms: Floats) -> Floats:
    """The `_size` of each row by itself."""
    counts, sizes = (~np.isnan(terms)).sum(1), np.full(len(terms), np.inf)
    for count in {*counts.tolist()} - {0}:
        sizes[counts == count] = _size(terms[counts == count])
    return sizes


def _remedies(count: int, order: int) -> Iterator[_Remedy]:
    for row in range(count):
        yield _Remedy("sign", (row,), -1.0)
        yield from (_Remedy("unit", (row,), factor) for factor in UNIT_ERRORS if factor < 1)
        yield from (_Remedy("lag", (row,), lag) for lag in LAGS if order == 2)
    for rows in combinations(range(count), count - 1):
        yield from (_Remedy("unit", rows, factor) for factor in UNIT_ERRORS if factor < 1)


def _closure_after(remedy: _Remedy, phase: Floats) -> Floats:
    mended = phase.copy()
    for row in remedy.rows:
        if remedy.problem != "lag":
            mended[row] *= remedy.amount
        elif (lag := int(remedy.amount)) > 0:
            mended[row, :-lag], mended[row, -lag:] = phase[row, lag:], np.nan
        else:
            mended[row, -lag:], mended[row, :-lag] = phase[row, :lag], np.nan
    closure: Floats = mended.sum(0)
    return closure


def _rounding_after(remedy: _Remedy, steps: Floats) -> float:
    scaled = remedy.rows if remedy.problem == "unit" else ()
    return sum(step * (remedy.amount if row in scaled else 1) for row, step in enumerate(steps.tolist())) / 2


def _is_credible(remedy: _Remedy, pairs: Floats, size: float) -> bool:
    """`pairs` are their sizes as they are wired, and `size` is the closure's after the remedy."""
    if remedy.problem != "unit":
        return True
    shrunk, others = pairs[list(remedy.rows)], np.delete(pairs, remedy.rows)
    # Either it then cancels the others, or it was absurdly large and is then of their size.
    cancels = 2 * size < min(shrunk.max() * remedy.amount, others.max())
    alike = others.max() / 31 < shrunk.max() * remedy.amount < others.max() * 31
    return bool(cancels or (alike and remedy.amount < 1e-5))


def _faults(members: list[_Member], rivals: list[_Remedy]) -> list[WiringFault]:
    problem = rivals[0].problem
    rivals = [remedy for remedy in rivals if remedy.problem == problem]
    descriptions = dict(_described(members, remedy) for remedy in rivals)
    if len(descriptions) == 1:
        return [WiringFault(problem, pair, text) for pair, text in descriptions.items()]
    either = " Or else: ".join(descriptions.values())
    return [WiringFault(problem, "", f"The closure fits more than one fault. {either}")]


def _described(members: list[_Member], remedy: _Remedy) -> tuple[str, str]:
    # All others too large are one too small, and the odd one out is named.
    alone = len(remedy.rows) == 1
    ((pair, channel, reversal),) = (
        member for row, member in enumerate(members) if (row in remedy.rows) == alone
    )
    if remedy.problem == "sign":
        fault, fix = "has the wrong sign", reversal
    elif remedy.problem == "lag":
        epochs = int(remedy.amount)
        fault = f"{'lags' if epochs > 0 else 'leads'} by {abs(epochs)} epoch{'s' * (abs(epochs) > 1)}"
        fix = f"set lag = {channel.lag + epochs} on it" if channel else "correct its time tags"
    else:
        fault = f"has the wrong unit, {1 / remedy.amount:g} times too {'large' if alone else 'small'}"
        fix = _unit_fix(channel, remedy.amount if alone else 1 / remedy.amount)
        fix += "" if alone else ", or correct the unit of the others"
    return pair, f"{pair}{f' ({channel.label})' if channel else ''} {fault}: {fix}."


def _unit_fix(channel: Channel | None, factor: float) -> str:
    if channel is None:
        return "name its unit in the header"
    wanted = PHASE_UNITS.get(channel.unit or "s", np.nan) * factor
    units = [unit for unit, size in PHASE_UNITS.items() if abs(size / wanted - 1) < 1e-6]
    return f'set unit = "{units[0]}" on it' if units else f"set scale = {channel.scale * factor:g} on it"
