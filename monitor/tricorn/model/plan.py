"""What the engine needs to know about a hat, whether it comes from a configuration or from a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, pairwise, takewhile
from typing import Literal, get_args

from tricorn.immutable import Immutable
from tricorn.model.environment import Sensor, learnt_epochs
from tricorn.model.epochs import LONGEST_FILLED_HOLE
from tricorn.model.scale_plan import ScalePlan
from tricorn.model.time import Extent
from tricorn.model.topology import Topology

# Tags are float64 Unix seconds, which step by 0.24 us.
SHORTEST_TAU0 = 1e-5
MOST_TAUS = 200
# A record with more gaps than this, beyond three for each reading, is kept without them.
MOST_GAPS_KEPT = 1 << 20
Spacing = Literal["octave", "decade"]
SPACINGS: tuple[Spacing, ...] = get_args(Spacing)
Taus = Spacing | tuple[int, ...]
Computed = Literal["avar", "mvar", "tvar", "hvar", "pvar", "mtie"]
USUAL_STATISTICS: tuple[Computed, ...] = ("avar", "mvar", "tvar", "hvar")


def variance_of(statistic: str) -> str:
    return statistic.replace("dev", "var")


def checked_statistics(names: object) -> tuple[Computed, ...]:
    """A deviation's name stands for its variance."""
    known = get_args(Computed)
    given = {variance_of(str(name)) for name in names} if isinstance(names, list | tuple) else set()
    if not given or not given <= {*known}:
        raise ValueError(f"list some of {', '.join(known)}, not {names!r:.60}")
    return tuple(name for name in known if name in given)


@dataclass(frozen=True)
class HatPlan(Immutable):
    """What is to be computed for a hat. `windows` and listed `taus` count epochs.

    Only a record that is mostly gaps has `filled`, the number of its other epochs. A finished record is not
    `rolling`, and its pairs may be known to have been measured so many seconds `apart`. An ensemble's clocks
    are given against the `reference`, or else against one that the data suggest. A file's times may be in a
    `time_scale` other than UTC. The clocks may be known to have a `nominal` frequency.
    """

    name: str
    topology: Topology
    tau0: float
    windows: tuple[int, ...]
    taus: Taus = "octave"
    remove_drift: bool = False
    exclude_events: bool = False
    filled: int | None = None
    rolling: bool = True
    apart: float = 0.0
    time_scale: str | None = None
    statistics: tuple[Computed, ...] = USUAL_STATISTICS
    reference: str | None = None
    timescale: ScalePlan | None = None
    sensors: tuple[Sensor, ...] = ()
    nominal: float | None = None

    @cached_property
    def octaves(self) -> frozenset[int]:
        """Noise is identified from these, whichever taus are published."""
        return frozenset(2**power for power in range(longest_span(max(self.windows)).bit_length()))

    @cached_property
    def factors(self) -> frozenset[int]:
        if self.taus == "octave":
            return self.octaves
        if self.taus == "decade":
            decades = (step * 10**power for power in count() for step in (1, 2, 4))
            return frozenset(takewhile(lambda m: m <= max(self.windows), decades))
        return frozenset(self.taus)

    @property
    def in_memory(self) -> int:
        """So many epochs must be at hand."""
        for_scale = 4 * self.timescale.readings if self.timescale else 0
        learnt = learnt_epochs(self.tau0) * bool(self.sensors)
        return max(self.filled or longest_span(max(self.windows)), for_scale, learnt + min(learnt, 1 << 17))

    def sized_for(self, stretches: Sequence[Extent]) -> "HatPlan":
        """With one window for a finished record that has epochs in these stretches."""
        holes = (after.first - before.end for before, after in pairwise(stretches))
        span = stretches[-1].end - stretches[0].first if stretches else 1
        filled = span - sum(hole for hole in holes if hole > LONGEST_FILLED_HOLE)
        return replace(self, windows=(span,), filled=filled if span > 4 * filled + MOST_GAPS_KEPT else None)

    def seconds(self, epochs: int) -> float:
        """Without the rounding noise of a product such as 3 x 0.1."""
        return float(f"{epochs * self.tau0:.15g}")


# The span is up to one block longer than nominal: 1.6 %.
BLOCKS = 64


def block_length(length: int, blocks: int = BLOCKS) -> int:
    return max(1, length // blocks)


def longest_span(length: int) -> int:
    return length + block_length(length) - 1
