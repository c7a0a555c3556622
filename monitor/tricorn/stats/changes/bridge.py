"""How far the phase has jumped across an outage, and how far its noise alone could have carried it.

The noise is learnt from Hadamard variances, which no frequency offset or drift reaches. The jump is then a
generalised least-squares fit to block means on both sides, with phase, frequency and drift left free.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.immutable import Immutable
from tricorn.stats.quantiles import chi_square_shares
from tricorn.stats.variances.edf import unit_variances
from tricorn.stats.variances.noise import fit_levels
from tricorn.stats.variances.power_law import ALPHAS, RANDOM_WALK_FM, WHITE_PM, block_covariance
from tricorn.stats.variances.terms import TermSeries

# In standard deviations. The noise is less well known here than at short taus, but is taken on the high side.
SIGNIFICANT = 6.0
FEWEST_TERMS, MOST_TERMS = 16, 1024
# A record cannot rule out a random walk that is too slow to show. This share of such walks is allowed for.
WALK_ALLOWED = 0.8
# A block is a stretch without a hole of this many epochs, so that it can pass for a solid one.
SOLID = 8


@dataclass(frozen=True)
class Samples(Immutable):
    """Phase (rows, n) at rising `epochs`. The fits here need every row at each."""

    epochs: Integers
    phase: Floats

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(
            np.concatenate([part.epochs for part in parts]),
            np.concatenate([part.phase for part in parts], axis=1),
        )

    def __len__(self) -> int:
        return len(self.epochs)

    def __getitem__(self, part: slice | Mask) -> "Samples":
        return Samples(self.epochs[part], self.phase[:, part])

    def mapped(self, rows: Callable[[Floats], Floats]) -> "Samples":
        return Samples(self.epochs, rows(self.phase))

    @property
    def with_gaps(self) -> Floats:
        """The phase, with one column of NaN for each gap."""
        return np.insert(self.phase, np.flatnonzero(np.diff(self.epochs) > 1) + 1, np.nan, axis=1)

    def index(self, epoch: float) -> int:
        return int(np.searchsorted(self.epochs, epoch))


@dataclass(frozen=True)
class Jump:
    """For each row: the jump, and the phase's move in one epoch before it, with standard deviations.

    `leverage` is by how much an error that lasts, like a counter's rounding, grows across the gap.
    """

    sizes: Floats
    deviations: Floats
    rates: Floats
    rate_deviations: Floats
    leverage: float

    @property
    def significant(self) -> bool:
        return bool((np.abs(self.sizes) > SIGNIFICANT * self.deviations).any())

    def blurred(self, steps: Floats) -> "Jump":
        """For counters that round in these steps, which their scatter need not show."""
        return replace(self, deviations=np.hypot(self.deviations, self.leverage * steps / 2))


def newest(backward: Iterable[Samples], count: int) -> list[Samples]:
    """The last `count` samples in order, from parts that come newest first."""
    parts = []
    for part in backward if count > 0 else ():
        parts += [part[-count:]] if len(part) else []
        if (count := count - len(part)) <= 0:
            break
    return parts[::-1]


def readings_needed(gap: int) -> int:
    """How many readings before a gap are worth looking at."""
    return 2048 + 32 * gap


def noise_levels(samples: Samples, cuts: Sequence[int] = ()) -> Floats | None:
    """Each row's five power-law levels, from terms that straddle none of `cuts`. None if they are too few."""
    epochs, segments = samples.epochs, np.searchsorted(cuts, samples.epochs, "right")
    series, terms, variances = [], [], []
    for m in (2**power for power in range((len(samples) // 4).bit_length())):
        stride = max((len(samples) - 3 * m) // MOST_TERMS, 1)
        wanted = epochs[: len(samples) - 3 * m : stride] + m * np.arange(4)[:, None]
        places = np.minimum(np.searchsorted(epochs, wanted), len(samples) - 1)
        places = places[:, (epochs[places] == wanted).all(0) & (segments[places[0]] == segments[places[3]])]
        if places.shape[1] >= FEWEST_TERMS:
            x = samples.phase[:, places]
            series.append(TermSeries("hvar", m))
            terms.append(places.shape[1] * min(stride, m))
            variances.append(
                ((x[:, 3] - x[:, 0] - 3 * (x[:, 2] - x[:, 1])) ** 2).mean(1) / series[-1].divisor
            )
    if len(series) < 2:
        return None
    measured, units = np.array(variances).T, np.array([unit_variances(one) for one in series])
    levels = fit_levels(series, np.array(terms, float), measured)[:, : len(ALPHAS)]
    edf = np.maximum(np.array(terms) / [one.m for one in series], 1.0)
    fitted = levels @ units.T
    room = np.maximum(measured, fitted) / chi_square_shares(edf, WALK_ALLOWED)[:, 0] - fitted
    levels[:, RANDOM_WALK_FM] += (room / units[:, RANDOM_WALK_FM]).min(1)
    return levels


def jump_across(before: Samples, after: Samples, levels: Floats, cuts: Sequence[int] = ()) -> Jump | None:
    """The phase before may have jumped at `cuts`. None if the readings do not fix the trend."""
    last, gap = int(before.epochs[-1]), int(after.epochs[0] - before.epochs[-1])
    # Blocks grow with their distance from the gap. Much shorter ones would add only rounding errors.
    reaches = max(gap // 256, 1) * (2 ** np.arange(40) - 1)
    edges = {*(len(before) - reaches[reaches < len(before)]).tolist(), 0, *map(before.index, cuts)}
    blocks = [_solid(before[first:end]) for first, end in pairwise(sorted(edges))]
    edges = {*reaches[reaches < len(after)].tolist(), len(after)}
    blocks += [_solid(after[first:end]) for first, end in pairwise(sorted(edges))]

    middles = np.array([(block.epochs - last).mean() for block in blocks])
    spreads = np.array([(block.epochs - last).var() for block in blocks])
    origin = before.phase[:, -1:]
    means = np.array([(block.phase - origin).mean(1) for block in blocks]).T
    segments = np.searchsorted(cuts, np.minimum([block.epochs[0] for block in blocks], last), "right")
    span = float(np.ptp(middles))
    columns = [middles > 0, middles / span, (middles**2 + spreads) / span**2]
    design = np.column_stack([*columns, *(segments == segment for segment in np.unique(segments))])
    left, sizes, right = np.linalg.svd(design)
    if len(blocks) <= design.shape[1] or sizes[-1] < 1e-12 * sizes[0]:
        return None
    plain, contrasts = ((right.T / sizes) @ left[:, : len(sizes)].T)[:2], left[:, len(sizes) :]

    by_type = block_covariance(middles, np.sqrt(12 * spreads + 1))
    by_type[WHITE_PM] = np.diag([2 / len(block) for block in blocks])
    found = np.zeros((4, len(means)))
    for row, covariance in enumerate(np.tensordot(levels, by_type, 1)):
        # Rounding limits a fit over a long span, where a random walk's covariances dwarf its effect.
        covariance += (1e-14 * np.abs(covariance).max() + 1e-200) * np.eye(len(blocks))
        inner = contrasts.T @ covariance @ contrasts
        weights = plain - np.linalg.solve(inner, contrasts.T @ covariance @ plain.T).T @ contrasts.T
        rounding = 1e-14 * np.abs(weights).sum(1) * (np.abs(means[row]).max() + abs(origin[row, 0]))
        deviations = np.sqrt(np.abs(np.vecdot(weights @ covariance, weights)) + rounding**2)
        found[::2, row], found[1::2, row] = weights @ means[row] / (1, span), deviations / (1, span)
    jumps, deviations, rates, rate_deviations = found
    return Jump(jumps, deviations, rates, rate_deviations, (1 + 2 * gap / (last + 1 - before.epochs[0])) ** 2)


def _solid(block: Samples) -> Samples:
    """Its longest part without a long hole."""
    holes = np.flatnonzero(np.diff(block.epochs) > max(SOLID, len(block) // 16)) + 1
    first, end = max(pairwise([0, *holes.tolist(), len(block)]), key=lambda ends: ends[1] - ends[0])
    return block[first:end]
