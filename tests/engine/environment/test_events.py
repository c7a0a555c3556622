import pytest

from tests.support.clocks import DAY, HOUR
from tests.support.lab import Lab as LiveLab
from tests.support.rooms import Lab

UNEVEN = {"frequency": (2e-14, -1e-14, 0.0), "cables": (3e-12, 0.0, 0.0), "gaps": 0.05}


@pytest.mark.parametrize("seed", range(3))
def test_a_failure_of_the_air_conditioning_is_the_rooms(seed):
    events = Lab(6, 60, seed, fails=(5 + seed / 5) * DAY, **UNEVEN).events()
    assert {(one.environment, one.culprit, one.candidates) for one in events} == {("room", None, ())}
    assert "The channel room explains it, and has moved by +" in events[-1].message


def test_a_change_too_faint_to_be_told_alone_is_told_if_the_room_explains_it():
    lab = Lab(11, 300, fails=10 * DAY, **UNEVEN | {"frequency": (5e-15, -3e-15, 1e-15)})
    assert [one.environment for one in lab.events()] == ["room"]
    assert not lab.analysis(examined=True, other=0 * lab.times).log.events


@pytest.mark.parametrize("seed", range(3))
def test_a_step_on_a_warm_afternoon_is_still_the_clocks(seed):
    events = Lab(6, 60, seed, step=((5.1 + seed / 20) * DAY, 1e-13), **UNEVEN).events()
    assert [(one.kind, one.culprit) for one in events if not one.environment] == [("frequency_step", "B")]


def test_a_running_hat_alerts_on_the_room_and_on_its_sensor_and_remembers_it(tmp_path, cleanup):
    faults = [{"at": "50h", "kind": "warming", "on": "room", "size": 4}]
    lab = cleanup(
        LiveLab(
            tmp_path,
            tau0=60,
            room={"frequency": {"A": 2e-13}},
            faults=faults,
            alerts={},
            hat={"windows": ["1h", "3d"]},
        )
    )
    lab.run(49 * HOUR)
    lab.restart()
    found = lab.snapshots()[1].sensitivity["room"].pairs["A-B"].frequency
    assert abs(found.value - 2e-13) < found.half_width95 < 1e-13
    lab.run(5 * HOUR, step=HOUR / 2)
    assert ("changes", "room") in {(one.rule, one.subject) for one in lab.raised} and not lab.blamed()
    lab.sensor = lambda values: 0 * values - 127
    lab.run(HOUR)
    assert (
        lab.said("sensor")
        == "The environment channel room is not used: it reads -127, which is an error code."
    )
    lab.sensor = lambda values: values
    lab.run(HOUR)
    assert not lab.said("sensor")
    lab.sensor = lambda values: values[:0]
    lab.run(HOUR)
    assert "it has given no reading for" in lab.said("sensor") and not lab.snapshots()[0].span.missing
