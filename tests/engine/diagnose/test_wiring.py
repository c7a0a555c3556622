import numpy as np
import pytest

from tests.support.daemon import hat, tricorn
from tests.support.noise import pairs_of, power_law
from tests.support.shapes import triangle, wired
from tests.support.streams import COLUMNS, TABLE, noise, rows
from tricorn.engine.diagnose.wiring import closure_faults
from tricorn.model.channel import Channel
from tricorn.model.plan import HatPlan

pytestmark = pytest.mark.usefixtures("no_bounds")

PLAN = HatPlan("lab", triangle(), 1.0, (100,))
CHANNELS = [Channel(f"tic{row}", "ti", row) for row in range(3)]
ONE_PAIR = """[hats.lab]
clocks = ["A", "B"]
tau0 = 1
pairs = [{ start = "A", stop = "B", channel = "log.ab" }]
"""


def lagged(phase, row, epochs):
    phase = phase.copy()
    phase[row] = np.roll(phase[row], epochs)
    return phase[:, 5:-5]


def scaled(phase, row, factor):
    return phase * np.where(np.arange(3) == row, factor, 1)[:, None]


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize(
    ("spoil", "amount", "problem", "advice"),
    [
        (scaled, -1, "sign", "swap its start and stop"),
        (lagged, 1, "lag", "set lag = 1"),
        (lagged, -2, "lag", "set lag = -2"),
        (scaled, 1e9, "unit", 'set unit = "ns"'),
        (scaled, 1e-9, "unit", "1e+09 times too small"),
    ],
)
def test_a_fault_is_named_with_its_pair_and_its_fix(row, spoil, amount, problem, advice):
    (fault,) = closure_faults(PLAN, CHANNELS, spoil(noise(60), row, amount))
    assert (fault.problem, fault.pair) == (problem, PLAN.topology.pair_names[row])
    assert advice in fault.message


@pytest.mark.parametrize("row", [0, 4])
def test_a_wrong_sign_is_named_in_an_ensemble(row):
    topology, rng = wired("all", 4), np.random.default_rng(0)
    phase = topology.differences(1e-10 * power_law(0, (4, 60), rng)) + 1e-12 * rng.standard_normal((6, 60))
    channels = [Channel(f"tic{one}", "ti", one) for one in range(6)]
    plan = HatPlan("lab", topology, 1.0, (100,))
    assert closure_faults(plan, channels, phase) == []
    phase[row] *= -1
    found = closure_faults(plan, channels, phase)
    assert [(fault.problem, fault.pair) for fault in found] == [("sign", topology.pair_names[row])]


def test_a_computed_pair_is_reported():
    phase = noise(60)
    phase[2] = -phase[0] - phase[1]
    assert [fault.problem for fault in closure_faults(PLAN, CHANNELS, phase)] == ["zero_closure"]


def test_correct_set_ups_raise_nothing():
    rng = np.random.default_rng(1)
    for _ in range(300):
        count = int(rng.choice([14, 30, 200]))
        clocks = 10 ** rng.uniform(-13, -8, (3, 1)) * power_law(int(rng.integers(-2, 3)), (3, count), rng)
        clocks += rng.normal(0, 1e-11, (3, 1)) * np.arange(count)
        clocks[0, count // 2 :] += rng.choice([0, 1e-6])
        counters = 10 ** rng.uniform(-11.5, -10, (3, 1)) * rng.standard_normal((3, count))
        assert closure_faults(PLAN, CHANNELS, pairs_of(clocks) + counters) == []


@pytest.mark.parametrize(
    ("phase", "table", "status", "said"),
    [
        (noise(200), hat(TABLE), 0, "no fault found"),
        (noise(200), hat(TABLE[:2]), 0, "closes by construction"),
        (scaled(noise(200), 1, -1), hat(TABLE), 1, "B-C (log.bc) has the wrong sign"),
        (scaled(noise(200), 0, 1e9), hat(TABLE), 1, "A-B (log.ab) has the wrong unit"),
        (lagged(noise(210), 2, 1), hat(TABLE), 1, "C-A (log.ca) lags by 1 epoch: set lag = 1"),
        (lagged(noise(210), 2, 1), hat(TABLE).replace('.ca"', '.ca", lag = 1'), 0, "no fault found"),
        (noise(200), hat(TABLE, tau0=0.5), 1, "a reading every 1 s, but tau0 is 0.5 s"),
        (noise(200), ONE_PAIR, 0, "no loop of measured pairs"),
        (noise(0), hat(TABLE), 1, "Source log gave no reading"),
    ],
    ids=["correct", "two pairs", "sign", "unit", "lag", "lag mended", "rate", "one pair", "empty"],
)
def test_probe(tmp_path, phase, table, status, said):
    (tmp_path / "log").write_text(rows(phase, 0, 200))
    (tmp_path / "lab.toml").write_text(f'[sources.log]\ntransport = "file"\npath = "log"\n{COLUMNS}\n{table}')
    result = tricorn("probe", tmp_path / "lab.toml")
    assert said in result.stdout
    assert result.returncode == status
