"""What the room adds to one window's Snapshot."""

import math
from functools import cached_property

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.environment.fits import RoomFits
from tricorn.engine.environment.room import Room
from tricorn.engine.history.history import History
from tricorn.engine.steps import Steps
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import (
    ChannelSensitivity,
    ClockStability,
    Figure,
    ModelWarning,
    PairSensitivity,
    PhaseSensitivity,
    Snapshot,
    Stability,
)
from tricorn.model.time import Extent, Grid
from tricorn.model.traces import pairs_of
from tricorn.stats.environment.readings import Channels
from tricorn.stats.environment.sensitivity import CONFOUNDED, Sensitivity
from tricorn.stats.environment.terms import term_covariance
from tricorn.stats.separation.ensemble import mutual_variances
from tricorn.wording import listed

# The fits are made again once this share of the window's epochs is new.
RENEWED = 1 / 16
# The room's own variances are taken from at most so many points.
MOST_POINTS = 1 << 16
# A proven effect spoils a clock's figure from this share of its variance.
SPOILS = 0.2


class RoomResults:
    """The `sensitivity` in one `span`, and what follows from it for the clocks' figures."""

    def __init__(
        self, plan: HatPlan, grid: Grid, history: History, room: Room, span: Extent, *, is_removed: bool
    ) -> None:
        self._plan, self._grid, self._room, self.span = plan, grid, room, span
        courses = room.courses(grid.time(span.first), grid.time(span.end))
        self._fits = RoomFits(plan.topology, grid, history, courses, span)
        self.sensitivity: dict[str, ChannelSensitivity] = {}
        self._is_proven, self._is_to_remove = False, is_removed
        self._shares: dict[tuple[str, float], Floats] = {}

    @property
    def is_removed(self) -> bool:
        return self._is_to_remove and bool(self.sensitivity)

    def still_fits(self, span: Extent) -> bool:
        return abs(span.end - self.span.end) + abs(span.first - self.span.first) < RENEWED * (
            span.end - span.first
        )

    def fit(self) -> Steps[None]:
        topology, fits, pairs = self._plan.topology, self._fits, dict[str, Sensitivity]()
        for name, signal in pairs_of(topology).items():
            pairs |= {name: found} if (found := fits.of(signal)) else {}
            yield
        closure = fits.of(topology.loops[0], has_clocks=False) if topology.has_closure else None
        for channel, name in enumerate(fits.channels.names if pairs else ()):
            alike = np.median([one.alike[channel] for one in pairs.values()], axis=0) > CONFOUNDED
            self.sensitivity[name] = ChannelSensitivity(
                unit=self._room.units[name],
                pairs={pair: _of_pair(one, channel) for pair, one in pairs.items()},
                closure=PhaseSensitivity(phase=_figure(closure, channel, of_phase=True)) if closure else None,
                alike=[
                    other
                    for other, so in zip(fits.channels.names, alike, strict=True)
                    if so and other != name
                ],
            )
        channels = range(len(fits.channels.names))
        self._is_proven = any(
            one.is_proven(own, of_phase=False) for one in pairs.values() for own in channels
        )
        for signal in fits.tree if self._is_proven else ():
            fits.of(signal)
            yield

    def _channels(self, step: float) -> Channels:
        count = math.ceil((self.span.end - 1 - self.span.first) * self._plan.tau0 / step) + 1
        return self._fits.at(self._grid.time(self.span.first), step, count)

    def take_off(self, history: History) -> None:
        """It leaves the record as at a steady room, and with gaps where the room is not known."""
        if not self.is_removed:
            return
        step = self._room.step
        channels = self._channels(step)
        effects = self._fits.to_rows @ [one.channels.sum(0) for one in self._fits.effects(channels, step)[1]]
        places = self.span.first + np.arange(len(channels.known)) * (step / self._plan.tau0)
        effects[:, ~channels.known] = np.nan
        history.subtract(lambda epochs: np.array([np.interp(epochs, places, row) for row in effects]))

    @cached_property
    def _sources(self) -> tuple[float, list[tuple[Floats, Floats]]]:
        """A step, and independent groups of series at that step, each with its weights (clocks, series).

        They are the room's effect on the frequencies, or once that is removed the doubt about it.
        """
        length = (self.span.end - self.span.first) * self._plan.tau0
        step = self._plan.tau0 * math.ceil(max(self._room.step, length / MOST_POINTS) / self._plan.tau0)
        topology, effects = self._plan.topology, self._fits.effects(self._channels(step), step)[1]
        to_clocks = topology.graph.phases @ topology.pairs_from(self._fits.to_rows)
        if not self.is_removed:
            return step, [(to_clocks, np.array([one.lagged for one in effects]))]
        doubts = zip(to_clocks.T, (one.doubts for one in effects), strict=True)
        return step, [(weights[:, None], row[None]) for weights, rows in doubts for row in rows]

    def _shares_at(self, entry: Stability) -> Floats:
        """What the sources add to each clock's variance, as the hat of all clocks finds it."""
        if (key := (entry.statistic, entry.tau)) not in self._shares:
            (step, sources), count = self._sources, len(self._plan.topology.clocks)
            covariance = sum(
                (weights @ term_covariance(series, step, *key) @ weights.T for weights, series in sources),
                np.zeros((count, count)),
            )
            mutual = mutual_variances(covariance[None])[0]
            self._shares[key] = (mutual.sum(1) - mutual.sum() / (2 * count - 2)) / (count - 2)
        return self._shares[key]

    def added_to(self, snapshot: Snapshot) -> Snapshot:
        fresh: dict[str, object] = {"sensitivity": self.sensitivity, "environment_removed": self.is_removed}
        if self._plan.topology.is_separable and (self._is_proven or self.is_removed):
            mend = self._widened if self.is_removed else self._warned
            fresh["stability"] = [mend(entry) for entry in snapshot.stability]
        return snapshot.model_copy(update=fresh)

    def _warned(self, entry: Stability) -> Stability:
        shares = dict(zip(self._plan.topology.clocks, self._shares_at(entry).tolist(), strict=True))
        limits = {name: one.deviation.upper_limit**2 for name, one in entry.clocks.items() if one.deviation}
        spoilt = [name for name, limit in limits.items() if abs(shares[name]) > SPOILS * limit]
        if not spoilt:
            return entry
        withheld = [name for name in spoilt if shares[name] < 0]
        message = f"The room moves the clocks together, which spoils the figures of {listed(spoilt)}."
        message += f" It would make the limit of {listed(withheld)} too good, so there is none." * bool(
            withheld
        )
        warning = ModelWarning(kind="shared_environment", clocks=withheld, message=message)
        hidden = {
            name: entry.clocks[name].model_copy(update={"resolved": False, "deviation": None})
            for name in withheld
        }
        return entry.model_copy(
            update={"clocks": entry.clocks | hidden, "warnings": [*entry.warnings, warning]}
        )

    def _widened(self, entry: Stability) -> Stability:
        doubts = dict(zip(self._plan.topology.clocks, 1.96**2 * np.abs(self._shares_at(entry)), strict=True))
        return entry.model_copy(
            update={"clocks": {name: _with_doubt(one, doubts[name]) for name, one in entry.clocks.items()}}
        )


def _with_doubt(clock: ClockStability, variance: float) -> ClockStability:
    if (own := clock.deviation) is None:
        return clock
    lower = math.sqrt(max(own.lower_limit**2 - variance, 0.0))
    limits = {"lower_limit": lower, "upper_limit": math.sqrt(own.upper_limit**2 + variance)}
    return clock.model_copy(update={"resolved": lower > 0, "deviation": own.model_copy(update=limits)})


def _figure(fit: Sensitivity, channel: int, *, of_phase: bool) -> Figure:
    value, half_width = fit.figure(channel, of_phase=of_phase)
    return Figure(value=value, half_width95=half_width)


def _of_pair(fit: Sensitivity, channel: int) -> PairSensitivity:
    frequency, phase = (_figure(fit, channel, of_phase=one) for one in (False, True))
    return PairSensitivity(frequency=frequency, phase=phase, lag=float(f"{fit.lags[channel]:.3g}"))
