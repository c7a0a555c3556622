"""Wrong time tags and wrong host clocks cost no good data, and blame no clock."""

import sqlite3
from contextlib import closing
from itertools import product

import numpy as np
import pytest

from tests.support.lab import BEGINNING, DAY, HOUR, MINUTE, YEAR
from tests.support.lives import assert_healed
from tests.support.streams import noise
from tricorn.model.epochs import Epochs
from tricorn.storage.format import FILE_NAME, packed

ONE, ALL = (1,), (0, 1, 2)


def set_error(lab, rows, error):
    for row in rows:
        lab.loggers[row].error = error


SPELLS = (
    [YEAR, -YEAR, 5 * HOUR + 170, -5 * HOUR - 170],
    [ONE, ALL],
    ["never", "before", "during", "after"],
    [1, 1000],
)


# Half of all combinations, in which any three values still meet.
@pytest.mark.parametrize(
    ("error", "rows", "restart", "speed"),
    [spell for spell in product(*SPELLS) if sum(map(list.index, SPELLS, spell)) % 2],
    ids=str,
)
def test_a_spell_of_wrong_tags(lab_with, error, rows, restart, speed):
    lab = lab_with(speed=speed, storage={"retention": "1d"}, after=[8 * HOUR])
    for stage, seconds, off_by in (("before", 300, error), ("during", 300, error), ("after", HOUR, 0)):
        if restart == stage:
            lab.restart()
        set_error(lab, rows, off_by)
        lab.run(seconds)
        lab.wait(3 * (speed > 1))
    assert lab.snapshots()[1].span.first == BEGINNING
    assert_healed(lab)
    assert lab.archive().times[-1] == lab.time - lab.tau0


@pytest.mark.parametrize("rows", [ONE, ALL], ids=["one", "all"])
def test_days_of_future_tags_drive_no_retention_and_are_undone(lab_with, rows):
    lab = lab_with(storage={"retention": "5d"}, after=[DAY])
    set_error(lab, rows, YEAR)
    lab.run(2 * DAY, step=6 * HOUR)
    lab.restart()
    lab.run(HOUR)
    set_error(lab, rows, 0)
    lab.run(HOUR)
    assert_healed(lab)
    assert lab.archive().times[-1] == lab.time - lab.tau0


@pytest.mark.parametrize("error", [YEAR, -YEAR, 2 * HOUR, -2 * HOUR])
def test_a_logger_that_is_wrong_from_the_start(lab_with, error):
    lab = lab_with()
    set_error(lab, ONE, error)
    lab.run(20 * MINUTE, step=10)
    assert {("time_tags", "tic2"), ("stale_source", "tic2")} <= lab.firing()
    assert "time tags" in lab.said("stale_source") and "cable" not in lab.said("stale_source")
    set_error(lab, ONE, 0)
    lab.run(HOUR)
    assert_healed(lab)


@pytest.mark.parametrize("rows", [ONE, ALL], ids=["one", "all"])
@pytest.mark.parametrize("hours", [1, -1])
def test_daylight_saving_is_named_and_is_no_jump(lab_with, hours, rows):
    lab = lab_with(after=[4 * HOUR])
    set_error(lab, rows, hours * HOUR)
    lab.run(3 * HOUR, step=10 * MINUTE)
    assert "local time" in lab.told("time_tags")[0]
    assert {event.kind for event in lab.events} == {"time_tags"}
    if rows == ALL:
        assert lab.snapshots()[0].span.last == lab.time + hours * HOUR - lab.tau0
        assert lab.snapshots()[1].stability[0].pairs["A-B"].variance < 1e-24
    else:
        assert "local time" in lab.said("time_tags")
    lab.stop()
    assert not lab.destroyed()


@pytest.mark.parametrize("date", [0, BEGINNING - 200 * DAY, BEGINNING + 3 * YEAR])
@pytest.mark.parametrize("first_start", [True, False])
def test_a_host_that_boots_with_a_wrong_clock(lab_with, date, first_start):
    lab = lab_with(start=not first_start)
    if not first_start:
        lab.run(4 * HOUR)
        lab.stop()
        lab.run(2 * HOUR)
    lab.host_error = date - lab.time
    lab.start()
    lab.run(HOUR, step=10 * MINUTE)
    assert lab.snapshots()[0].span.last == lab.time - lab.tau0
    lab.host_error = 0
    lab.run(HOUR)
    assert_healed(lab)


@pytest.mark.parametrize("date", [0, BEGINNING - 200 * DAY, BEGINNING + 3 * YEAR])
def test_untagged_readings_are_dated_anew_when_the_hosts_clock_is_set(lab_with, date):
    lab = lab_with(tagged=False)
    lab.run(HOUR)
    lab.stop()
    lab.run(HOUR)
    lab.host_error = date - lab.time
    lab.start()
    lab.run(10 * MINUTE)
    assert lab.snapshots()[0].span.epochs > 50
    lab.host_error = 0
    lab.run(HOUR)
    assert abs(lab.snapshots()[0].span.last - lab.time) <= 2 * lab.tau0
    assert not lab.snapshots()[0].span.missing and not lab.blamed()
    archive = lab.archive()
    assert np.isfinite(archive.phase[:, archive.times < BEGINNING + HOUR]).sum() >= 3 * 358


