"""The room, the spectra and the lines against known truth, on real records, and their cost.

Run: python -m benchmarks.environment [sensitivity] [blame] [years] [limits] [lines] [real] [cost]
"""

import json
import subprocess
import sys
from itertools import product
from unittest import mock

import numpy as np

import tricorn
from benchmarks.common import best_time, in_parallel, table
from tests.support.clocks import DAY
from tests.support.daemon import TRICORN
from tests.support.data import RECORDS
from tests.support.lab import without_bounds
from tests.support.noise import pairs_of, power_law
from tests.support.rooms import Lab, spectra, true_density
from tests.support.shapes import triangle, wired
from tricorn.stats.variances.power_law import ALPHAS, NAMES

UNEVEN = {"frequency": (5e-15, -3e-15, 1e-15), "cables": (3e-12, 0.0, -1e-12), "gaps": 0.05}


def fitted(case):
    """Of the two pairs of clock A, and of the closure."""
    days, size, gaps, seed = case
    cable = 5e-12 * bool(size)
    lost = {"none": {}, "single": {"gaps": 0.1}, "outages": {"outages": round(0.4 * days)}}[gaps]
    with without_bounds():
        found = Lab(days, seed=seed, frequency=(size, 0, 0), cables=(cable, 0, 0), **lost).sensitivity()[
            "room"
        ]
    figures = [(found.pairs[name].frequency, sign * size) for name, sign in (("A-B", 1), ("C-A", -1))]
    figures += [(found.pairs["A-B"].phase, cable), (found.closure.phase, cable)]
    return [
        *(abs(one.value - truth) <= one.half_width95 for one, truth in figures),
        figures[0][0].half_width95,
    ]


def sensitivity():
    def row(case):
        *held, width = np.array(list(in_parallel(fitted, [(*case, seed) for seed in range(150)]))).T
        shares = np.mean(held[:2]), np.mean(held[2]), np.mean(held[3])
        return [*case, *(f"{100 * one:.1f} %" for one in shares), f"{np.median(width):.1e}"]

    header = ["days", "effect", "10 % gaps", "frequency held", "phase", "closure", "half-width"]
    table(header, map(row, product((10, 30), (0.0, 5e-15), ("none", "single", "outages"))))


def blamed(case):
    """Whom the events of the day after name."""
    is_failure, tau0, seed = case
    at = (10 + seed / 40) * DAY
    # Four kelvins give the pair A-B such a step.
    fault = {"fails": at} if is_failure else {"step": (at, 3.2e-14)}
    events = Lab(at / DAY + 1, tau0, seed, **UNEVEN, **fault).events()
    return {one.environment or one.culprit for one in events if one.detected > at}


def blame():
    def row(case):
        found, right = (
            list(in_parallel(blamed, [(*case, seed) for seed in range(40)])),
            "room" if case[0] else "B",
        )
        is_right = [right in one and not (one - {right}) & {*"ABC"} for one in found]
        fault = "the air conditioning fails" if case[0] else "clock B steps"
        return [fault, case[1], sum(is_right), sum(not one for one in found), len(found)]

    table(
        ["fault", "tau0", "rightly told", "not told", "trials"], map(row, product((True, False), (60, 300)))
    )


def healthy_year(seed):
    events = Lab(365, 300 if seed % 2 else 120, seed, **UNEVEN).events()
    return (
        len(events),
        sum(bool(one.environment) for one in events),
        sum(one.culprit_kind == "clock" for one in events),
    )


def years():
    table(
        ["events in ten hat-years", "of the room", "of a clock"],
        [np.sum(list(in_parallel(healthy_year, range(10))), 0)],
    )


LABS = {
    "equal clocks": ([1, 1, 1], 0.0, 0.0),
    "a quiet clock": ([0.1, 1, 1], 0.0, 0.0),
    "noisy counters": ([0.5, 1, 2], 1.0, 0.0),
    "5 % gaps and an outage": ([0.5, 1, 1], 0.0, 0.05),
    "five clocks, one quiet": ([0.2, 1, 1, 2, 2], 0.0, 0.0),
}


def missed(case):
    """By clock, the shares of bands in which the truth lies below the lower limit, and above the upper."""
    (sizes, counters, gaps), alpha, seed = LABS[case[0]], *case[1:]
    rng, topology = (
        np.random.default_rng(seed),
        triangle() if len(sizes) == 3 else wired("phases", len(sizes)),
    )
    record = topology.rows_from(np.array(sizes)[:, None] * power_law(alpha, (len(sizes), 8192), rng))
    record += counters * rng.standard_normal(record.shape)
    record[:, (rng.random(8192) < gaps) | ((np.abs(np.arange(8192) - 3000) < 200) & (gaps > 0))] = np.nan
    return np.mean(
        [
            [
                [truth < one.lower_limit, truth > one.upper_limit]
                for one, truth in zip(
                    band.clocks.values(), np.square(sizes) * true_density(alpha, band.frequency), strict=True
                )
            ]
            for band in spectra(topology, record).spectrum
        ],
        0,
    )


def limits():
    def cell(lab, alpha):
        low, high = np.mean(list(in_parallel(missed, product([lab], [alpha], range(24)))), 0).max(0)
        return f"{100 * low:.1f}, {100 * high:.1f}"

    table(
        ["worst clock's misses below, above (%)", *NAMES],
        ([lab, *(cell(lab, one) for one in ALPHAS)] for lab in LABS),
    )


def has_a_line(case):
    alpha, count, gaps, seed = case
    rng = np.random.default_rng(seed)
    record = pairs_of(power_law(alpha, (3, count), rng)) + 0.3 * rng.standard_normal((3, count))
    record[:, rng.random(count) < gaps] = np.nan
    with mock.patch("tricorn.engine.spectra.record.densities", lambda *given: []):
        return bool(spectra(triangle(), record).lines)


def lines():
    def row(case):
        shares = (
            np.mean(list(in_parallel(has_a_line, [(alpha, *case, seed) for seed in range(200)])))
            for alpha in ALPHAS
        )
        return [*case, *(f"{100 * one:.1f} %" for one in shares)]

    table(["epochs", "gaps", *NAMES], map(row, product((1000, 30_000), (0.0, 0.1))))


def real():
    records = {
        "GPS": [RECORDS / "single_pair/gps_vs_maser/gps_1pps_phase_data.txt.gz", "--tau0", 1],
        "caesium": [RECORDS / "single_pair/cs5071a_vs_maser/5071A_phase.txt.gz", "--tau0", 1],
        "Galileo": [RECORDS / "multi_clock/grg_2020177_galileo_30s.clk.gz"],
    }
    for name, arguments in records.items():
        found = json.loads(
            subprocess.check_output([*TRICORN, "analyze", *map(str, arguments), "--spectrum", "--json"])
        )
        table([name], ([one["message"]] for one in found["lines"]))


def cost():
    records = [
        pairs_of(1e-12 * power_law(0, (3, count), np.random.default_rng(0))) for count in (10**6, 10**7)
    ]
    deviations = best_time(lambda: tricorn.analyze(records[0], 1.0), 2)
    short, long = (best_time(lambda one=one: spectra(triangle(), one), 2) for one in records)
    table(
        ["deviations of 1e6 epochs", "their spectra", "those of 1e7"],
        [[f"{one:.2f} s" for one in (deviations, short, long)]],
    )


if __name__ == "__main__":
    for study in (sensitivity, blame, years, limits, lines, real, cost):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()
