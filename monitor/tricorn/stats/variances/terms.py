"""The terms whose mean square is an overlapping Allan, modified Allan, Hadamard or parabolic variance."""

from typing import Literal, NamedTuple

import numpy as np

from tricorn.arrays import Floats

# The time variance is the modified Allan variance rescaled, so it has no terms of its own.
Kernel = Literal["avar", "mvar", "hvar", "pvar"]
# The noise is identified from these, so they are always summed.
KERNELS: tuple[Kernel, ...] = ("avar", "mvar", "hvar")
# Terms at a time: few enough to stay in the processor's cache, many enough to hide the cost of a numpy call.
CHUNK = 65536


class TermSeries(NamedTuple):
    """One statistic at one averaging factor, m = tau / tau0."""

    kernel: Kernel
    m: int

    @property
    def order(self) -> int:
        return 3 if self.kernel == "hvar" else 2

    @property
    def reach(self) -> int:
        """Epochs from a term's oldest sample to its newest."""
        return 3 * self.m - 1 if self.kernel == "mvar" else self.order * self.m

    @property
    def is_averaged(self) -> bool:
        """Whether a term is made of all its readings. At m = 1 these are Allan terms."""
        return self.kernel in ("mvar", "pvar") and self.m > 1

    @property
    def is_slope(self) -> bool:
        return self.kernel == "pvar" and self.m > 1

    @property
    def divisor(self) -> float:
        """What turns the terms' mean square into the variance, with tau0 = 1."""
        if self.kernel == "pvar":
            return float(self.m) ** 6 / 72 if self.m > 1 else 2.0
        return float(self.m) ** 2 * {"avar": 2.0, "mvar": 2.0 * self.m**2, "hvar": 6.0}[self.kernel]


def second_differences(phase: Floats, m: int, out: Floats | None = None) -> Floats:
    """x[i + 2m] - 2 x[i + m] + x[i] along the rows. Differences come first, so an offset costs no digits."""
    if 4 * m <= phase.shape[1]:
        rises = phase[:, m:] - phase[:, :-m]
        later, earlier = rises[:, m:], rises[:, :-m]
    else:
        count = phase.shape[1] - 2 * m
        middle = phase[:, m : m + count]
        later, earlier = np.subtract(phase[:, 2 * m :], middle, out=out), middle - phase[:, :count]
    result: Floats = np.subtract(later, earlier, out=out)
    return result


def third_differences(phase: Floats, m: int, out: Floats | None = None) -> Floats:
    count = phase.shape[1] - 3 * m
    result: Floats = np.subtract(phase[:, m : m + count], phase[:, 2 * m : 2 * m + count], out=out)
    result *= 3
    result += phase[:, 3 * m :] - phase[:, :count]
    return result


def moving_sums(values: Floats, m: int, out: Floats) -> None:
    """Sums of m neighbours, by doubling. Nothing is subtracted, so a huge value leaves no residue."""
    if out.shape[1] == 1:
        np.add.reduce(values, 1, out=out, keepdims=True)
        return
    sums, width = values, 1
    for bit in f"{m:b}"[1:]:
        sums = np.add(sums[:, :-width], sums[:, width:], out=out if 2 * width == m else None)
        width *= 2
        if bit == "1":
            sums = sums[:, :-1] + values[:, width:]
            width += 1
    if sums is not out:
        out[:] = sums