def test_a_replay_that_runs_past_the_hosts_date(lab_with):
    lab = lab_with(speed=1e5)
    lab.host_error = 0
    lab.run(3 * DAY, step=4 * HOUR)
    lab.restart()
    lab.run(DAY, step=4 * HOUR)
    assert_healed(lab)
    assert not lab.events


def test_a_real_outage_of_a_year_is_no_fault_of_time(lab_with):
    lab = lab_with(tau0=3600, storage={"retention": "300d"}, every=YEAR)
    lab.run(50 * DAY, step=10 * DAY)
    lab.stop()
    lab.run(YEAR, step=YEAR)
    lab.start()
    lab.run(10 * DAY, step=DAY)
    assert_healed(lab)
    assert not lab.told("time_tags")


def test_withdrawn_epochs_come_back_if_they_were_right(lab_with):
    """The host and its loggers lose a month together, which looks like the end of a false leap."""
    lab = lab_with()
    lab.run(2 * HOUR)
    lab.stop()
    lab.run(30 * DAY, step=30 * DAY)
    lab.start()
    lab.run(2 * HOUR)
    lab.stop()
    lab.host_error = -30 * DAY + HOUR
    set_error(lab, ALL, lab.host_error)
    lab.start()
    lab.run(20 * MINUTE, step=MINUTE)
    lab.host_error = 0
    set_error(lab, ALL, 0)
    lab.run(HOUR, step=MINUTE)
    assert_healed(lab)


@pytest.mark.parametrize("wrap", [False, True, 1e-7])
@pytest.mark.parametrize("live_first", [False, True])
@pytest.mark.parametrize(("tau0", "age"), [(1, HOUR + 100), (10, 23 * HOUR)])
def test_a_backlog_fills_its_gaps(lab_with, tau0, age, live_first, wrap):
    lab = lab_with(
        tau0=tau0, pair={"wrap": wrap}, hat={"windows": [150 * tau0, 3 * age]}, after=[age, age / 4]
    )
    lab.loggers[2].delayed, lab.loggers[2].live_first = True, live_first
    lab.run(age, step=age / 4)
    assert lab.snapshots()[1].span.epochs == age / tau0
    lab.loggers[2].delayed = False
    lab.run(60 * tau0)
    whole = lab.snapshots()[1]
    assert (whole.span.epochs, whole.span.missing) == (2 * age / tau0 + 60, 0)
    assert whole.stability[0].terms == whole.span.epochs - 2
    assert_healed(lab)
    assert not lab.events


def test_a_backlog_fills_gaps_from_before_a_restart(lab_with):
    lab = lab_with()
    lab.run(HOUR)
    lab.loggers[0].delayed = True
    lab.run(HOUR)
    lab.restart()
    lab.run(HOUR)
    lab.loggers[0].delayed = False
    lab.run(HOUR)
    assert lab.snapshots()[1].span.missing == 0
    assert_healed(lab)


def test_a_log_that_is_read_again_changes_nothing(lab_with):
    lab = lab_with(pair={"wrap": 1e-7})
    lab.run(5 * HOUR)
    lab.restart()
    for row in ALL:
        lab.repeat(row, 1800)
    lab.run(HOUR)
    assert_healed(lab)
    assert not lab.events and not lab.archive().count_apart()


@pytest.mark.parametrize("speed", [1, 1000], ids=["live", "replay"])
@pytest.mark.parametrize(("ahead", "count"), [(YEAR, 30), (3 * DAY, 2000), (30 * YEAR, 1)])
def test_an_archive_that_format_1_filled_with_future_tags_recovers(lab_with, tmp_path, ahead, count, speed):
    lab = lab_with(speed=speed, storage={"retention": "1d"}, after=[4 * HOUR])
    lab.stop()
    with closing(sqlite3.connect(tmp_path / FILE_NAME, isolation_level=None)) as archive:
        poison = Epochs(round((lab.time + ahead) / lab.tau0), noise(count))
        archive.execute("INSERT INTO chunks VALUES (1, ?, ?, ?, ?)", packed(poison))
        tables = {name for (name,) in archive.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        for table in tables - {"series", "chunks", "segments", "events", "alerts"}:
            archive.execute(f"DROP TABLE {table}")
        for table, column in (("events", "series"), ("series", "renamed"), ("series", "linked_from")):
            archive.execute(f"ALTER TABLE {table} DROP COLUMN {column}")
        archive.execute("PRAGMA user_version = 1")
    # The first release has refused everything since.
    lab.run(count * lab.tau0 + 9 * HOUR)
    lab.start()
    lab.run(8 * HOUR)
    lab.wait(3)
    assert_healed(lab)
    assert lab.archive().count_apart("withdrawn") == 3 * count
