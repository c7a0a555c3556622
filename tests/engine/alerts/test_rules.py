import re

import numpy as np
import pytest

from tests.support.lab import DAY, HOUR
from tests.support.scenarios import SCENARIOS, example_lab, play
from tests.support.shapes import triangle
from tests.support.streams import noise
from tricorn import analyze
from tricorn.engine.alerts.book import RULES, Alerting
from tricorn.engine.alerts.rule import Evidence, Silence
from tricorn.model.plan import HatPlan
from tricorn.model.time import Instant

PLAN = HatPlan("lab", triangle(), 1.0, (1000,))


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_fault_raises_its_alert_on_its_culprit_and_clears(name):
    lab, delay, clearing = play(name, clearing_step=8 * HOUR)
    rule, culprit = SCENARIOS[name][1]
    assert delay is not None and clearing is not None, lab.raised
    assert {alert.subject for alert in lab.raised if alert.rule == rule} == {culprit}
    assert {alert.subject for alert in lab.raised if alert.about == "clock"} <= {culprit}


def test_the_drift_sentence():
    lab = example_lab()
    lab.parts["B"].drift += 5e-13 / DAY
    lab.run(DAY + 2 * HOUR, step=6 * HOUR)
    (message,) = {alert.message for alert in lab.raised if alert.rule == "drift"}
    number = r"[45]\.\d+e-13"
    wanted = rf"Clock B drifts by \+{number}/day \(95 %: {number} to {number}\) against A and C; "
    assert re.fullmatch(wanted + "the limit is 5e-14/day.", message)


def test_a_healthy_lab_raises_nothing():
    lab = example_lab(seed=7)
    lab.run(4 * DAY, step=8 * HOUR)
    assert (lab.raised, lab.events) == ([], [])


def firing(phase, kind, **keys):
    book = Alerting(PLAN, {"rule": RULES[kind](kind=kind, **keys)})
    news = book.update(Evidence(PLAN, 0.0, [analyze(phase, 1.0)]), Instant(0, 0))
    return {alert.subject for alert in news}


def test_an_unresolved_clock_cannot_fire_a_rule():
    loud, quiet = noise(1000)[0], noise(1000, seed=1)[0] * 1e-3
    # C is quieter than B, and both lie far below A.
    phase = [loud - quiet, quiet - quiet[::-1] / 9, quiet[::-1] / 9 - loud]
    assert firing(phase, "deviation", limit=1e-20) == {"A"}


@pytest.mark.parametrize(
    ("kind", "power", "size", "limit"), [("phase", 0, 1e-6, 5e-7), ("frequency_offset", 1, 1e-10, 5e-11)]
)
def test_an_offset_names_its_clock_or_else_the_pair(kind, power, size, limit):
    offset = size * np.arange(1000.0) ** power
    assert firing(noise(1000) + np.outer([0, -1, 1], offset), kind, limit=limit) == {"C"}
    assert firing(noise(1000) + np.outer([0.8, -0.4, -0.4], offset), kind, limit=limit) == {"A-B"}
    assert firing(noise(1000) + np.outer([0, -1, 1], offset), kind, limit=2.1 * limit) == set()


def test_the_share_of_gaps():
    phase = noise(1000)
    phase[1, 100:250] = float("nan")
    assert (firing(phase, "gaps"), firing(phase, "gaps", limit=0.2)) == ({"epochs"}, set())


def test_hold_and_hysteresis():
    book, states = (
        Alerting(PLAN, {"stale": RULES["stale_source"](kind="stale_source", limit=10, hold=2)}),
        "",
    )
    for second, silence in enumerate([11, 11, 9, 11, 11, 11, 9, 9, 9, 9, 7, 7, 9, 7, 7, 7]):
        book.update(Evidence(PLAN, silences={"tic": Silence(silence)}), Instant(second, second))
        states += "F" if book.firing else "."
    assert states == ".....FFFFFFFFFF."
