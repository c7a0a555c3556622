"""Whole hats of any shape, with inputs that die and come back."""

import pytest

from tests.support.batch import assert_ensemble_fits
from tests.support.lab import HOUR, MINUTE
from tests.support.shapes import names

SHORT = 1500


def caesiums(count):
    return dict.fromkeys(names(count), "caesium")


def test_a_counter_and_then_a_clock_die_and_come_back(lab_with):
    lab, seen = lab_with(), []
    for dead in ((), (1,), (1, 2), (1,), ()):
        for row, logger in enumerate(lab.loggers):
            logger.off = row in dead
        for _ in range(6):
            lab.run(SHORT / 5, step=30)
            lab.assert_snapshots_equal_the_archive()
        snapshot = lab.snapshots()[0]
        entry = snapshot.stability[0]
        seen.append((snapshot.absent, list(entry.clocks), entry.counter_variance is not None))
        assert lab.time - snapshot.span.last < 2 * MINUTE
    assert seen == [
        ([], [*"ABC"], True),
        (["B-C"], [*"ABC"], False),
        (["B-C", "C-A", "C"], [], False),
        (["B-C"], [*"ABC"], False),
        ([], [*"ABC"], True),
    ]
    assert not lab.firing() and not lab.blamed()


def test_a_jump_is_named_while_a_counter_is_dead(lab_with):
    lab = lab_with()
    lab.run(HOUR)
    lab.loggers[1].off = True
    lab.run(HOUR)
    for clock in "AC":
        lab.parts[clock].phase += 1e-8
        lab.run(HOUR / 4, step=MINUTE)
    shared, lone = (one for one in lab.events if one.kind == "phase_jump")
    assert shared.culprit == "A"
    # One counter alone reads C now, and it may have jumped itself.
    assert (lone.culprit, {*lone.candidates}) == (None, {"C", "C-A"})


def test_an_ensemble_goes_on_without_a_clock_and_across_a_restart(lab_with):
    lab = lab_with(clocks=caesiums(5), measure="phases")
    for off in (False, True, False):
        lab.loggers[2].off = off
        lab.run(2 * SHORT)
        lab.wait(MINUTE)
        before = lab.snapshots()[0].stability[0]
        lab.restart()
        snapshot, archive = lab.snapshots()[0], lab.archive()
        assert snapshot.absent == ["C"] * off
        assert snapshot.stability[0].clocks["A"].gcov == pytest.approx(
            before.clocks["A"].gcov, rel=0.05, abs=0
        )
        assert_ensemble_fits(
            snapshot.model_dump(), dict(zip(names(5), archive.phase, strict=True)), archive.times[0]
        )
    lab.stop()
    assert not lab.lost() and not lab.blamed()


def test_a_dead_counter_takes_only_its_loops(lab_with):
    lab = lab_with(clocks=caesiums(4), measure="all", with_bounds=True)
    lab.loggers[0].off = True
    lab.run(2 * SHORT)
    lab.wait(MINUTE)
    snapshot = lab.snapshots()[0]
    assert (snapshot.absent, len(snapshot.loops)) == (["A-B"], 2)
    assert snapshot.stability[0].counter_variance and all(
        one.resolved for one in snapshot.stability[0].clocks.values()
    )
    assert "It does without A-B" in lab.said("gaps")


@pytest.mark.parametrize("measure", ["phases", "star", "ring", "all"])
def test_each_clock_of_an_ensemble_has_its_events_and_alerts(lab_with, measure):
    rules = {"jumps": {}, "deviation": {"limit": 6e-12}, "frequency_offset": {"limit": 1e-11}}
    lab = lab_with(clocks=caesiums(5), measure=measure, alerts=rules)
    lab.run(2 * HOUR)
    assert not lab.raised
    lab.parts["E"].phase += 1e-8
    lab.run(HOUR / 2)
    lab.parts["B"].frequency += 1e-10
    lab.run(2 * HOUR)
    found = [(one.kind, one.culprit) for one in lab.events]
    assert found == [("phase_jump", "E"), ("frequency_step", "B")]
    assert lab.firing() == {("frequency_offset", "B")}
    lab.parts["D"].noise_scale *= 5
    lab.run(HOUR)
    assert lab.firing() - {("jumps", "D")} == {
        ("frequency_offset", "B"),
        ("deviation", "D"),
        ("changes", "D"),
    }


def test_a_lone_pair_has_its_events_and_alerts(lab_with):
    rules = {"jumps": {}, "deviation": {"limit": 8e-12}, "frequency_offset": {"limit": 1e-11}}
    lab = lab_with(clocks=caesiums(2), alerts=rules)
    lab.run(2 * HOUR)
    lab.assert_snapshots_equal_the_archive()
    assert not lab.raised
    lab.parts["B"].frequency += 1e-10
    lab.run(HOUR / 2)
    assert [(one.kind, {*one.candidates}) for one in lab.events] == [("frequency_step", {"A", "B"})]
    lab.parts["A"].noise_scale *= 5
    lab.run(2 * HOUR)
    assert lab.firing() == {("frequency_offset", "A-B"), ("deviation", "A-B")}


def test_shared_noise_raises_the_default_alert(lab_with):
    lab = lab_with(clocks=caesiums(6), measure="phases", shared=[{"clocks": ["B", "E"], "noise": "caesium"}])
    lab.run(12 * HOUR, step=6 * HOUR)
    assert lab.firing() == {("model", "correlated_clocks")}
    assert "Clocks B and E share noise" in lab.said("model")
