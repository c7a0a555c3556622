"""The mean of a series of block means, with an interval for white, correlated or flicker noise."""

from functools import lru_cache

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.trends.correlated_mean import correlated_mean
from tricorn.stats.trends.linear_fit import flicker_variances
from tricorn.stats.trends.mixture import Candidates
from tricorn.stats.trends.trend import Figure

FEWEST_BLOCKS = 12
SHORT_MEMORY, FLICKER, WANDERING = range(3)
# Flicker noise widens the interval so much that it is allowed for well before it is the likeliest.
FLICKER_FROM = 0.2
WANDERING_FROM = 0.7
# The flicker cut-off, in spans. The paper's 4 covers the mean of four spans in only 88 % of records.
FLICKER_SPANS = 8


def mean_level(
    means: Floats, counts: Floats, residuals: Floats | None = None, slight: float = 0.0
) -> Figure | None:
    """None if the series wanders by more than `slight`. Give `residuals` if a trend was taken out."""
    noise = means - means[:1] if residuals is None else residuals
    unit = float(np.ptp(noise)) if len(noise) >= FEWEST_BLOCKS else 0.0
    if not unit > 0:
        return None
    candidates, classes, variances = _library(len(noise))
    posterior = candidates.given(_cosine_components(noise / unit))
    chances = np.bincount(classes, posterior.weights)
    if chances[WANDERING] > WANDERING_FROM and noise.std() > slight:
        return None
    value = float(means[0] + (means - means[0]) @ counts / counts.sum())
    correlated = correlated_mean(noise / unit)
    width, model = (
        correlated.half_width95,
        "correlated" if correlated.effective_count < len(noise) / 2 else "white",
    )
    if chances[SHORT_MEMORY] < 1 - FLICKER_FROM:
        width, model = max(width, float(posterior.half_width(variances))), "flicker"
    return Figure(value, unit * width, f"{model} PM") if np.isfinite(width) else None


def _cosine_components(values: Floats) -> Floats:
    """The orthonormal DCT-II without its constant."""
    count = len(values)
    turns = np.exp(-0.5j * np.pi / count * np.arange(1, count))
    components: Floats = (np.fft.rfft(values, 2 * count)[1:count] * turns).real * np.sqrt(2 / count)
    return components


@lru_cache(maxsize=128)
def _library(count: int) -> tuple[Candidates, np.typing.NDArray[np.int64], Floats]:
    """Spectra over the cosine components, each one's class, and the variance of the mean that it implies."""
    index = np.arange(1.0, count)
    sines = (2 * np.sin(np.pi * index / (2 * count))) ** 2
    flicker_mean = flicker_variances(count, 1 / (FLICKER_SPANS * count)).p0 / count
    found = [(SHORT_MEMORY, 6.0, np.ones(count - 1), 1 / count)]
    for white in (0.0, 0.1, 0.5):
        for memory in np.geomspace(0.5, max(count / 16, 0.6), 4):
            pole = np.exp(-1 / memory)
            spectrum = (1 - pole) ** 2 / ((1 - pole) ** 2 + pole * sines)
            found.append((SHORT_MEMORY, 0.3 if white else 0.8, spectrum + white, (1 + white) / count))
    for corner in (2, 4, 8, 16, 32, 64, np.inf):
        white = count / corner
        found.append((FLICKER, 0.5 + 2 * (white == 0), count / index + white, flicker_mean + white / count))
    for power in (1, 2):
        for corner in (8, 16, 32, np.inf):
            # Too weak to be sure of, a wander is given the width of flicker noise as strong.
            spectrum = (sines[0] / sines) ** power + corner ** (-2.0 * power)
            found.append((WANDERING, 0.5, spectrum, flicker_mean / count))
    classes, prior, spectra, variances = map(np.array, zip(*found, strict=True))
    return Candidates(spectra, prior), classes, variances
