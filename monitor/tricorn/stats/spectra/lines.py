"""Periodic terms: the peaks of the whole record's periodogram that its noise cannot explain."""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.spectra.differences import Differences, hann
from tricorn.stats.variances.noise import fit_mixture

FEWEST_EPOCHS, FIRST_BIN, MOST_PEAKS = 128, 4, 48
# A band this wide gives its own noise level, where that lies above the power laws'.
WIDE = 48
# A cycle whose size or period varies has sidebands within so many bins, or this share of its frequency.
NEAR_BINS, NEAR = 5, 0.04


class Peak(NamedTuple):
    """Each row's amplitude of phase, signed against that of the row where it is clearest, and the
    standard `deviations` of those. Frequencies closer than the `resolution` cannot be told apart."""

    frequency: float
    resolution: float
    amplitudes: Floats
    deviations: Floats

    def is_near(self, frequency: float, harmonic: int = 1) -> bool:
        return (
            abs(frequency - harmonic * self.frequency)
            <= (1 + harmonic / 4) * self.resolution + frequency / 200
        )


class Periodogram:
    """Of the latest epochs, as many as transform quickly."""

    def __init__(self, differences: Differences) -> None:
        count = len(differences.gaps)
        self.length = length = count >> max(count.bit_length() - 6, 0) << max(count.bit_length() - 6, 0)
        is_held = differences.gaps[-length:] <= max(length / 256, 2)
        window, ramp = hann(length) * is_held, np.linspace(-1, 1, length)
        trend = np.array([window, window * ramp])
        values = np.where(is_held, differences.values[:, -length:], 0.0) * window
        values -= values @ trend.T @ np.linalg.pinv(trend @ trend.T) @ trend
        self.is_usable = is_held.sum() >= FEWEST_EPOCHS
        # In these units, a cycle's bin holds its amplitude.
        self._transforms = np.fft.rfft(values)[:, :-1] * 2 / max(window.sum(), 1e-9)
        self.powers = self._transforms.real**2 + self._transforms.imag**2

    def peaks(self, chance: float) -> list[Peak]:
        """The clearest first. Noise alone gives any with about that chance."""
        if not self.is_usable:
            return []
        noise, bins = self._noise(), np.arange(self.powers.shape[1])
        ratios = self.powers / noise
        # As Fisher's F, since the noise at each bin is known only from so many others.
        freedom = (0.4 * bins).clip(3, 100)
        excess = ratios.max(0) / (freedom * np.expm1(np.log(ratios.size / chance) / freedom))
        excess[:FIRST_BIN] = excess[-1] = 0.0
        found: list[Peak] = []
        while len(found) < MOST_PEAKS and excess[place := int(excess.argmax())] > 1:
            row, reach = int(ratios[:, place].argmax()), max(NEAR_BINS, int(NEAR * place))
            place += int(self.powers[row, place - 1 : place + 2].argmax()) - 1 if place < len(bins) - 2 else 0
            found.append(self._peak(place, row, noise[:, place]))
            # The window's side lobes fall with the third power of the distance.
            reach = max(reach, int(2 * ratios[row, place] ** (1 / 6)))
            excess[max(place - reach, 0) : place + reach + 1] = 0.0
        return found

    def _peak(self, place: int, row: int, noise: Floats) -> Peak:
        before, own, after = np.abs(self._transforms[row, place - 1 : place + 2])
        shift = float(np.clip(2 * (after - before) / (before + 2 * own + after), -0.5, 0.5))
        frequency = (place + shift) / self.length
        gain = 2 * np.sin(np.pi * frequency) * np.sinc(shift) / (1 - shift**2)
        signed = (self._transforms[:, place] * self._transforms[row, place].conjugate()).real / own
        return Peak(frequency, 1 / self.length, signed / gain, np.sqrt(noise / 2) / gain)

    def _noise(self) -> Floats:
        """From the medians of bands, which a line hardly moves."""
        count = self.powers.shape[1]
        edges = [2]
        while edges[-1] < count:
            edges.append(max(int(1.25 * edges[-1]), edges[-1] + 7))
        edges[-2:] = [count]
        medians = np.array([np.median(one, axis=1) for one in np.split(self.powers, edges, axis=1)[1:-1]]).T
        widths, levels = np.diff(edges), medians / np.log(2)
        gains, middles = (
            2 * np.sin(np.pi * np.arange(count).clip(1) / self.length),
            (edges[:-1] + widths // 2),
        )
        laws = gains[:, None] ** np.arange(-2.0, 3.0)
        noise = fit_mixture(laws[middles], widths.clip(max=200.0), levels) @ laws.T
        # Arithmetic leaves errors in proportion to the strongest row.
        noise += 1e-24 * self.powers.max() + 1e-200
        if (is_wide := widths >= WIDE).any():
            for own, level in zip(noise, levels, strict=True):
                own *= np.interp(
                    np.arange(count), middles, np.where(is_wide, level / own[middles], 1.0).clip(1.0)
                )
        found: Floats = noise
        return found
