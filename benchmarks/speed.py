"""Tricorn beside its baselines, in one run.

Run: python -m benchmarks.speed
"""

import time
from contextlib import ExitStack, closing
from functools import partial

import allantools
import numpy as np

import tricorn
from benchmarks.common import best_time, hardware, table
from benchmarks.harness import daemon
from tests.support.daemon import hat, tcp_source
from tests.support.daemon import tricorn as command
from tests.support.data import RECORDS
from tests.support.monitors import Summed
from tests.support.streams import START, STORAGE, lines, noise
from tests.support.wires import TcpEnd
from tricorn.engine.batch import CYCLIC
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.stats.separation import triangle
from tricorn.stats.separation.intervals import clock_intervals

WIRING = np.array([[1.0, -1, 0], [0, 1, -1], [-1, 0, 1]])
GCOV, COUNTER, EDF = (0.5, 1.0, 2.0), 0.1, 20
MILLION = 10**6


def literal_klts(draws=10**7):
    """The paper's algorithm: draw from the prior, diagonalise each covariance, weigh, sort."""
    rng = np.random.default_rng(0)
    seen = WIRING @ np.diag(GCOV) @ WIRING.T + COUNTER * np.eye(3)
    variances, logs = 10 ** rng.uniform(-5, 3, (draws, 3)), []
    for part in np.array_split(variances, 100):
        values, vectors = np.linalg.eigh(WIRING * part[:, None] @ WIRING.T + COUNTER * np.eye(3))
        logs.append(-EDF / 2 * (np.log(values) + (vectors * (seen @ vectors)).sum(1) / values).sum(1))
    weights = np.exp(np.concatenate(logs) - max(part.max() for part in logs))
    medians = []
    for clock in variances.T:
        order = np.argsort(clock)
        medians.append(clock[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])
    return medians


def in_turns(theirs, ours):
    """The best time of each. Taking turns gives both the same share of a machine's moods."""
    return np.min([(theirs(), ours()) for _ in range(4)], axis=0)


def intervals():
    began, medians, baseline = time.perf_counter(), literal_klts(), time.perf_counter()
    assert np.allclose(medians, tricorn.clock_quantiles(GCOV, COUNTER, EDF, [0.5])[:, 0], rtol=0.1)
    for name, edf in (("KLTS", EDF), ("KLTG", 1000)):
        ours = best_time(lambda edf=edf: [clock_intervals(GCOV, COUNTER, edf) for _ in range(50)]) / 50
        yield f"intervals for one tau, {name}", baseline - began, ours


def rolling():
    factors, filled = [2**power for power in range(17)], 300_000
    phase, followers = noise(filled + 200_000), []
    for row in phase:
        for kind in (allantools.oadev_realtime, allantools.tdev_realtime, allantools.ohdev_realtime):
            followers.append((kind(afs=factors), row[filled : filled + 3000].tolist()))
            # Given its past outright, so that all taus are at work without minutes of warming up.
            followers[-1][0].x = row[:filled].tolist()

    def theirs():
        return best_time(lambda: [one.add_phase(x) for one, values in followers for x in values], 1) / 3000

    def ours(size):
        sums = Summed(HatPlan("speed", CYCLIC, 1.0, (filled,), tuple(factors)))
        sums.add(Epochs(0, phase[:, :filled]))
        pieces = Epochs(filled, phase[:, filled:]).pieces(size)
        return best_time(lambda: [sums.add(piece) for piece in pieces], 1) / 200_000

    for size in (10_000, 1000):
        yield (
            f"rolling update for each epoch, in chunks of {size}",
            *in_turns(theirs, partial(ours, size)),
        )


def batch():
    phase, taus = noise(MILLION), [2**power for power in range(19)]

    def theirs():
        for row in range(3):
            for deviation in (allantools.oadev, allantools.mdev, allantools.ohdev):
                deviation(phase[row], taus=taus)
            allantools.gcodev(phase[row], phase[row - 1], taus=taus)

    def ours():
        sums = Summed(HatPlan("speed", CYCLIC, 1.0, (MILLION,), tuple(taus)))
        sums.add(Epochs(0, phase))
        whole = sums.sums
        return triangle.groslambert(
            whole.moments().means(np.array([one.divisor for one in whole.series])).covariance
        )

    yield (
        "all variances of 1e6 epochs",
        *in_turns(lambda: best_time(theirs, 1), lambda: best_time(ours, 1)),
    )


def whole_daemon(count=2 * MILLION):
    streams = [lines(row).encode() for row in noise(count)]

    def parse():
        for stream in streams:
            for line in stream.splitlines():
                tag, value = line.split()
                float(tag), float(value)

    def serve():
        with ExitStack() as stack:
            ends = {name: stack.enter_context(closing(TcpEnd())) for name in ("ab", "bc", "ca")}
            config = STORAGE + "".join(tcp_source(name, end) for name, end in ends.items())
            running = stack.enter_context(
                daemon(config + hat([f"{name}.ti" for name in ends], windows=(3600, 86400)))
            )
            subscriber, began = running.subscribe("snapshot/"), time.perf_counter()
            for end, stream in zip(ends.values(), streams, strict=True):
                end.send(stream)
            subscriber.next("snapshot/", lambda one: one["span"]["last"] == START + count - 1)
            running.until(lambda: running.get("status")["archive"]["written"] == count)
            assert running.get("status")["hats"]["lab"]["gaps"] == 0
            return time.perf_counter() - began

    yield "the whole daemon, for each epoch", *in_turns(lambda: best_time(parse, 1), serve) / count


def galileo():
    path = RECORDS / "multi_clock/grg_2020177_galileo_30s.clk.gz"
    if path.exists():
        seconds = best_time(lambda: command("analyze", path, "--json").check_returncode())
        print(f"\n`analyze` separates 24 Galileo clocks in {seconds:.1f} s.")


def readable(seconds):
    unit, size = next(
        pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)) if seconds >= pair[1]
    )
    return f"{seconds / size:.3g} {unit}"


def rows(*measurements):
    for work, theirs, ours in (row for measure in measurements for row in measure()):
        yield work, readable(theirs), readable(ours), f"{float(f'{theirs / ours:.3g}'):g}"


if __name__ == "__main__":
    print(hardware())
    table(
        ["work", "baseline", "Tricorn", "times as fast"],
        rows(intervals, rolling, batch, whole_daemon),
    )
    galileo()
