import pytest

from tricorn.engine.events.changes.noise_level import NoiseTest


def change_in(lab):
    return NoiseTest(lab.topology, lab.baselines[4], lab.knots, 1e-7).change(lab.pyramid.runs[4], lab.end)


def test_a_rise_has_its_onset_factor_and_clock(changed):
    found = change_in(lab := changed(noise=4))
    assert found.earliest <= lab.onset <= found.latest and [one.name for one in found.causes] == ["B"]
    assert found.factor.value == pytest.approx(4, rel=0.3)


@pytest.mark.parametrize("change", [{}, {"noise": 1.3}, {"jump": 1e-10}])
def test_a_slight_rise_or_a_few_large_terms_are_no_change(changed, change):
    assert change_in(changed(**change)) is None
