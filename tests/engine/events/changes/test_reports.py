from tricorn.engine.events.changes.reports import DailyChanges
from tricorn.model.event import Event
from tricorn_adapters.units import DAY


def event(kind="frequency_step", time=100.0, size=1e-13):
    return Event(
        hat="lab", kind=kind, time=time, detected=time + 50, size=size, candidates=("B",), message=""
    )


def test_what_each_event_leaves_free_of_the_trend(changed):
    knot = changed().reporter.knot
    assert [
        knot(event(kind), True).free for kind in ("outlier", "phase_jump", "frequency_step", "drift_change")
    ] == [0, 1, 2, 3]
    assert knot(event(), is_settled=False) == (100, 100, 3, (1,))


def test_a_change_is_daily_from_its_third_day_on_unless_it_is_larger_or_at_another_hour():
    daily = DailyChanges([event(time=0.0)])
    assert not daily.earlier_ones(event(time=DAY))
    daily.note(event(time=DAY))
    assert len(daily.earlier_ones(event(time=2 * DAY))) == 2
    assert not daily.earlier_ones(event(time=2 * DAY, size=1e-12))
    assert not daily.earlier_ones(event(time=2.2 * DAY))
