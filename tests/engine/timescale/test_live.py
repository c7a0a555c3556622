"""The scale of a running hat, with the real archive, and `tricorn timescale` on what that holds."""

import json
from contextlib import closing

import numpy as np
import pytest

import tricorn
from tests.support.data import record
from tests.support.lab import DAY, HOUR, Lab
from tricorn.model.snapshot import Exclusion, LogbookEntry
from tricorn.model.time import TimeSpan
from tricorn.storage.export import as_csv
from tricorn.storage.reader import Reader
from tricorn.storage.record import HatRecord
from tricorn.storage.scales import published_offsets

STATIONS = "YELL,WTZR,ALGO,AMC2,NRC1,KOUR,ONSA,KOKV,HRAO,HOB2,CEBR"
SCALE = {"timescale": {"every": 120, "limit": "1ns"}, "taus": [10]}


@pytest.fixture
def lab_in(tmp_path, cleanup):
    return lambda name="lab", hat=SCALE, **more: cleanup(Lab(tmp_path / name, hat=hat, **more))


def stored(lab):
    """The published offsets, and the export."""
    lab.archive()
    with closing(Reader(lab.folder)) as archive:
        found = HatRecord.of(archive, "lab", lab.tau0, lab.wiring)
        export = "".join(as_csv(found.topology, found.grid, found.epochs(found.first, found.end)))
        return published_offsets(found, "lab", TimeSpan(), 10**6), export


def largest_kink(lab, clock):
    return np.nanmax(np.abs(np.diff(stored(lab)[0].table[clock], 2)))


@pytest.mark.parametrize(("measure", "clocks"), [("ring", 3), ("phases", 4)])
def test_a_rough_life_gives_what_the_command_gives_on_its_export(lab_in, command, tmp_path, measure, clocks):
    lab = lab_in(measure=measure, clocks=dict.fromkeys("ABCDE"[:clocks], "maser"))
    lab.loggers[1].cable, lab.loggers[2].lost = 7e-9, 0.05
    lab.run(30 * HOUR)
    lab.restart()
    lab.parts["B"].phase += 1e-9
    lab.run(50 * HOUR)
    lab.loggers[0].off = True
    lab.run(2 * HOUR)
    lab.loggers[0].off = False
    lab.parts["A"].frequency += 5e-14
    lab.run(HOUR)
    lab.restart(down=HOUR)
    lab.run(3 * HOUR)
    lab.flood(2000)
    lab.stop(at_once=True)
    lab.start()
    lab.run(HOUR)
    live, export = stored(lab)
    (tmp_path / "export.csv").write_text(export)
    arguments = "--every", 120, "--output", tmp_path / "scale.csv", "--json"
    last = json.loads(command("timescale", tmp_path / "export.csv", *arguments).stdout)
    times, *offsets = np.genfromtxt(tmp_path / "scale.csv", delimiter=",", skip_header=1).T
    assert np.array_equal(times, live.times) and len(times) > 2400
    assert np.allclose(offsets, live.table, rtol=0, atol=1e-17, equal_nan=True)
    for name, one in lab.hat.timescale.predictions[1].pairs.items():
        assert last["predictions"][1]["pairs"][name] == pytest.approx(one.model_dump(), rel=1e-5, abs=0)
    assert largest_kink(lab, 2) < 3e-11


def test_a_spare_counter_stands_in_without_its_cables_delay(lab_in):
    lab = lab_in()
    lab.loggers[1].cable = 30e-9
    lab.run(3 * HOUR)
    for logger in lab.loggers:
        logger.off = True
        lab.run(HOUR)
        logger.off = False
        lab.run(HOUR)
    assert (
        not np.isnan(stored(lab)[0].table).any() and max(largest_kink(lab, one) for one in range(3)) < 1e-11
    )


def test_a_late_logbook_entry_changes_no_published_value_and_advice_follows_the_real_clock(lab_in):
    lab = lab_in(alerts={"holdover": {"horizon": "1h", "limit": "100ns"}})
    lab.run(12 * HOUR)
    assert lab.firing() == {("holdover", "B")} and "Left alone, clock B will move by -1" in lab.said(
        "holdover"
    )
    steer, at = lab.hat.timescale.steering["B"].correction.value, lab.time
    lab.parts["B"].frequency += steer
    lab.run(2 * HOUR)
    before = stored(lab)[0].table
    lab.write(entries=(LogbookEntry(at=at, clock="B", frequency=steer),))
    lab.run(2 * HOUR)
    assert np.array_equal(stored(lab)[0].table[:, : before.shape[1]], before) and largest_kink(lab, 2) < 1e-11
    assert abs(lab.hat.timescale.steering["B"].frequency) < 1e-13 and not lab.firing()


