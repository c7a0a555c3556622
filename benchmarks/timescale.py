"""The time scale against known truth, on real records, and its cost.

Run: python -m benchmarks.timescale [stability] [coverage] [width] [life] [real] [cost]
"""

import json
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np

import tricorn
from benchmarks.common import in_parallel, table
from tests.support import clocks as sim
from tests.support.clocks import DAY, ENSEMBLES, HOUR, MASERS, phases_of, references_of, scale_of, with_fault
from tests.support.daemon import TRICORN
from tests.support.data import RECORDS
from tests.support.lab import Lab
from tricorn.engine.timescale import changes
from tricorn.engine.timescale.backtest import Backtest
from tricorn.engine.timescale.scale import Timescale
from tricorn.stats.timescale import ensemble

TAUS, SEEDS = (HOUR, DAY, 7 * DAY), 16


def rms(values, axis=None):
    return np.sqrt(np.nanmean(np.square(values), axis))


def variances(case):
    """Of days 10 to 70. With a reference they are the steered scale's; else the free one's, less drift."""
    name, seed = case
    truth, references = phases_of(ENSEMBLES[name], 70, seed=seed), references_of(ENSEMBLES[name])
    found = tricorn.timescale(truth, 300, references=references)
    scale = scale_of(found, truth)[10 * 288 :]
    scale = scale + found.steered_offsets[-len(scale) :] if references else sim.without_drift(scale)
    return [*(sim.allan_variance(scale, tau) for tau in TAUS), np.mean(scale**2) if references else 0.0]


def stability():
    def row(name):
        *own, time_error = np.mean(list(in_parallel(variances, product([name], range(SEEDS)))), 0)
        ratios = [
            (one / sim.best_variance(ENSEMBLES[name], tau)) ** 0.5 for one, tau in zip(own, TAUS, strict=True)
        ]
        return [name, *(f"{one:.2f}" for one in ratios), f"{1e9 * time_error**0.5:.1f}" if time_error else ""]

    table(["ADEV over the bound", "1 h", "1 d", "7 d", "steered: ns rms"], map(row, ENSEMBLES))


@contextmanager
def backtest_from(is_origin):
    """A list that will hold the next record's back-test, with predictions from those updates alone."""
    kept = []

    class Chosen(Backtest):
        def note(self, block, *more):
            self._due = 0 if is_origin(block) else np.inf
            super().note(block, *more)

        def coverage_from(self, first, end):
            made, self._made = self._made, {at: one for at, one in self._made.items() if first <= at < end}
            counts = [(one.held, one.predictions) for one in self.coverage()]
            self._made = made
            return counts

    with mock.patch("tricorn.engine.batch.Backtest", lambda *given: kept.append(Chosen(*given)) or kept[0]):
        yield kept


def held(case):
    """For each length of record and each horizon, the counts for the clocks and for the pairs."""
    name, seed = case
    origins = [round(72 * days) - 1 for days in (2.5, 14, 56)]
    with backtest_from(origins.__contains__) as kept:
        clocks = ENSEMBLES[name]
        tricorn.timescale(phases_of(clocks, 63, 1200, seed), 1200, references=references_of(clocks))
    return [kept[0].coverage_from(at, at + 1) for at in origins]


def coverage():
    def row(name):
        seeds = range(120 if len(ENSEMBLES[name]) < 8 else 45)
        counts = np.sum(list(in_parallel(held, product([name], seeds))), 0)
        shares = (counts[..., 0] / counts[..., 1]).reshape(-1, 2)
        return [name, *(f"{100 * clocks:.0f}, {100 * pairs:.0f}" for clocks, pairs in shares)]

    cells = [f"{days} d: {horizon}" for days in (2.5, 14, 56) for horizon in ("1 h", "1 d", "7 d")]
    table(["clocks, pairs (%)", *cells], map(row, ENSEMBLES))


def widths(case):
    """Those of the pairs after 56 days, over those of a filter that knows the noise."""
    clocks, seed = ENSEMBLES[case[0]], case[1]
    phases, references = phases_of(clocks, 56, 1200, seed), references_of(clocks)
    levels = np.array([[one.white_pm, one.flicker_pm, *one[1:4]] for one in clocks]) ** 2
    levels *= [1, np.log(10), 1200, 1200**2, 1200**3 / DAY]

    def of_pairs():
        found = tricorn.timescale(phases, 1200, references=references).predictions
        return np.array([[pair.half_width95 for pair in one.pairs.values()] for one in found])

    def known(*given, real=ensemble.fitted_noise):
        return replace(real(*given), levels=levels)

    with mock.patch.object(ensemble, "fitted_noise", known):
        least = of_pairs()
    return np.log(of_pairs() / least).mean(1)


def width():
    def row(name):
        return [
            name,
            *(
                f"{one:.2f}"
                for one in np.exp(np.mean(list(in_parallel(widths, product([name], range(4)))), 0))
            ),
        ]

    table(["width over that with known noise", "1 h", "1 d", "7 d"], map(row, ENSEMBLES))


AT, LENGTH = 6 * 288, 9.1
FAULTS = {
    "a maser is lost": ("absent", 9 * DAY),
    "it is away for a day": ("absent", DAY),
    "a fourth joins": ("joins", None),
    "a jump of 1 ns": ("jump", 1e-9),
    "a step of 1e-13": ("step", 1e-13),
    "a step of 2e-14": ("step", 2e-14),
    "a step of 1e-14": ("step", 1e-14),
    "a drift of 1e-13 a day": ("drift", 1e-13),
    "4 times the noise": ("noise", 4),
    "1.5 times the noise": ("noise", 1.5),
    "a step of 2e-14, put down to another clock": ("step", 2e-14),
    "a step of 1e-13 in 2 masers and a Cs": ("step", 1e-13),
    "10 % gaps, and an outage of 6 h": None,
    "2 of 5 masers share 3 times their noise": None,
}


