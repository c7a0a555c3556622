"""Tagged readings of known phase, as text and as the archive holds them."""

import json

import numpy as np

from tests.support.noise import pairs_of
from tricorn.model.time import Grid
from tricorn.storage.format import SeriesKey
from tricorn.storage.reader import Reader

START = 1767225600
STORAGE = '[storage]\npath = "state"\n'
COLUMNS = 'columns = ["time", "ab", "bc", "ca"]'
TABLE = ("log.ab", "log.bc", "log.ca")
KEY = SeriesKey(
    "lab", json.dumps({"tau0": 1.0, "clocks": ["A", "B", "C"], "kind": "phases", "channels": []}), Grid(1.0)
)


def noise(count, seed=0):
    rng = np.random.default_rng(seed)
    return pairs_of(1e-9 * rng.standard_normal((3, count))) + 1e-11 * rng.standard_normal((3, count))


def lines(values, start=START):
    return "".join(
        f"{start + index} {value!r}\n" for index, value in enumerate(values.tolist()) if value == value
    )


def rows(phase, first, end):
    return "".join(
        f"{START + k} {a!r} {b!r} {c!r}\n" for k, (a, b, c) in enumerate(phase.T[first:end].tolist(), first)
    )


def archived(folder):
    archive = Reader(folder / "state")
    archive.check_structure()
    (series,) = archive.series("lab")
    phase = np.full((3, series.end - START), np.nan)
    for run in archive.epochs(series, series.first, series.end):
        phase[:, run.first - START : run.end - START] = run.phase
    archive.close()
    return phase
