"""The array types used throughout, and what numpy is slow at."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Numbers = TypeVar("Numbers", Floats, Integers)


def steps_from(previous: float, values: Numbers) -> Numbers:
    """`np.diff` with `prepend`, which takes five times as long over a single reading."""
    steps = values.copy()
    if len(steps):
        steps[0] -= previous
    steps[1:] -= values[:-1]
    return steps
