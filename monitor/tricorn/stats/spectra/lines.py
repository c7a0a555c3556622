"""Periodic terms: the peaks of the whole record's periodogram that its noise cannot explain."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tricorn.arrays import Floats
from tricorn.stats.spectra.differences import Differences, hann
from tricorn.stats.variances.noise import fit_mixture

FEWEST_EPOCHS, FIRST_BIN, MOST_PEAKS = 128, 4, 48
# A band this wide gives its own noise level, where that lies above the power laws'.
WIDE = 48
# A cycle whose size or period varies has sidebands within so many bins, or this share of its frequency.
NEAR_BINS, NEAR = 5, 0.04
# A peak is a stronger one's echo up to so many times the power that is expected of that.
ECHO = 8.0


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
        self._gaps = differences.gaps[-length:]
        is_held = self._gaps <= max(length / 256, 2)
        self._window, self.is_usable = hann(length) * is_held, is_held.sum() >= FEWEST_EPOCHS
        is_bridged = is_held & (self._gaps > 0)
        self._bridge_lengths = self._gaps[is_bridged] + 1
        self._bridge_shares = self._window[is_bridged] / max(self._window.sum(), 1e-9)
        self._transforms = self._transformed(differences.values[:, -length:])
        self.powers = self._transforms.real**2 + self._transforms.imag**2

    def _transformed(self, values: Floats) -> NDArray[np.complex128]:
        """In such units that a cycle's bin holds its amplitude."""
        trend = np.array([self._window, self._window * np.linspace(-1, 1, self.length)])
        inverse, scale = np.linalg.pinv(trend @ trend.T), 2 / max(self._window.sum(), 1e-9)
        found = np.empty((len(values), self.length // 2), np.complex128)
        # Row by row, since a long record's copies would take gigabytes.
        for row, own in enumerate(values):
            own = own * self._window
            own -= own @ trend.T @ inverse @ trend
            np.multiply(np.fft.rfft(own)[:-1], scale, out=found[row])
        return found

    def peaks(self, chance: float) -> list[Peak]:
        """The strongest first. Noise alone gives any with about that chance."""
        if not self.is_usable:
            return []
        noise, bins = self._noise(), np.arange(self.powers.shape[1])
        ratios = self.powers / noise
        # As Fisher's F, since the noise at each bin is known only from so many others.
        freedom = (0.4 * bins).clip(3, 100)
        is_raised = ratios.max(0) > freedom * np.expm1(np.log(ratios.size / chance) / freedom)
        is_raised[:FIRST_BIN] = is_raised[-1] = False
        places, found = np.flatnonzero(is_raised), list[Peak]()
        rows, in_gaps = ratios[:, places].argmax(0), np.count_nonzero(self._gaps) / self.length
        while len(found) < MOST_PEAKS and len(places):
            strongest = self.powers[rows, places].argmax()
            row, place = int(rows[strongest]), int(places[strongest])
            place += int(self.powers[row, place - 1 : place + 2].argmax()) - 1 if place < len(bins) - 2 else 0
            found.append(peak := self._peak(place, row, noise[:, place]))
            # The window's side lobes fall with the third power of the distance.
            reach = max(NEAR_BINS, NEAR * place, 2 * ratios[row, place] ** (1 / 6))
            is_left, own = np.abs(places - place) > reach, self.powers[rows, place]
            if (ECHO * in_gaps**2 * own > noise[rows, places])[is_left].any():
                is_left &= self.powers[rows, places] > ECHO * own * self._echoes(peak.frequency)[places]
            rows, places = rows[is_left], places[is_left]
        return found

    def _echoes(self, frequency: float) -> Floats:
        """The most power that a cycle gives each bin, as a share of its own. Gaps that recur make it echo."""
        starts = np.flatnonzero(np.append(True, (self._gaps[1:] == 0) | (self._gaps[1:] != self._gaps[:-1])))
        angles, counts = 2 * np.pi * frequency * np.arange(self.length), np.diff(starts, append=self.length)
        waves = np.add.reduceat([np.cos(angles), np.sin(angles)], starts, axis=1) / counts
        powers: Floats = (np.abs(self._transformed(np.repeat(waves, counts, axis=1))) ** 2).sum(0)
        nearby: Floats = np.max([np.roll(powers, shift) for shift in (-1, 0, 1)], axis=0)
        return nearby / max(nearby[min(round(frequency * self.length), len(nearby) - 1)], 1e-300)

    def _peak(self, place: int, row: int, noise: Floats) -> Peak:
        before, own, after = np.abs(self._transforms[row, place - 1 : place + 2])
        shift = float(np.clip(2 * (after - before) / (before + 2 * own + after), -0.5, 0.5))
        frequency = (place + shift) / self.length
        gain = 2 * np.sin(np.pi * frequency) * np.sinc(shift) / (1 - shift**2)
        signed = (self._transforms[:, place] * self._transforms[row, place].conjugate()).real / own
        # Bridges flatten the cycle: by twice the mean or not at all if they come at its own pace.
        lost = min(float(self._bridge_shares @ (1 - np.sinc(frequency * self._bridge_lengths) ** 2)), 0.9)
        deviations = np.hypot(np.sqrt(noise / 2), lost / 2**0.5 * signed)
        return Peak(frequency, 1 / self.length, *(one / gain / (1 - lost) for one in (signed, deviations)))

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
