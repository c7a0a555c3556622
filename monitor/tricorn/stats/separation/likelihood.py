"""The KLTS and KLTG likelihoods of three clock variances (Lantz et al. 2019), in closed form.

Each takes `a` as a column and `b`, `c` as rows, and returns the log-likelihood of every combination,
up to a constant. `a` should be the noisiest clock: the formulas then lose no digits to it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from tricorn.arrays import Floats

LogLikelihood = Callable[[Floats, Floats, Floats, Sequence[float], float, float], Floats]
# By the power of a, the factors of 1, s, s^2, s^3, q, q s, q s^2, q^2, q^2 s and q^3.
DETERMINANT = np.array(
    [
        [1.0, 4, 6, 4, 2, 6, 10, 1, 10, 4],
        [4, 14, 18, 10, 8, 18, 20, 4, 12, 0],
        [6, 18, 21, 10, 6, 14, 12, 0, 0, 0],
        [4, 10, 10, 4, 0, 0, 0, 0, 0, 0],
    ]
)
# The noise brings each of those terms to the sixth degree.
NOISE_POWERS = np.maximum(6.0 - np.arange(4)[:, None] - [0, 1, 2, 3, 2, 3, 4, 4, 5, 6], 0.0)


def klts(a: Floats, b: Floats, c: Floats, gcov: Sequence[float], noise: float, edf: float) -> Floats:
    """Eq. 14 of the paper, without the closure's eigenvector, which holds no clock."""
    g_a, g_b, g_c = (g + noise / 3 for g in gcov)
    a, b, c = a + noise / 3, b + noise / 3, c + noise / 3
    determinant = a * (b + c)
    determinant += b * c
    result: Floats = a * (g_b + g_c) + (b * (g_c + g_a) + c * (g_a + g_b))
    result /= determinant
    result += np.log(determinant, out=determinant)
    result *= -edf / 2
    return result


def kltg(a: Floats, b: Floats, c: Floats, gcov: Sequence[float], noise: float, edf: float) -> Floats:
    """The three GCov estimates taken as Gaussian.

    Written for (g_b + g_c, g_b - g_c, g_a), each conditioned on those before it. The first does not
    depend on `a` at all, so it costs one row of work and cannot be swamped by a noisy clock.
    """
    g_a, g_b, g_c = gcov
    total, split, product = b + c, b - c, b * c
    pair = total + noise
    total_variance = pair * (pair + noise) + total * total
    total_error = (g_b + g_c) - total
    split_on_total = split * (pair + total) / total_variance
    a_with_total = -2 * product - noise * total

    powers = a ** np.arange(4)
    split_floor = 2 * noise * (total_variance + total * (total + pair)) + 4 * product * (2 * total - noise)
    split_variance = powers[:, :2] @ np.array([pair * split_floor / total_variance, 4 * pair])
    split_error = (g_b - g_c) - split - split_on_total * total_error
    split_pull = split_error / split_variance

    a_error = powers[:, :2] @ np.array([noise * split - split_on_total * a_with_total, 2 * split])
    a_error *= split_pull
    a_error += a_with_total / total_variance * total_error
    a_error -= g_a - a

    # Going over to the sum and the difference multiplies the determinant by 4.
    determinant = powers @ (_determinant_coefficients(total, product, noise) * (4 / total_variance))
    result: Floats = np.square(a_error, out=a_error)
    result *= split_variance
    result /= determinant
    split_pull *= split_error
    result += split_pull
    result *= edf
    result += np.log(determinant, out=determinant)
    result += edf * total_error**2 / total_variance + np.log(total_variance)
    result *= -0.5
    return result


def _determinant_coefficients(s: Floats, q: Floats, n: float) -> Floats:
    """The covariance's determinant as a cubic in `a`, with s = b + c, q = bc and n the counter noise.

    Expanded, every term is positive, so it stays accurate where the covariance is nearly singular.
    """
    s2, qq = s * s, q * q
    monomials = np.array([np.ones(len(s)), s, s2, s * s2, q, q * s, q * s2, qq, qq * s, qq * q])
    coefficients: Floats = (DETERMINANT * n**NOISE_POWERS) @ monomials
    return coefficients
