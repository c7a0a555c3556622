"""The clocks of a time scale: who takes part, with what noise, and what happens when one misbehaves."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.stats.timescale import clock_model as model
from tricorn.stats.timescale.clock_model import DRIFT, FREQUENCY, PHASE, STATES
from tricorn.stats.timescale.design import FEWEST_UPDATES, LONG_AGO, ClockChange, Design
from tricorn.stats.timescale.kalman import Filter, Weighing
from tricorn.stats.timescale.marks import Mark, Marks
from tricorn.stats.timescale.noise_fit import NoiseFit, fitted_noise, third_differences
from tricorn.stats.variances.power_law import WHITE_PM

# The noise is learnt again when a clock's record has grown by this share.
GROWN = 0.1
# A drift wanders by its own size in so many days.
AGEING = 200
# In standard deviations, the most that a reading may miss its prediction by.
STRIKE = 6.0
# So many calm updates clear the strikes, and so many strikes show that the noise is not the learnt one.
CALM, MOST_STRIKES = 12, 12
# A phase or frequency that is unknown has so many times an update's variance. From the second number on, the
# arithmetic would fail, so the clock joins anew.
UNKNOWN, LOST = 1e4, 1e10
SCATTER_OVER, LONGEST_SPAN = 144, 10**12
NEW_CLOCK = np.array(
    (np.nan, 0.0, False, False, 0, FEWEST_UPDATES, 0, 0, LONG_AGO, 0.0, 1.0),
    [
        ("levels", float, 5),
        ("ageing", float),
        # It has states in the filter, and its levels hold for it as it is now.
        ("is_member", bool),
        ("is_fitted", bool),
        # It has had so many updates with its present noise, and is fitted again once it has that many.
        ("updates", np.int64),
        ("next_fit", np.int64),
        ("strikes", np.int64),
        ("calm", np.int64),
        # From that update on, its drift less the usual one counts for the scale's.
        ("steady_from", np.int64),
        ("usual_drift", float),
        # The recent mean square of its errors, in units of their variance.
        ("scatter", float),
    ],
)
# The phases (clocks, updates) from one update to before another, with NaN for gaps.
Record = Callable[[int, int], Floats]


class Dynamics(NamedTuple):
    """What the noise means for a step of that `span`. A clock is `lost` beyond that variance of phase."""

    span: float
    transitions: Floats
    noise: Floats
    white: Floats
    lost: Floats


class Ensemble:
    """All that the scale knows after the update `last`. It has made so many `steps`.

    `weighing` is that of the last update, and `fit` the last fit of the noise.
    """

    def __init__(self, design: Design, after: int = LONG_AGO) -> None:
        """It takes nothing from the updates up to that one."""
        self.design, self.filter = design, Filter(model.reading_rows(design.is_reference))
        self.clocks = np.tile(NEW_CLOCK, len(design.is_reference))
        self.last = self._after = after
        self._began = self._fitted_at = LONG_AGO
        self.steps, self._marks = 0, Marks()
        self.weighing: Weighing | None = None
        self.fit: NoiseFit | None = None
        self._dynamics = self._dynamics_for(1.0)

    def as_arrays(self) -> dict[str, Any]:
        """Without what the next fit and update make again."""
        return {
            "is_reference": self.design.is_reference,
            "clocks": self.clocks,
            "states": self.filter.states,
            "covariance": self.filter.covariance,
            "marks": self._marks.table,
            "counts": np.array([self.last, self._after, self._began, self._fitted_at, self.steps]),
        }

    @classmethod
    def of_arrays(cls, design: Design, arrays: Mapping[str, Any], places: Sequence[int]) -> Self:
        """Each clock had that place in them, or -1. If one has another role now, it is a new ensemble."""
        found, new = cls(design), np.flatnonzero(np.array(places) >= 0)
        old, marks = np.array(places)[new], arrays["marks"].tolist()
        if np.array_equal(arrays["is_reference"][old], design.is_reference[new]):
            found.last, found._after, found._began, found._fitted_at, found.steps = arrays["counts"].tolist()
            found.clocks[new], found.filter.states[new] = arrays["clocks"][old], arrays["states"][old]
            found.filter.covariance[new[:, None], :, new] = arrays["covariance"][old[:, None], :, old]
            found._marks = Marks([(at, places.index(own), mark) for at, own, mark in marks if own in places])
            found._dynamics = found._dynamics_for(1.0)
        return found

    @property
    def levels(self) -> Floats:
        """0 for a clock that is no member."""
        return np.where(self.clocks["is_member"][:, None], self.clocks["levels"], 0.0)

    def allan_variances(self, *taus: float) -> Floats:
        """(taus, clocks)"""
        return model.allan_basis(np.array(taus)) @ self.levels.T

    def step(self, update: int, phases: Floats, changes: Iterable[ClockChange], record: Record) -> Floats:
        """Each clock less the scale, from the `phases` against anything. NaN is unknown in both."""
        clocks, changes, has_begun = self.clocks, list(changes), self.clocks["is_member"].any()
        present = ~np.isnan(phases)
        if (present & (clocks["updates"] >= clocks["next_fit"])).any():
            self._note(self._due(changes, update), update)
            self._fit_noise(update, record)
        if not has_begun and clocks["is_member"].any():
            self._begin(update, changes, record)
        clocks["updates"] += present
        self.steps += 1
        self._note(due := self._due(changes, update), update)
        return self._advance(update, phases, due)

    def _due(self, changes: list[ClockChange], update: int) -> list[ClockChange]:
        """The update after a change's last may hold the rest of it."""
        return [one for one in changes if one.first <= update and self.last <= one.last]

    def _note(self, changes: list[ClockChange], update: int) -> None:
        for change in changes:
            self._marks.add(update, change.clock, Mark.CUT)
            if change.noise:
                self._learn_again(change.clock, update)

    def _learn_again(self, clock: int, update: int) -> None:
        self._marks.add(update, clock, Mark.NEW_NOISE)
        own = self.clocks[clock]
        own["is_fitted"], own["updates"], own["next_fit"] = False, 0, FEWEST_UPDATES

    def _begin(self, update: int, changes: list[ClockChange], record: Record) -> None:
        """At the pace of the middle clock. The updates that the noise was learnt from settle the filter."""
        first = update - 2 * FEWEST_UPDATES
        held = [(first + place, own) for place, own in enumerate(record(first, update).T) if any(own == own)]
        members = self.clocks["is_member"]
        frequencies = np.sort(self.filter.states[members, FREQUENCY])
        self.filter.move(members, FREQUENCY, -frequencies[len(frequencies) // 2])
        self._began, self.last = update, (held[0][0] if held else update) - 1
        for earlier, phases in held:
            self._advance(earlier, phases, self._due(changes, earlier))

    def _advance(self, update: int, phases: Floats, changes: list[ClockChange]) -> Floats:
        clocks, span, self.last = self.clocks, float(min(update - self.last, LONGEST_SPAN)), update
        for change in changes:
            self._allow_for(change, span)
        if self._dynamics.span != span:
            self._dynamics = self._dynamics_for(span)
        self.filter.propagate(self._dynamics.transitions, self._dynamics.noise)
        for clock in np.flatnonzero(self.filter.phase_variances > self._dynamics.lost).tolist():
            self._learn_again(clock, update)
            self.filter.reset(clock, np.zeros(STATES))
            clocks["is_member"][clock] = False
            self._dynamics = self._dynamics_for(span)
        usable = ~np.isnan(phases) & clocks["is_member"]
        self.weighing = None
        return phases - self._update(phases, usable) if usable.any() else np.full(len(phases), np.nan)

    def _dynamics_for(self, span: float) -> Dynamics:
        levels, ageing = self.levels, self.clocks["ageing"] * self.clocks["is_member"]
        transitions = model.transitions((span,), self.design.is_reference)[0]
        noise = model.process_noise((span,), levels, ageing)[0]
        return Dynamics(span, transitions, noise, levels[:, WHITE_PM], LOST * self._paired_variances(1.0))

    def _paired_variances(self, tau: float) -> Floats:
        """Each clock's Allan variance, or that of the second quietest if that is more."""
        own: Floats = self.allan_variances(tau)[0]
        return own.clip(np.sort(own[own > 0])[:2].max(initial=0.0))

    def _unknown(self, clock: int) -> Floats:
        """The variances of a phase, a frequency and a drift of which nothing is known."""
        short, long = (self._paired_variances(tau)[clock] for tau in (1.0, FEWEST_UPDATES / 3))
        return np.array([UNKNOWN * short, UNKNOWN * short, long])

    def _allow_for(self, change: ClockChange, span: float) -> None:
        own = self.clocks[change.clock]
        if own["is_member"]:
            sizes = np.array([max(change.phase, change.frequency * span), change.frequency, change.drift])
            self.filter.widen(change.clock, np.minimum(sizes**2, self._unknown(change.clock)))
            # If it has moved by more still, its phase is set at once.
            own["strikes"], own["calm"] = 1, 0
            if change.drift:
                own["steady_from"], own["usual_drift"] = self.last + self.design.unsteady, np.nan

    def _update(self, phases: Floats, usable: Mask) -> float:
        """It returns the scale, against what the phases are."""
        clocks, white = self.clocks, self._dynamics.white
        errors = np.where(usable, phases - self.filter.readings, 0.0)
        # The contrasts cancel a large common term only roughly.
        common = float(np.sort(errors[usable])[usable.sum() // 2])
        errors -= common * usable
        is_tested = bool((usable & clocks["is_fitted"]).any())
        used = usable & clocks["is_fitted"] if is_tested else usable
        weighing, struck, squares = self.filter.weighing(used, white), dict[int, float](), np.zeros(len(used))
        while is_tested and used.sum() > 1:
            precisions = np.maximum(weighing.contrasts.diagonal(), 1e-300)
            squares = (weighing.contrasts @ errors) ** 2 / precisions
            # In a tie, the lighter clock is struck.
            if squares[worst := int((squares * (1 - 1e-6 * weighing.weights)).argmax())] <= STRIKE**2:
                clocks["scatter"] += used * (squares - clocks["scatter"]) / SCATTER_OVER
                break
            used[worst], struck[worst] = False, 1 / precisions[worst]
            weighing = self.filter.weighing(used, white)
        scale = float(weighing.weights @ errors)
        errors -= scale
        clocks["calm"] += used
        clocks["strikes"] *= clocks["calm"] < CALM
        if again := [one for one, variance in struck.items() if self._strike(one, errors[one], variance)]:
            used[again], errors[again] = True, 0.0
            weighing = self.filter.weighing(used, white)
        self.filter.update(weighing, errors * used, clocks["is_member"])
        self.weighing = weighing
        return common + scale

    def _strike(self, clock: int, error: float, variance: float) -> bool:
        """The first is taken for an outlier, the second for a jump, and later ones for a step of frequency.

        True if the clock's states now fit its reading.
        """
        own = self.clocks[clock]
        own["strikes"], own["calm"] = (strikes := own["strikes"] + 1), 0
        self._marks.add(self.last, clock, Mark.CUT if strikes > 1 else Mark.OUTLIER)
        moved = [PHASE] * int(strikes > 1) + [FREQUENCY] * int(
            strikes > 2 and not self.design.is_reference[clock]
        )
        for state in moved:
            self.filter.move(clock, state, error)
        self.filter.widen(clock, np.maximum(self._unknown(clock)[moved], math.sqrt(UNKNOWN) * variance))
        if strikes >= MOST_STRIKES:
            self._learn_again(clock, self.last)
        return bool(moved)

    def _fit_noise(self, update: int, record: Record) -> None:
        clocks, design = self.clocks, self.design
        first, is_ready = (
            max(update - design.longest_fit, self._after + 1),
            clocks["updates"] >= FEWEST_UPDATES,
        )
        self._marks.forget_before(first)
        read = record(first, update)
        start = int((~np.isnan(read)).any(0).argmax())
        owners, phases, segments = self._marks.steady_records(read[:, start:], first + start, FEWEST_UPDATES)
        phases[: len(clocks)][~is_ready] = np.nan
        fit = fitted_noise(
            third_differences(phases, segments),
            np.where(clocks["is_fitted"][:, None], clocks["levels"], np.nan)[owners],
            model.noises_of(design.is_reference)[owners],
            design.ceilings[owners],
            design.readings,
        )
        grown = np.clip(GROWN * clocks["updates"], 1, design.longest_between_fits).astype(np.int64)
        clocks["next_fit"][is_ready] = (clocks["updates"] + grown)[is_ready]
        if fit:
            self.fit = fit = fit.of_first(len(clocks))
            clocks["levels"][fit.covers] = fit.levels[fit.covers]
            self._tie_drift(update)
            self._join(fit.covers & ~clocks["is_fitted"], phases[:, -2 * FEWEST_UPDATES :], update)
            self._fitted_at, self._dynamics = update, self._dynamics_for(1.0)

    def _tie_drift(self, update: int) -> None:
        """The scale's drift is drawn to the weighted mean of its clocks', which no difference can show."""
        clocks, day, drifts = self.clocks, self.design.day, self.filter.states[:, DRIFT]
        clocks["ageing"] = ~self.design.is_reference * drifts**2 / (AGEING * day)
        is_steady = clocks["is_fitted"] & (clocks["steady_from"] <= update)
        is_steady &= self.weighing.weights != 0 if self.weighing else False
        is_new = is_steady & np.isnan(clocks["usual_drift"])
        counts, common = is_steady & ~is_new, 0.0
        if counts.any():
            tau = max(3 * day, FEWEST_UPDATES)
            variances = self.allan_variances(tau)[0] + clocks["ageing"] * tau**3 / 20
            weights = counts / np.where(counts, variances, 1.0)
            weights /= weights.sum()
            common = float(weights[counts] @ (drifts - clocks["usual_drift"])[counts])
        clocks["usual_drift"][is_new] = drifts[is_new] - common
        if counts.any():
            share = min(3 * (update - self._fitted_at) / max(update - self._began + FEWEST_UPDATES, 1), 1.0)
            self.filter.tie_drift(weights, clocks["is_member"])
            self.filter.move(clocks["is_member"], DRIFT, -share * common)

    def _join(self, new: Mask, phases: Floats, update: int) -> None:
        """Each takes its frequency from the latest `phases` against the quietest clock that has one."""
        clocks, is_first = self.clocks, not self.clocks["is_member"].any()
        clocks["is_member"] |= new
        by_noise = np.argsort(self.allan_variances(1.0)[0]).tolist()
        partners = [clock for clock in by_noise if clocks["is_fitted"][clock]]
        for clock in (clock for clock in by_noise if new[clock]):
            states, drift = self.filter.states[clock] * (np.arange(STATES) <= DRIFT), 0.0
            trends = ((other, _trend(phases[clock] - phases[other])) for other in partners)
            if found := next(((other, trend) for other, trend in trends if trend), None):
                states[FREQUENCY], drift = self.filter.states[found[0], FREQUENCY] + found[1][0], found[1][1]
            markov = np.full(STATES - 3, model.markov_variances(clocks["levels"][clock]))
            self.filter.reset(clock, states)
            if partners and not new[partners[0]]:
                self.filter.share_errors(clock, partners[0])
            self.filter.widen(
                clock, np.append(self._unknown(clock) + np.array([0, 0, 3 * drift]) ** 2, markov)
            )
            own = clocks[clock]
            own["is_fitted"], own["strikes"], own["calm"], own["scatter"] = True, 1, 0, 1.0
            if not is_first:
                own["steady_from"], own["usual_drift"] = update + self.design.unsteady, np.nan
            partners.append(clock)


def _trend(phase: Floats) -> tuple[float, float] | None:
    """The frequency and the drift, by medians, which a jump does not move."""
    places = np.flatnonzero(~np.isnan(phase))
    if len(places) < 8:
        return None
    slopes, half = np.diff(phase[places]) / np.diff(places), len(places) // 2
    change = np.median(slopes[half:]) - np.median(slopes[:half])
    return float(np.median(slopes)), float(change / (places[half:].mean() - places[:half].mean()))
