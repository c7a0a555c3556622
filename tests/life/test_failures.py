"""An error in one stage of a hat costs only that stage's work."""

from inspect import isgenerator

import pytest

from tests.support.lab import HOUR
from tests.support.offline import assert_events_agree
from tricorn.engine.alerts.events import JumpsRule
from tricorn.engine.diagnose.wiring import WiringCheck
from tricorn.engine.estimates.drift import DriftEstimator
from tricorn.engine.estimates.stability import StabilityEstimator
from tricorn.engine.events.changes.detector import ChangeDetector
from tricorn.engine.events.sudden.outages import OutageCheck
from tricorn.engine.events.sudden.scale import Scale
from tricorn.engine.history.history import History
from tricorn.engine.windows.coverage import InputCoverage
from tricorn.engine.windows.sums import Sums

STAGES = [
    (History, "put"),
    (Scale, "candidates"),
    (OutageCheck, "due"),
    (ChangeDetector, "look"),
    (InputCoverage, "_count"),
    (Sums, "count"),
    (Sums, "file"),
    (StabilityEstimator, "measured"),
    (DriftEstimator, "estimates"),
    (WiringCheck, "update"),
    (JumpsRule, "findings"),
]


class Injected(Exception):
    pass


@pytest.mark.parametrize("has_worked", [False, True], ids=["before its work", "after it"])
@pytest.mark.parametrize(("owner", "method"), STAGES, ids=lambda one: getattr(one, "__name__", one))
def test_a_stage_that_raises_once(lab_with, monkeypatch, owner, method, has_worked):
    lab = lab_with(after=[HOUR], alerts={"jumps": {"lasts": 600}})
    lab.parts["B"].phase += 1e-8
    lab.run(300)
    assert lab.firing() == {("jumps", "B")}
    lab.run(HOUR)
    assert lab.firing() == set()

    real = getattr(owner, method)

    def failing(*arguments):
        monkeypatch.undo()
        if has_worked:
            result = real(*arguments)
            list(result) if isgenerator(result) else None
        raise Injected

    monkeypatch.setattr(owner, method, failing)
    with pytest.raises(Injected):
        lab.run(600)
        lab.snapshots()
    lab.run(HOUR)
    lab.assert_snapshots_equal_the_archive()
    assert lab.snapshots()[1].span.epochs == len(lab.archive().times)
    assert_events_agree(lab)
    assert len(lab.raised) == len(lab.events) == 1 and lab.firing() == set()
