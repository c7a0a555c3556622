"""Finished records of clocks whose noise is known, analysed as `tricorn analyze` does it."""

import numpy as np

from tests.support.shapes import names
from tricorn.engine.batch import whole_record
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.model.topology import Topology

# A triangle with two clocks hung on it, as labs grow.
KITE = Topology.of_pairs(names(5), [(0, 1), (1, 2), (2, 0), (3, 0), (4, 0)])
WHITE_FM = 1e-13


def clock_phases(count, epochs, seed=0):
    """Each has an Allan deviation of WHITE_FM at one epoch."""
    return WHITE_FM * np.random.default_rng(seed).standard_normal((count, epochs)).cumsum(1)


def readings(topology, phases, counter=1e-14, seed=1):
    """The rows of the record. `counter` is the white noise of each, or of all."""
    rows = phases if topology.keeps_clocks else topology.differences(phases)
    return rows + np.reshape(counter, (-1, 1)) * np.random.default_rng(seed).standard_normal(rows.shape)


def finished_record(topology, rows, breaks=(), tau0=1.0, **keys):
    """Its monitor, which has looked for events."""
    plan = HatPlan("lab", topology, tau0, (rows.shape[1],), rolling=False, **keys)
    return whole_record(plan, Grid(tau0), [Epochs(0, rows, tuple(breaks))])


def snapshot_of(*arguments, **keys):
    return finished_record(*arguments, **keys).snapshots()[0]


def allan(snapshot, tau=1.0):
    return next(one for one in snapshot.stability if (one.statistic, one.tau) == ("avar", tau))
