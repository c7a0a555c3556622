"""How a hat's time scale is to be made."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tricorn.model.topology import TRIANGLE
from tricorn.wording import duration, in_seconds
from tricorn_adapters.settings import SettingsError
from tricorn_adapters.units import DAY

# What stands for the scale where a clock's name could.
SCALE = "timescale"
USUAL_EVERY, USUAL_HORIZONS = 300.0, (3600.0, float(DAY), 7.0 * DAY)
MOST_READINGS, MOST_HORIZONS, LONGEST_HORIZON = 1 << 18, 16, 10_000 * DAY
# Taus in seconds, each with an Allan deviation.
DataSheet = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class ScalePlan:
    """Each update is the mean of so many `readings`, which take `every` seconds. The `references` are places
    among the clocks, and each clock may have a data sheet as its ceiling. The plots may be `against_it`."""

    readings: int
    every: float
    references: tuple[int, ...]
    horizons: tuple[float, ...]
    limit: float | None
    ceilings: tuple[DataSheet, ...]
    against_it: bool = False

    def as_options(self, clocks: Sequence[str]) -> "ScaleOptions":
        sheets = {name: sheet for name, sheet in zip(clocks, self.ceilings, strict=True) if sheet}
        references = [clocks[one] for one in self.references]
        return ScaleOptions(references, self.every, self.horizons, self.limit, sheets)


@dataclass(frozen=True)
class ScaleOptions:
    """As the user gives them. None stands for the usual."""

    references: Sequence[str] = ()
    every: float | None = None
    horizons: Sequence[float] | None = None
    limit: float | None = None
    ceilings: Mapping[str, Sequence[tuple[float, float]]] | None = None

    def planned(self, clocks: Sequence[str], tau0: float) -> ScalePlan:
        """Raises SettingsError with the key at fault."""
        ceilings = self.ceilings or {}
        for key, names in (("references", self.references), ("ceilings", ceilings)):
            if unknown := [name for name in names if name not in clocks]:
                raise SettingsError(key, f'no clock "{unknown[0]}"; the clocks are {", ".join(clocks)}')
        if len(clocks) < TRIANGLE and not self.references:
            said = "two clocks make a time scale only if one keeps true time; name it here, or add a third"
            raise SettingsError("references", said)
        if {*self.references} == {*clocks}:
            raise SettingsError(
                "references", "name only clocks that keep true time; one at least must be free"
            )
        if not all(0 < one < math.inf for sheet in ceilings.values() for point in sheet for one in point):
            raise SettingsError("ceilings", "each tau and each deviation must be above 0")
        if self.limit is not None and not 0 < self.limit < math.inf:
            raise SettingsError("limit", "must be above 0")
        readings = self._readings(tau0)
        every = float(f"{readings * tau0:.15g}")
        references = tuple(dict.fromkeys(map(clocks.index, self.references)))
        sheets = tuple(tuple(ceilings.get(name, ())) for name in clocks)
        return ScalePlan(readings, every, references, self._horizons(every), self.limit, sheets)

    def _readings(self, tau0: float) -> int:
        if self.every is None:
            return min(max(round(USUAL_EVERY / tau0), 1), MOST_READINGS)
        if not 0 < self.every <= MOST_READINGS * tau0:
            raise SettingsError("every", f"must lie between tau0 and {in_seconds(MOST_READINGS * tau0)}")
        if not math.isclose(round(self.every / tau0) * tau0, self.every):
            raise SettingsError("every", f"must be a multiple of tau0, which is {in_seconds(tau0)}")
        return round(self.every / tau0)

    def _horizons(self, every: float) -> tuple[float, ...]:
        if self.horizons is None:
            return tuple(one for one in USUAL_HORIZONS if one >= every) or (every,)
        if not 0 < len(self.horizons) <= MOST_HORIZONS:
            raise SettingsError("horizons", f"list 1 to {MOST_HORIZONS}")
        if not all(0 < one <= LONGEST_HORIZON for one in self.horizons):
            raise SettingsError("horizons", f"each must lie above 0, and within {duration(LONGEST_HORIZON)}")
        return tuple(sorted(map(float, {*self.horizons})))
