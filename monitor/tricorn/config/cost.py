"""The memory and disk that a configuration will need."""

from collections.abc import Iterable

from tricorn.engine.align.closed_epochs import backlog_length
from tricorn.engine.environment.room import SHORTEST_BIN
from tricorn.engine.history.history import SHORTEST, capacity
from tricorn.engine.timescale.replay import CHECKPOINTS
from tricorn.engine.windows.long_sums import PIECE
from tricorn.model.plan import BLOCKS, HatPlan, longest_span
from tricorn.model.timescale import KEPT_UPDATES
from tricorn.stats.timescale.clock_model import STATES
from tricorn.stats.variances.terms import KERNELS

# Python with its libraries, and the queues between threads when they are full.
BASE_BYTES = 150e6
# A tau's three kernels in one window: posteriors and its part of the Snapshot, for each clock or pair.
TAU_BYTES = 40e3
READING_BYTES = 8
# The filters that look for changes, for each clock or loop.
WATCH_BYTES = 0.8e6
# An ensemble with a few outages has so many times the sums of one without.
PARTS = 2
# One bin of a sensor's readings, with the copies that a fit makes.
SENSOR_BYTES = 100
# One update of a time scale, and each clock's part in it with what a fit of the noise needs.
UPDATE_BYTES, CLOCK_UPDATE_BYTES = 600, 100


def memory_bytes(plans: Iterable[HatPlan]) -> float:
    total = BASE_BYTES
    for plan in plans:
        longest, factors = longest_span(max(plan.windows)), plan.factors | plan.octaves
        topology, parts = plan.topology, PARTS if plan.topology.is_ensemble else 1
        partial_sums = parts * sum(min(m, PIECE) for m in factors if 3 * m <= longest)
        epoch = READING_BYTES * len(topology.row_names)
        total += epoch * (capacity(max(plan.in_memory, SHORTEST)) + partial_sums)
        # The aligner remembers the last epochs, and outages for as long as a backlog may fill them.
        total += epoch * backlog_length(plan.tau0)
        # Sums over gaps have a further row, and slopes two for each row and three more.
        total += (epoch + READING_BYTES) * partial_sums
        if "pvar" in plan.statistics:
            total += (2 * epoch + 3 * READING_BYTES) * sum(
                min(m, PIECE) for m in plan.factors if 2 * m < longest
            )
        tau = TAU_BYTES * (len(topology.clocks) + len(topology.pairs)) / 2
        if topology.is_ensemble:
            tau += parts * len(KERNELS) * BLOCKS * READING_BYTES * len(topology.clocks) ** 2
        total += WATCH_BYTES * (len(topology.clocks) + len(topology.loops))
        total += tau * sum(2 * m < length for length in plan.windows for m in factors)
        total += SENSOR_BYTES * len(plan.sensors) * plan.in_memory * min(plan.tau0 / SHORTEST_BIN, 1.0)
        if plan.timescale:
            total += KEPT_UPDATES * (UPDATE_BYTES + CLOCK_UPDATE_BYTES * len(topology.clocks))
            total += CHECKPOINTS * READING_BYTES * (STATES * len(topology.clocks)) ** 2
    return total


def archive_bytes_per_day(plans: Iterable[HatPlan]) -> float:
    return sum(READING_BYTES * len(plan.topology.row_names) * 86400 / plan.tau0 for plan in plans)
