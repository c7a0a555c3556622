"""A stuck counter is named, and a coarse one is left in peace."""

import pytest

from tests.support.lab import DAY, HOUR, MASERS, MINUTE
from tests.support.lives import CAESIUMS, QUIET, assert_healed

STUCK = ("stuck_counter", "B-C")


@pytest.mark.parametrize(
    ("clocks", "noise", "step"),
    [(QUIET, 2e-12, 0), (MASERS, 2e-11, 1e-12), (QUIET, 2e-11, 2.5e-11), (CAESIUMS, 2e-12, 5e-10)],
    ids=["fine", "picoseconds", "step as large as the noise", "coarse but moving"],
)
def test_a_stuck_counter_is_named_and_its_readings_are_missing(lab_with, clocks, noise, step):
    lab = lab_with(tau0=1, clocks=clocks, counters={"white_pm": noise})
    lab.loggers[1].step = step
    lab.run(HOUR)
    lab.loggers[1].stuck = True
    delay = lab.run(10 * MINUTE, step=4, until=lambda: STUCK in lab.firing())
    assert delay is not None
    lab.run(10 * MINUTE, step=MINUTE)
    assert "cable" not in lab.said("stale_source")
    lab.loggers[1].stuck = False
    lab.run(5 * MINUTE)
    assert abs(lab.snapshots()[1].span.missing - (delay + 10 * MINUTE)) <= 6
    assert not lab.events
    assert_healed(lab)


def test_a_counter_that_is_stuck_from_the_start(lab_with):
    lab = lab_with(tau0=1)
    lab.loggers[1].stuck, lab.loggers[1].last = True, 1.23456789012e-7
    assert lab.run(10 * MINUTE, step=4, until=lambda: STUCK in lab.firing())
    assert lab.snapshots()[1].absent == ["B-C"]


def test_a_restart_does_not_free_a_stuck_counter(lab_with):
    lab = lab_with(tau0=1)
    lab.run(10 * MINUTE)
    lab.loggers[1].stuck = True
    lab.run(5 * MINUTE)
    assert STUCK in lab.firing()
    lab.restart(down=60)
    assert lab.run(5 * MINUTE, step=5, until=lambda: STUCK not in lab.firing()) is None
    assert lab.snapshots()[1].span.epochs == 10 * MINUTE


def test_a_counter_that_sticks_while_the_daemon_is_down(lab_with):
    lab = lab_with(tau0=1, pair={"wrap": True})
    lab.loggers[1].step = 1e-12
    lab.run(10 * MINUTE)
    lab.stop()
    lab.run(MINUTE)
    lab.loggers[1].stuck = True
    lab.start()
    assert lab.run(10 * MINUTE, step=20, until=lambda: STUCK in lab.firing())


@pytest.mark.parametrize(
    ("step", "clocks"), [(5e-12, QUIET), (25e-12, MASERS), (1e-10, QUIET), (1e-8, MASERS)]
)
def test_a_coarse_counter_raises_nothing(lab_with, step, clocks):
    lab = lab_with(tau0=1, clocks=clocks, hat={"windows": [HOUR, DAY]})
    for logger in lab.loggers:
        logger.step = step
    lab.run(12 * HOUR, step=2 * HOUR)
    lab.restart(down=100)
    lab.run(12 * HOUR, step=2 * HOUR)
    assert ([event.message for event in lab.events], [alert.message for alert in lab.raised]) == ([], [])
    lab.stop()
    assert not lab.lost()


def test_rounding_that_refutes_the_model_is_not_put_down_to_the_clocks(lab_with):
    lab = lab_with(tau0=1, with_bounds=True)
    for logger in lab.loggers:
        logger.step = 25e-12
    lab.run(2 * HOUR)
    warned = [entry for entry in lab.snapshots()[1].stability if entry.warnings]
    assert {warning.kind for entry in warned for warning in entry.warnings} == {"coarse_counter"}
    assert not any(clock.deviation for entry in warned for clock in entry.clocks.values())


def test_a_jump_still_shows_through_a_coarse_counter(lab_with):
    lab = lab_with(tau0=1, clocks=QUIET)
    for logger in lab.loggers:
        logger.step = 25e-12
    lab.run(6 * HOUR)
    lab.parts["C"].phase += 1e-9
    lab.run(HOUR)
    assert [(event.kind, event.culprit) for event in lab.events] == [("phase_jump", "C")]
