import pytest

from tricorn.engine.events.changes.change_tests import Suspicion


def first_event(lab):
    verdicts = map(lab.tests.verdict, lab.tests.suspicions(lab.onset, lab.end))
    return next(((one.kind, one.culprit) for verdict in verdicts for one in verdict.events), None)


@pytest.mark.parametrize(
    ("change", "expected"),
    [({}, None), ({"step": 2e-12}, ("frequency_step", "B")), ({"noise": 3}, ("noise_change", "B"))],
)
def test_a_suspicion_becomes_an_event_only_if_it_is_proven(changed, change, expected):
    assert first_event(changed(**change)) == expected


def test_a_jump_is_explained_away_by_a_knot(changed):
    lab = changed(jump=1e-9)
    verdict = lab.tests.verdict(Suspicion(lab.end, "trend", 16))
    assert not verdict.events and verdict.knot.first <= lab.onset <= verdict.knot.last + 1
