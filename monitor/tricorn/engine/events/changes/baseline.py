"""What a hat's noise usually is, and the sums of clocks in which a change of each one shows best."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.events.changes.knots import Knots
from tricorn.engine.events.changes.pyramid import KEPT, Pyramid
from tricorn.engine.events.culprit import PairNoise
from tricorn.immutable import Immutable
from tricorn.model.topology import TRIANGLE, Topology
from tricorn.stats.changes.envelope import WINDOW, Envelope, envelopes
from tricorn.stats.separation.ensemble import fitted_weights

SHORTEST, FEWEST_TERMS = 2, 3
# About the EDF of one third difference.
EDF_OF_TERM = 0.55
# A term this many times the usual size belongs to an event that nobody has reported.
WILD = 6.0
# Short blocks hold minutes. Over a few fits they also learn how the noise varies in a day.
FITS = 4
# Of the largest phase.
ARITHMETIC = 2e-15


@dataclass(frozen=True)
class TermCovariance(Immutable):
    """The `covariance` of the pyramid's rows in so many third `terms` of one length."""

    covariance: Floats
    terms: int


def span_of(measured: Mapping[int, TermCovariance]) -> int:
    """About how many epochs these have seen."""
    return max((m * (one.terms + 3) for m, one in measured.items()), default=0)


@dataclass(frozen=True)
class Baseline(Immutable):
    """The usual noise in blocks of `m` epochs. The `signals` are each clock less a composite of the rest, and
    the closures. `weights` are the clocks' in the composites. `floor` is the variance of a block's rounding
    error.
    """

    m: int
    measured: TermCovariance
    signals: Floats
    weights: Floats
    own_shares: Floats
    envelope: Envelope
    floor: float

    @cached_property
    def whiteners(self) -> Floats:
        return self.envelope.whiteners()

    @cached_property
    def variances(self) -> Floats:
        """Of the signals' third differences."""
        return self.variances_of(self.signals)

    def variances_of(self, sums: Floats) -> Floats:
        floor = 20 * self.floor * np.vecdot(sums, sums)
        variances: Floats = np.vecdot(sums @ self.measured.covariance, sums).clip(0.0) + floor + 1e-200
        return variances

    def pair_noise(self, topology: Topology, variances: Floats) -> PairNoise:
        """From the signals' variances in some filter."""
        count = len(topology.clocks)
        counter = float(np.max(variances[count:] / np.abs(topology.loops).sum(1), initial=0.0))
        clocks, from_counters = (
            variances[:count] * self.own_shares,
            counter * (topology.graph.phases**2).sum(1),
        )
        return PairNoise(np.maximum(clocks - from_counters * count / (count - 1), 0.1 * clocks), counter)


class BaselineFitter:
    """Fits the baselines to the record so far, without what is known to be unusual."""

    def __init__(self, topology: Topology, day: float, pyramid: Pyramid, knots: Knots) -> None:
        self._topology, self._day, self._pyramid, self._knots = topology, day, pyramid, knots
        self._fits: deque[dict[int, TermCovariance]] = deque(maxlen=FITS)

    def start_anew(self) -> None:
        self._fits.clear()

    def baselines(self, end: int, step: float) -> dict[int, Baseline]:
        """For each length of block that has terms before `end`. `step` is that of a coarse counter."""
        measured = self._measured(end)
        if len(measured) < 2:
            return {}
        lengths, count = np.array(list(measured), float), len(self._topology.clocks)
        covariances = np.array([one.covariance for one in measured.values()])
        edf = np.maximum(EDF_OF_TERM * np.array([one.terms for one in measured.values()]), 1.0)
        precisions = np.ones((len(lengths), count))
        if count >= TRIANGLE:
            precisions = fitted_weights(covariances[:, :count, :count], edf, precisions > 0)
        latest = self._pyramid.runs[SHORTEST]
        largest = np.abs(latest[: latest.before(end)][-1:].sums[3:]).max()
        floor = step**2 / 4 + float(ARITHMETIC * largest) ** 2
        # A look at the trend weighs taus of a few blocks most, if those have terms enough.
        own = precisions[[place + int((edf[place + 1 : place + 3] > 10).sum()) for place in range(len(edf))]]
        weights = own * [self._steady(end - WINDOW * m, end) for m in measured]
        others = weights[:, None] * (1 - np.eye(count))
        totals, signals = others.sum(2), np.tile(np.eye(covariances.shape[1]), (len(lengths), 1, 1))
        signals[:, :count, :count] -= others / totals[..., None]
        variances = np.vecdot(signals[:, None] @ covariances, signals[:, None]).swapaxes(1, 2).clip(0.0)
        fitted, shares = (
            envelopes(lengths, edf, variances, self._day, span_of(measured)),
            totals / (totals + own),
        )
        return {
            m: Baseline(
                m, one, signals[place], weights[place], shares[place], fitted[place].with_white(floor), floor
            )
            for place, (m, one) in enumerate(measured.items())
        }

    def _steady(self, first: int, end: int) -> Floats:
        """1 for each clock that may serve in a composite. In an ensemble, one that has changed does not."""
        steady = np.ones(len(self._topology.clocks))
        for knot in self._knots.between(first, end):
            steady[list(knot.clocks or ())] = 0.0
        return steady if steady.sum() >= TRIANGLE else np.ones(len(steady))

    def _measured(self, end: int) -> dict[int, TermCovariance]:
        fresh = {}
        for m, run in self._pyramid.runs.items():
            if m >= SHORTEST and (ended := run.before(end)) > FEWEST_TERMS + 2:
                _, terms, usable = self._knots.terms_of(run[max(ended - KEPT, 0) : ended])
                if (terms := _without_wild(terms[:, usable])).shape[1] >= FEWEST_TERMS:
                    fresh[m] = TermCovariance(terms @ terms.T / terms.shape[1], terms.shape[1])
        self._fits.append(fresh)
        for m, latest in (found := dict(fresh)).items():
            if latest.terms > KEPT // 2:
                alike = [baselines[m] for baselines in self._fits if m in baselines]
                mean = np.average([one.covariance for one in alike], 0, [one.terms for one in alike])
                found[m] = TermCovariance(mean, latest.terms)
        return found


def _without_wild(terms: Floats) -> Floats:
    if terms.shape[1] < 16:
        return terms
    sizes = np.abs(terms)
    baseline = np.sort(sizes, axis=1)[:, [int(0.68 * terms.shape[1])]]
    return terms[:, (sizes <= WILD * np.where(baseline > 0, baseline, np.inf)).all(0)]
