"""The variances by their textbook definitions, as a check on the rolling sums."""

import numpy as np
import pytest


def terms(phase, statistic, m, tau0, breaks=()):
    """Normalised terms (rows, n), without those that lack too much or straddle a break."""
    return _terms_and_shares(phase, statistic, m, tau0, breaks)[0]


def _terms_and_shares(phase, statistic, m, tau0, breaks):
    reach = {"avar": 2 * m, "hvar": 3 * m}.get(statistic, 3 * m - 1)
    if phase.shape[1] <= reach:
        return np.empty((len(phase), 0)), np.empty(0)
    first = phase[:, m:] - phase[:, :-m]
    z, shares = first[:, m:] - first[:, :-m], np.ones(phase.shape[1] - reach)
    if statistic == "hvar":
        z = (z[:, m:] - z[:, :-m]) / np.sqrt(3)
    elif statistic != "avar":
        present, read = ~np.isnan(z).any(0), ~np.isnan(phase).any(0)
        shares = _running_sums(present[None] * 1.0, m)[0] / m
        counts = np.where((shares >= 0.75) & read[:-reach] & read[reach:], shares * m, np.nan)
        z = _running_sums(np.where(present, z, 0.0), m) / counts
    usable = ~np.isnan(z).any(0)
    for epoch in breaks:
        usable[max(epoch - reach, 0) : max(epoch, 0)] = False
    return z[:, usable] / (np.sqrt(6) if statistic == "tvar" else np.sqrt(2) * m * tau0), shares[usable]


def _running_sums(z, m):
    if m <= 1024:
        return np.array([np.convolve(row, np.ones(m), "valid") for row in z])
    # Running sums keep some rounding from a jump, but the direct way would take minutes.
    sums = np.pad(z.cumsum(1), ((0, 0), (1, 0)))
    return sums[:, m:] - sums[:, :-m]


def assert_equals_batch(snapshot, phase, start_time, breaks=(), remove_drift=False, factors=None):
    """`snapshot` is the JSON form, and `phase` holds one or three pairs from `start_time` on."""
    tau0, span = snapshot["tau0"], snapshot["span"]
    first, last = (round((span[end] - start_time) / tau0) for end in ("first", "last"))
    inside = _as_used(snapshot, phase[:, first : last + 1])
    complete = ~np.isnan(inside).any(0)
    assert complete[0] and complete[-1]
    assert (span["epochs"], span["missing"]) == (complete.sum(), (~complete).sum())
    entries = {(entry["statistic"], round(entry["tau"] / tau0)): entry for entry in snapshot["stability"]}
    largest = np.nanmax(np.abs(inside))
    for statistic in ("avar", "mvar", "tvar", "hvar"):
        centred = remove_drift and statistic != "hvar"
        for m in factors or (2**power for power in range(len(complete).bit_length())):
            z, shares = _terms_and_shares(inside, statistic, m, tau0, [epoch - first for epoch in breaks])
            if z.shape[1] > centred:
                # A coarse counter's terms may all be zero, but for the error of arithmetic.
                error = 1e-15 * largest / (1 if statistic == "tvar" else m * tau0)
                z = z - z.mean(1, keepdims=True) if centred else z
                # Of what is missing, the correction takes off no more than it would for white phase noise.
                _assert_entry(entries.pop((statistic, m)), z, error**2, np.mean(1 / shares - 1))
    assert not entries


def _as_used(snapshot, pairs):
    """Without a counter, the other two give its pair. Without a clock, one pair is left."""
    if len(pairs) == 1 or not (absent := snapshot["absent"]):
        return pairs
    if off := [row for row, clock in enumerate(snapshot["clocks"]) if clock in absent]:
        return pairs[[off[0] - 2]]
    (dead,) = map(list(snapshot["drift"]).index, absent)
    assert all(entry["counter_variance"] is None for entry in snapshot["stability"])
    return np.where(np.arange(3)[:, None] == dead, -pairs[dead - 1] - pairs[dead - 2], pairs)


def _assert_entry(entry, z, floor, corrected):
    """Without `pytest.approx`, which would take longer than the estimates that it checks."""
    products = (z @ z.T / z.shape[1]).tolist()
    variances = [row[index] for index, row in enumerate(products)]
    assert len(entry["clocks"]) == (3 if len(z) == 3 else 0)
    assert entry["terms"] == z.shape[1]
    for pair, variance in zip(entry["pairs"].values(), variances, strict=True):
        assert abs(pair["variance"] - variance) <= max((1e-7 + corrected) * variance, floor)
    slack = (1e-7 + 1.5 * corrected) * max(variances) + floor
    for index, clock in enumerate(entry["clocks"].values()):
        tch = (variances[index] + variances[index - 1] - variances[index - 2]) / 2
        assert abs(clock["gcov"] + products[index][index - 1]) <= slack
        assert abs(clock["tch"] - tch) <= slack
    if entry["counter_variance"] is not None:
        closure = (z.sum(0) ** 2).mean() / 3
        slack = max((1e-6 + corrected) * closure, 1e-14 * max(variances) + floor)
        assert abs(entry["counter_variance"] - closure) <= slack


def assert_ensemble_fits(snapshot, phases, start_time):
    """`phases` are by clock, and have no gaps in the span but for absent clocks.

    Whatever its weights, a clock's estimate is a mean of those of the triangles that it is in.
    """
    tau0, span = snapshot["tau0"], snapshot["span"]
    first, last = (round((span[end] - start_time) / tau0) for end in ("first", "last"))
    present = [name for name in snapshot["clocks"] if name not in snapshot["absent"]]
    inside = np.array([phases[name][first : last + 1] for name in present])
    assert snapshot["stability"]
    for entry in snapshot["stability"]:
        z = dict(
            zip(present, terms(inside, entry["statistic"], round(entry["tau"] / tau0), tau0), strict=True)
        )
        assert list(entry["clocks"]) == present
        for name, pair in entry["pairs"].items():
            start, stop = name.split("-")
            assert pair["variance"] == pytest.approx(np.mean((z[start] - z[stop]) ** 2), rel=1e-6, abs=0)
        for name, clock in entry["clocks"].items():
            others = np.array([z[name] - z[other] for other in present if other != name])
            triangles = (others @ others.T / others.shape[1])[np.triu_indices(len(others), 1)]
            slack = 1e-6 * np.abs(triangles).max()
            assert triangles.min() - slack <= clock["tch"] <= triangles.max() + slack
            assert clock["terms"] == len(z[name])
