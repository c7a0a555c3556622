"""Which readings at the start of a record agree with those that follow."""

import numpy as np

from tricorn.arrays import Floats, Integers, Mask

# So many readings tell the usual scatter, and with fewer than the second number none is judged.
NEIGHBOURS, FEWEST = 128, 16
# In standard deviations. Passing over a good reading costs next to nothing.
WILD = 5.0
# A reading is sound if it begins a run of so many that agree, since wild ones may agree among themselves.
RUN = 4
# White phase noise is best foretold by the mean of so many readings.
AVERAGED = 8


def sound_readings(epochs: Integers, phase: Floats) -> Mask:
    """For each row, which of the first readings are sound. The `epochs` may rise or fall."""
    if len(epochs) < FEWEST:
        return np.ones((len(phase), 1), bool)
    steps, count = np.diff(epochs), len(epochs) - AVERAGED
    moves = np.diff(phase)
    moves -= _median(moves / steps) * steps
    sums = np.concatenate((np.zeros((len(phase), 1)), moves.cumsum(1)), axis=1)
    ahead = sum(sums[:, lead : lead + count] for lead in range(1, AVERAGED + 1)) / AVERAGED
    # The errors of foretelling a reading, as suits white PM, white FM and redder noise.
    errors = np.array([ahead - sums[:, :count], moves[:, :count], np.diff(moves)[:, :count]])
    errors = np.abs(errors - _median(errors))
    scatters = 1.4826 * (1 + 8 / count) * _median(errors)
    best, rows = scatters[..., 0].argmin(0), np.arange(len(phase))
    agrees = errors[best, rows] <= WILD * scatters[best, rows]
    sound: Mask = np.logical_and.reduce([agrees[:, lead : lead + count // 2] for lead in range(RUN)])
    return sound


def _median(values: Floats) -> Floats:
    """The upper one, along the last axis, which stays."""
    middle = values.shape[-1] // 2
    return np.sort(values)[..., middle : middle + 1]
