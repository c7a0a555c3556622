"""One record, however it is tagged and split, gives the clean result or a refusal."""

import json

import numpy as np
import pytest

from tests.support.logs import mjd, when

# How a time is written, to about so many decimal places of the second.
STYLES = {
    "unix": lambda t, places: f"{t:.{places}f}",
    "ms": lambda t, places: f"{1e3 * t:.0f}",
    "mjd": lambda t, places: f"{40587 + t / 86400:.{places + 5}f}",
    "mjd and second": lambda t, places: f"{mjd(round(t, places)):.0f} {round(t, places) % 86400:.{places}f}",
    "iso": lambda t, places: (
        when(round(t, places), "%Y-%m-%dT%H:%M:%S.%f")[: 19 + places + bool(places)] + "Z"
    ),
    "day of year": lambda t, places: when(round(t, 2), "%Y.%j.%H:%M:%S.%f")[:-4],
}
REMARKS = ["# cable swapped; see notes", "# in ns the offset was 3", "# H1 - H2, tau 5", "#", "# ok"]


def written(rng, folder):
    """The files, tau0, the first time and the phase."""
    tau0, count = rng.choice([1, 2, 10, 16, 60, 300, 3600, 86400]), rng.integers(150, 500)
    start = 1700006400 + tau0 * int(rng.integers(0, 300))
    phase, style = 1e-9 * rng.standard_normal(count).cumsum(), STYLES[rng.choice(list(STYLES))]
    places, jitter = rng.integers(0, 4), tau0 * rng.choice([0, 0, 0.001, 0.02])
    times = start + tau0 * np.arange(count) + rng.uniform(-jitter, jitter, count)
    rows = [f"{style(time, places)} {value:.12e}" for time, value in zip(times, phase, strict=True)]
    for _ in range(rng.choice([0, 0, 1, 2])):
        stray = style(start + rng.choice([-3e8, 4e8]) + rng.uniform(0, 1e7), places)
        rows.insert(rng.choice([0, len(rows), rng.integers(len(rows))]), f"{stray} 0.0")
    for _ in range(rng.integers(0, 4)):
        rows.insert(rng.choice([0, rng.integers(len(rows))]), rng.choice(REMARKS))
    paths = []
    for number, own in enumerate(np.array_split(rows, rng.choice([1, 1, 2, 5]))):
        paths.append(folder / f"2023110{number + 1}.dat")
        paths[-1].write_text("".join(f"{row}\n" for row in own))
    return rng.permutation(paths), tau0, start, phase


def outcome(seed, folder, command):
    paths, tau0, start, phase = written(np.random.default_rng(seed), folder)
    result = command("analyze", *paths, "--json", "--taus", tau0)
    if result.exit_code == 2 and result.stderr:
        return "refused"
    snapshot = json.loads(result.stdout)
    (pair,), span = snapshot["stability"][0]["pairs"].values(), snapshot["span"]
    assert (snapshot["tau0"], span["epochs"], span["missing"]) == (tau0, len(phase), 0), seed
    assert span["first"] == pytest.approx(start, abs=1e-3), seed
    expected = np.mean(np.diff(phase, 2) ** 2) / 2 / tau0**2
    assert pair["variance"] == pytest.approx(expected, rel=1e-6, abs=0), seed
    return "clean"


def test_a_record_gives_the_clean_result_or_a_refusal(tmp_path_factory, command):
    outcomes = [outcome(seed, tmp_path_factory.mktemp("record"), command) for seed in range(80)]
    assert outcomes.count("clean") > 0.9 * len(outcomes)