def test_an_excluded_clock_may_come_back_with_any_phase_and_frequency(lab_in):
    lab = lab_in()
    lab.run(6 * HOUR)
    lab.write(exclusions=(Exclusion(from_=lab.time, to=lab.time + HOUR, note="", clocks=("A",)),))
    lab.run(HOUR / 2)
    lab.wait(3)
    assert (lab.hat.timescale.clocks["A"].offset, lab.hat.timescale.clocks["A"].weight) == (None, 0)
    before = {name: one.frequency for name, one in lab.hat.timescale.clocks.items()}
    lab.parts["A"].phase += 1e-6
    lab.parts["A"].frequency += 1e-11
    lab.run(3 * HOUR)
    changes = [one.frequency - before[name] for name, one in lab.hat.timescale.clocks.items()]
    assert changes == pytest.approx([1e-11, 0, 0], abs=1e-14) and largest_kink(lab, 2) < 1e-11


@pytest.mark.parametrize("hours", [6, 80])
def test_the_scale_carries_on_when_one_clock_joins_the_hat_and_another_is_renamed(lab_in, hours):
    lab = lab_in(measure="phases", clocks=dict.fromkeys("ABCD", "maser"), start=False)

    def start_with(names, **more):
        phases = {name: f"tic{place}.ti" for place, name in enumerate(names, 1)}
        hat = SCALE | {"clocks": list(names), "phases": phases} | more
        other = Lab(measure="phases", clocks=dict.fromkeys("ABCD", "maser"), hat=hat, start=False)
        lab.plan, lab.wiring = other.plan, other.wiring
        lab.start()

    start_with("ABC")
    lab.run(hours * HOUR)
    lab.stop()
    start_with("AXCD", renamed={"X": "B"})
    lab.run(HOUR / 2)
    assert lab.hat.timescale.clocks["X"].weight > 0.2 and lab.hat.timescale.clocks["D"].weight == 0
    lab.run(3 * HOUR)
    assert (
        lab.hat.timescale.clocks["D"].weight > 0.1 and max(largest_kink(lab, one) for one in range(3)) < 2e-11
    )


def test_a_backlog_and_a_leap_of_the_tags_leave_the_scale_running(lab_in):
    lab = lab_in()
    lab.run(4 * HOUR)
    lab.loggers[0].delayed = lab.loggers[1].delayed = True
    lab.run(HOUR)
    lab.loggers[0].delayed = lab.loggers[1].delayed = False
    lab.run(HOUR)
    for error in (30 * DAY, 0):
        for logger in lab.loggers:
            logger.error = error
        lab.run(2 * HOUR)
    assert lab.time - 300 < lab.hat.timescale.time == stored(lab)[0].times[-1] < lab.time
    assert lab.hat.timescale.predictions[0].pairs["A-B"].half_width95 < 1e-10


def test_a_real_step_in_one_of_eleven_masers_moves_the_scale_less_than_losing_it_does(command, tmp_path):
    days, names = sorted(record("multi_clock/esa_three_days").glob("*.gz")), STATIONS.split(",")
    command("timescale", *days, "--clocks", STATIONS, "--output", tmp_path / "scale.csv")
    times, *phases = np.genfromtxt(tmp_path / "scale.csv", delimiter=",", skip_header=1).T
    # From 2009-09-23 15:15, YELL runs 1.58e-11 slow.
    at, stepped = np.searchsorted(times, 1253718900), np.array(phases)
    lost, mended = stepped.copy(), stepped.copy()
    lost[0, at:] = np.nan
    mended[0, at:] -= np.polyval(
        np.polyfit(times[at:] - times[at], stepped[0, at:], 1), times[at:] - times[at]
    )
    mended[0, at:] += np.polyval(
        np.polyfit(times[:at] - times[at], stepped[0, :at], 1), times[at:] - times[at]
    )
    with_step, without, usual = (
        tricorn.timescale(one, 300, names).offsets[1] for one in (stepped, lost, mended)
    )
    assert np.abs(with_step - usual).max() < 1.05 * np.abs(without - usual).max() < 2e-9
