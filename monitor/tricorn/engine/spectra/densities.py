"""Each clock's own spectrum from the cross-spectra, as GCov gives its own variance."""

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.part import Part
from tricorn.model.snapshot import ClockDensity, SpectrumBand
from tricorn.model.topology import Topology
from tricorn.stats.separation import ensemble, triangle
from tricorn.stats.separation.intervals import ClockInterval, clock_intervals
from tricorn.stats.separation.pairs import PairVariances
from tricorn.stats.spectra.cross import Band
from tricorn.stats.variances.moments import LoopMeans


def densities(part: Part, bands: list[Band], tau0: float) -> list[SpectrumBand]:
    """The `bands` are of the rows of the part's own record."""
    if not bands:
        return []
    topology, spectra = part.topology, np.array([band.spectrum for band in bands]) / tau0
    to_pairs = topology.pairs_from(np.eye(spectra.shape[1]))
    pairs = np.vecdot(to_pairs @ spectra, to_pairs).clip(0.0).tolist()
    clocks = _of_ensemble if topology.is_ensemble else _of_triangle
    found = clocks(topology, spectra, bands) if topology.is_separable else [[]] * len(bands)
    return [
        SpectrumBand(
            frequency=band.frequency / tau0,
            edf=band.edf,
            pairs={
                name: one
                for name, one in zip(topology.pair_names, own, strict=True)
                if name in part.hat_pairs
            },
            clocks=dict(zip(topology.clocks, each, strict=False)),
        )
        for band, own, each in zip(bands, pairs, found, strict=True)
    ]


def _of_triangle(topology: Topology, spectra: Floats, bands: list[Band]) -> list[list[ClockDensity]]:
    signs = [1.0 if start == clock else -1.0 for clock, (start, _) in enumerate(topology.pairs)]
    rows = np.vstack((np.diag(signs), np.array(signs) * topology.has_closure))
    covariance, found = rows @ spectra @ rows.T, []
    both = zip(triangle.groslambert(covariance).tolist(), triangle.counter_variance(covariance), strict=True)
    for band, (gcov, counter) in zip(bands, both, strict=True):
        intervals = clock_intervals(gcov, max(counter, 0.0), band.edf)
        found.append([_density(one, intervals, clock, band) for clock, one in enumerate(gcov)])
    return found


def _of_ensemble(topology: Topology, spectra: Floats, bands: list[Band]) -> list[list[ClockDensity]]:
    graph, edf = topology.graph, np.array([band.edf for band in bands])
    covariance = spectra if topology.keeps_clocks else graph.phases @ spectra @ graph.phases.T
    weights = ensemble.fitted_weights(covariance, edf, np.ones(covariance.shape[:2], bool))
    sides, counters = ensemble.triangle_sides(weights, graph), None
    if topology.has_closure:
        products = spectra, spectra @ graph.residuals, graph.residuals @ spectra @ graph.residuals
        loops = LoopMeans(*(one.diagonal(axis1=1, axis2=2) for one in products))
        counters = ensemble.counter_part(graph, sides, PairVariances.of_loops(graph, loops), edf)
    own = ensemble.own_variances(covariance, sides, np.tile(edf[:, None], len(topology.clocks)), counters)
    return [
        [
            _density(value, clock_intervals(gcov, 0.0, freedom, known, of_ensemble=True), 0, band)
            for value, _, gcov, freedom, known in zip(*(field[place].tolist() for field in own), strict=True)
        ]
        for place, band in enumerate(bands)
    ]


def _density(value: float, intervals: list[ClockInterval] | None, clock: int, band: Band) -> ClockDensity:
    if intervals is None:
        return ClockDensity(value=value, lower_limit=None, upper_limit=None)
    own = intervals[clock]
    return ClockDensity(
        value=value, lower_limit=own.lower_limit**2 / band.bias, upper_limit=own.upper_limit**2 * band.bias
    )
