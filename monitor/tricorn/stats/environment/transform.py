"""A phase with gaps and jumps in the frequency domain, where its noise is nearly independent."""

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.stats.variances.noise import fit_mixture

# In points. A longer gap is left out, and the window falls towards it over so many.
LONGEST_BRIDGE, TAPER = 16, 16
# A second difference of so many times the usual size belongs to a jump or a step.
WILD = 10.0
# The window spoils the bins below this.
FIRST_BIN = 2


def _tapered(usable: Mask) -> Floats:
    """From 0 where it is not usable up to 1. A sharp edge would spread the white PM over the lowest bins."""
    places = np.arange(len(usable))
    holes = np.concatenate(([-TAPER], places[~usable], [len(usable) + TAPER]))
    later = holes.searchsorted(places)
    apart = np.minimum(holes[later] - places, places - holes[later - 1])
    return np.sin(np.pi / 2 * np.minimum(apart / TAPER, 1.0)) ** 2


class Transform:
    """Second differences through a Hann window, as real and imaginary parts.

    Whatever it does about gaps and jumps of the phase, it does to the regressors too. The window makes so
    many neighbouring bins `alike`: 1.94 without gaps.
    """

    def __init__(self, phase: Floats, held: Mask) -> None:
        places = np.flatnonzero(held)
        points = np.arange(places[0], places[-1] + 1)
        later = places.searchsorted(points[:-1], "right")
        self._ends, self._apart = (places[later - 1], places[later]), places[later] - places[later - 1]
        is_usable = np.maximum(self._apart[1:], self._apart[:-1]) <= LONGEST_BRIDGE
        terms = self._differences(phase)
        sizes = np.abs(terms - np.median(terms[is_usable] if is_usable.any() else 0.0))
        self.usable = is_usable & (
            sizes <= WILD * np.quantile(sizes[is_usable] if is_usable.any() else 0.0, 0.8)
        )
        self._window = _tapered(self.usable) * np.sin(np.pi * (np.arange(len(terms)) + 0.5) / len(terms)) ** 2
        self.alike = float(len(terms) * (self._window**4).sum() / max((self._window**2).sum() ** 2, 1e-300))
        self.bins = np.arange(FIRST_BIN, (len(terms) + 1) // 2)
        self.gains = 2 * np.sin(np.pi * self.bins / len(terms))

    def _differences(self, series: Floats) -> Floats:
        return np.diff((series[..., self._ends[1]] - series[..., self._ends[0]]) / self._apart)

    def __call__(self, series: Floats) -> Floats:
        terms = self._differences(series)
        terms -= terms[..., self.usable].mean(-1, keepdims=True)
        found = np.fft.rfft(terms * self._window)[..., self.bins]
        return np.concatenate((found.real, found.imag), axis=-1)

    def noise(self, left: Floats) -> Floats:
        """The variance of each part, from the five power laws."""
        edges = np.unique(np.geomspace(1, len(self.bins) + 1, 40).astype(int) // 2 * 2)
        edges = edges[edges < len(self.bins)]
        counts, laws = np.diff(edges, append=len(self.bins)), self.gains[:, None] ** np.arange(5)
        powers = np.add.reduceat((left.reshape(2, -1) ** 2).mean(0), edges) / counts
        basis = np.add.reduceat(laws, edges) / counts[:, None]
        model = laws @ fit_mixture(basis, counts.clip(max=200.0), powers[None])[0]
        # A random walk may be as strong as what the lowest bins show.
        return np.tile(model + model[min(FIRST_BIN, len(model) - 1)] / 2 + 1e-200, 2)
