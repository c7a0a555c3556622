"""A slow posterior that shares no code, coordinates or algebra with the product.

It weights random draws by matrix likelihoods. Half the draws come from the prior and half from a broad
cloud about the estimates, so that thin ridges and plateaus are both sampled.
"""

import numpy as np
from scipy.stats import multivariate_t

WIRING = np.array([[1.0, -1, 0], [0, 1, -1], [-1, 0, 1]])
PLANE = np.linalg.svd(WIRING)[0][:, :2]


def gcov_covariance(variances, noise):
    covariance = np.empty((len(variances), 3, 3))
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        a, b, c = variances[:, i], variances[:, j], variances[:, k]
        covariance[:, i, i] = (a + b + noise) * (a + c + noise) + a * a
        covariance[:, i, j] = covariance[:, j, i] = a * b - c * (a + b + noise)
    return covariance


def log_likelihood(variances, gcov, noise, edf, method):
    if method == "kltg":
        covariance = gcov_covariance(variances, noise) / edf
        error = (gcov - variances)[:, :, None]
        distance = (error * np.linalg.solve(covariance, error)).sum((1, 2))
        return -0.5 * (np.linalg.slogdet(covariance)[1] + distance)
    project = PLANE.T @ WIRING
    model = np.einsum("ic,nc,jc->nij", project, variances, project) + noise * np.eye(2)
    seen = project @ np.diag(gcov) @ project.T + noise * np.eye(2)
    return -edf / 2 * (np.linalg.slogdet(model)[1] + np.einsum("nij,ji->n", np.linalg.inv(model), seen))


def probabilities_of(quantiles, gcov, noise, edf, method, prior, draws=60_000):
    """The posterior probability below each of `quantiles` (3, n), and the effective number of draws."""
    rng = np.random.default_rng(0)
    gcov = np.array(gcov, float)
    near = np.maximum(gcov, prior[0])
    covariance = 2 * gcov_covariance(near[None], noise)[0] / edf
    log_range = np.log(prior[1] / prior[0])
    samples, densities = [], []
    # One proposal for each set of clocks that sits on the prior's plateau.
    for pattern in range(8):
        flat = np.array([pattern >> clock & 1 for clock in range(3)], bool)
        cloud = None
        if not flat.all():
            gain = covariance[~flat][:, flat] @ np.linalg.inv(covariance[flat][:, flat])
            shape = covariance[~flat][:, ~flat] - gain @ covariance[flat][:, ~flat]
            unit = np.sqrt(np.diag(shape))
            cloud = (multivariate_t(shape=shape / np.outer(unit, unit), df=3), gain, unit)
        sample = np.empty((draws, 3))
        sample[:, flat] = prior[0] * np.exp(log_range * rng.random((draws, flat.sum())))
        if cloud:
            shift = (sample[:, flat] - gcov[flat]) @ gain.T
            sample[:, ~flat] = gcov[~flat] + shift + unit * cloud[0].rvs(draws, rng).reshape(draws, -1)
        samples.append(sample[((sample > prior[0]) & (sample < prior[1])).all(1)])
        densities.append((flat, cloud))
    sample = np.concatenate(samples)
    proposal = np.zeros(len(sample))
    for flat, cloud in densities:
        density = np.full(len(sample), log_range ** -float(flat.sum()))
        if cloud:
            distribution, gain, unit = cloud
            offset = sample[:, ~flat] - gcov[~flat] - (sample[:, flat] - gcov[flat]) @ gain.T
            density *= distribution.pdf(offset / unit) * (sample[:, ~flat] / unit).prod(1)
        proposal += density
    log_weight = log_likelihood(sample, gcov, noise, edf, method) - np.log(proposal)
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    below = [[weight[sample[:, clock] <= value].sum() for value in quantiles[clock]] for clock in range(3)]
    return np.array(below), 1 / (weight**2).sum()


def random_case(rng):
    """Estimates as a real experiment would give them, over wide ranges of everything."""
    truth = 10 ** rng.uniform(-2, 2, 3)
    noise = 0.0 if rng.random() < 0.4 else 10 ** rng.uniform(-2, 2)
    edf = int(10 ** rng.uniform(0, 5))
    z = WIRING @ (np.sqrt(truth)[:, None] * rng.standard_normal((3, edf)))
    z += np.sqrt(noise) * rng.standard_normal((3, edf))
    gcov = [-np.mean(z[clock] * z[clock - 1]) for clock in range(3)]
    return gcov, float(np.mean(z.sum(0) ** 2) / 3) if noise else 0.0, edf