@contextmanager
def blaming_the_next_clock():
    def of_event(event, *more, real=changes.of_event):
        others = tuple("BCA"["ABC".index(one)] for one in event.candidates if one in "ABC")
        return real(event.model_copy(update={"candidates": others}), *more)

    with mock.patch.object(changes, "of_event", of_event):
        yield


def lives_of(name, seed):
    """The truth without the fault, and the readings with it."""
    rng = np.random.default_rng(seed + 1000)
    clocks = (
        ENSEMBLES["2 masers, 1 Cs"]
        if "Cs" in name
        else MASERS + MASERS[: ("fourth" in name) + 2 * ("of 5" in name)]
    )
    truth = phases_of(clocks, LENGTH, seed=seed)
    if FAULTS[name]:
        return truth, with_fault(truth, *FAULTS[name], AT, 3 * ("fourth" in name))
    read = truth.copy()
    if "gaps" in name:
        read[:, AT:][rng.random(read[:, AT:].shape) < 0.1] = read[:, AT + 100 : AT + 172] = np.nan
    else:
        read[:2] += 3 * MASERS[0].phase(truth.shape[1], 300, rng)
    return truth, read


def lived(case):
    """The scale's change at once and on the third day, and how the pairs' predictions then hold."""
    name, seed = case
    truth, read = lives_of(name, seed)
    usual = scale_of(tricorn.timescale(truth[:3] if "fourth" in name else truth, 300), truth, clock=2)
    blame = blaming_the_next_clock if "another" in name else nullcontext
    with blame(), backtest_from(lambda block: block >= AT and block % 6 == 0) as kept:
        found = tricorn.timescale(read, 300)
    moved = scale_of(found, truth, clock=2) - usual
    shares = [kept[0].coverage_from(*ends)[1:4:2] for ends in ((AT, AT + 72), (AT + 72, AT + 3 * 288))]
    at = AT + 288 * (name == "it is away for a day") + 37 * ("fourth" in name)
    day = moved[AT + 2 * 288 : AT + 3 * 288]
    return (
        np.nanmax(np.abs(np.append(np.diff(moved[at - 1 : at + 2]), 0))),
        (np.nanmean(day[-6:]) - np.nanmean(day[:6])) / (282 * 300),
        bool(found.warnings),
        *np.ravel(shares),
    )


def life():
    def row(name):
        found = np.array(list(in_parallel(lived, product([name], range(SEEDS)))))
        shares = [f"{100 * held / made:.0f} %" for held, made in found[:, 3:].sum(0).reshape(-1, 2)]
        return [
            name,
            f"{1e12 * rms(found[:, 0]):.2f}",
            f"{rms(found[:, 1]):.1e}",
            f"{found[:, 2].sum():.0f}",
            *shares,
        ]

    held = [f"{horizon} held, {when} 6 h" for when in ("first", "after") for horizon in ("1 h", "1 d")]
    table(["event", "step (ps)", "frequency on day 3", "warned", *held], map(row, FAULTS))


STATIONS = "WTZR,ALGO,AMC2,YELL,NRC1,KOUR,ONSA,KOKV,HRAO,HOB2,CEBR"


def real():
    folder, days = RECORDS / "multi_clock", sorted((RECORDS / "multi_clock" / "esa_three_days").glob("*.gz"))
    records = {
        "11 stations' masers, 3 days": [*days, "--clocks", STATIONS, "--horizons", "15m,1h,6h,1d"],
        "3 observatories' masers, 6 years": [
            *(folder / "observatory_masers" / "three_masers_daily.csv", "--common-reference"),
            *("--horizons", "1d,7d,30d"),
        ],
    }
    for name, arguments in records.items():
        found = json.loads(subprocess.check_output([*TRICORN, "timescale", *map(str, arguments), "--json"]))
        rows = (
            [
                f"{one['horizon'] / HOUR:g} h",
                one["of"],
                one["predictions"],
                f"{one['held'] / one['predictions']:.1%}",
            ]
            for one in found["backtest"]
        )
        table([name, "of", "predictions", "held"], rows)


def cost():
    spent = []

    def advance(self, examined, real=Timescale.advance):
        began = time.process_time()
        real(self, examined)
        spent.append(time.process_time() - began)

    with mock.patch.object(Timescale, "advance", advance):
        tricorn.timescale(phases_of([sim.CAESIUM] * 32, 10), 300)
    rows = [["an update of 32 clocks, with its share of the fits", f"{1e3 * sum(spent) / 2880:.2f} ms"]]
    for count in (3, 32):
        hat = {"timescale": {"limit": "1ns"}}
        clocks = {f"M{place}": "maser" for place in range(count)}
        lab = Lab(
            tau0=1,
            hat=hat,
            clocks=clocks,
            measure="ring" if count == 3 else "phases",
            every=1,
            with_bounds=True,
        )
        lab.run(4 * HOUR)
        scale, own = lab.hat._update_scale, []

        def timed(*given, scale=scale, own=own):
            began = time.process_time()
            scale(*given)
            own.append(time.process_time() - began)

        lab.hat._update_scale, began = timed, time.process_time()
        lab.run(1800 if count == 3 else 600, step=1)
        share = sum(own) / (time.process_time() - began - sum(own))
        rows.append([f"what it adds to a hat of {count} clocks at 1 Hz", f"{100 * share:.1f} %"])
    table(["work", "cost"], rows)


if __name__ == "__main__":
    for study in (stability, coverage, width, life, real, cost):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()
