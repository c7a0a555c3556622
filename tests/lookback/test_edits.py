"""The past belongs to clocks and pairs, whatever becomes of the set-up."""

import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.lab import BEGINNING
from tests.support.site import TRIANGLE

RENAMED = {"tic9": "A-B", "tic2": "B-C", "tic3": "C-A"}
RING = {"tic1": "A-B", "tic2": "B-C", "tic3": "C-D", "tic4": "D-A"}
PHASES = {f"in{name}": name for name in "ABCD"}


def terms(snapshot, clock, m=1):
    return next(one for one in snapshot.stability if one.tau == m * snapshot.tau0).clocks[clock].terms


def test_a_lab_changes_everything_and_no_window_empties_and_no_healthy_clock_is_blamed(site, command, asked):
    site.start().run(3000).step("C", phase=2e-9)
    site.run(500)
    site.cables["tic9"], known = site.cables["tic1"], {"renamed": {"H1": "A"}, "names": {"A": "H1"}}
    swapped = {"tic9": "A-B", "spare": "B-C", "tic3": "C-A"}
    site.edit(RENAMED).run(500)
    site.edit(RENAMED, **known).run(500)
    site.edit(swapped, **known).run(500)
    known["logbook"] = [{"at": site.time(), "note": "retuned", "clock": "B", "frequency": 3e-12}]
    site.step("B", frequency=3e-12)
    site.configure(swapped, **known).reload().run(1000)
    assert site.longest.span.epochs == 6000 and site.record()[1] == [(4509, -1)]

    site.edit(swapped | {"tic4": "C-D"}, **known).run(2000)
    assert terms(site.longest, "H1") == 7990 and "D" in site.hat.snapshots[0].stability[0].clocks
    site.edit({"tic3": "C-A", "tic4": "C-D", "tic5": "D-A"}, retired=["B"], **known).run(500)
    assert site.longest.stability[0].pairs["C-H1"].edf > 5000
    assert [(one.kind, one.culprit) for one in site.hat.events] == [("phase_jump", "C")]
    assert site.raised == [("jumps", "C")]
    site.stop()
    assert "B" in asked("analyze", site.path, "--until", site.time(5000))["stability"][0]["clocks"]
    assert "clock B has left" in command("analyze", site.path, "--taus", 10).stderr


def test_a_renamed_source_costs_no_term(site):
    site.start().run(2000)
    site.cables["tic9"] = site.cables["tic1"]
    site.edit(RENAMED, down=0).run(2000)
    phase, breaks = site.record()
    assert not breaks and np.array_equal(
        phase[0], np.fmax(site.read["tic1"], site.read["tic9"]), equal_nan=True
    )
    assert_equals_batch(site.longest.model_dump(), phase, BEGINNING)


@pytest.mark.parametrize("edit", [{"sources": RENAMED}, {"options": {"tic1": {"offset": "3ps"}}}])
def test_another_cable_or_offset_starts_a_segment_and_no_event(site, edit):
    site.start().run(2000).edit(**edit).run(2000)
    phase, breaks = site.record()
    assert breaks == [(2003, -1)] and not site.hat.events and not site.raised
    assert_equals_batch(site.longest.model_dump(), phase, BEGINNING, [2003])
    assert site.longest.span.epochs == 4000


def test_in_an_ensemble_the_segment_is_that_clocks_alone(site):
    site.configure(PHASES).start().run(2000).edit(PHASES, {"inB": {"offset": "5ns"}}, down=0).run(2000)
    assert site.record()[1] == [(2000, 1)]
    assert (terms(site.longest, "A", 512), terms(site.longest, "B", 512)) == (4000 - 1024, 4000 - 2048)


def test_a_changed_channel_that_is_silent_at_first_still_gets_its_segment(site):
    site.start().run(1000).off = {"tic9"}
    site.edit(RENAMED).run(100).edit(RENAMED).off = set()
    assert site.run(500).record()[1] == [(1106, -1)] and not site.hat.events


@pytest.mark.parametrize("restarts", [1, 2])
def test_a_log_that_is_read_again_with_a_new_offset_is_not_misdated(site, restarts):
    site.start().run(1000)
    for _ in range(restarts):
        site.edit(options={"tic1": {"offset": "5ns"}}, down=0).epoch += 500
        for source in TRIANGLE:
            old = site.read[source][: site.epoch - 500]
            fresh = site.readings(source, np.arange(site.epoch - 500, site.epoch))
            site.send(source, np.arange(site.epoch), np.append(old, fresh))
        site.run(10)
    assert site.longest.span.epochs == site.epoch and not site.hat.events and not site.raised
    assert site.record()[1] == [(1000, -1)]


def test_a_renamed_clock_keeps_its_events_also_once_the_key_is_gone(site):
    site.start().run(1000).step("A", phase=1e-9)
    site.run(500).edit(names={"A": "H1"}, renamed={"H1": "A"}).run(100).edit(names={"A": "H1"}).run(100)
    (event,) = site.hat.events
    assert (event.culprit, site.longest.span.epochs) == ("H1", 1700) and "A is now H1." in event.message


def test_a_new_clock_may_take_the_name_that_another_has_given_up(site):
    site.start().run(1000)
    site.edit(TRIANGLE | {"tic4": "C-D"}, names={"A": "old", "D": "A"}, renamed={"old": "A"}).run(100)
    assert site.longest.absent == ["C-A", "A"] and terms(site.longest, "old") > 1090


@pytest.mark.parametrize(
    ("before", "after", "kept"),
    [
        ({"tic1": "A-B"}, TRIANGLE, ["A-B"]),
        (TRIANGLE, RING, ["A-B", "B-C"]),
        (RING, {"tic1": "A-B", "tic2": "B-C", "tic5": "C-A"}, ["A-B", "B-C"]),
        ({"t1": "A-E", "t2": "B-E", "t3": "C-E"}, TRIANGLE, ["A-B", "B-C"]),
        (TRIANGLE, PHASES, ["A-B", "B-C"]),
        (PHASES, TRIANGLE, ["A-B", "B-C"]),
        ({key: PHASES[key] for key in ("inA", "inB", "inC")}, PHASES, ["A-B", "B-C"]),
        (PHASES | {"inE": "E"}, PHASES, ["A-B", "B-C", "C-D", "D-A"]),
    ],
    ids=[
        "a third",
        "a fourth",
        "ring to triangle",
        "hub leaves",
        "to phases",
        "to pairs",
        "a fourth phase",
        "one leaves",
    ],
)
def test_the_pairs_that_remain_keep_their_past(site, before, after, kept):
    site.configure(before).start().run(2000).edit(after).run(300)
    pairs = site.config.hats["lab"].plan.topology.pairs_from(site.record()[0])[:, :2000]
    for name, phase in zip(site.config.hats["lab"].plan.topology.pair_names, pairs, strict=True):
        error = phase - (site.clocks[name[0]] - site.clocks[name[2]])[:2000]
        assert error.std() < 2e-12 if name in kept else np.isnan(phase).all()
    assert site.longest.span.epochs >= 2299 and not site.hat.events and not site.raised


def test_the_others_keep_their_learnt_noise_when_a_clock_joins(site):
    """This step is too small for the search for jumps, and comes before a new detector has any blocks."""
    site.start().run(20_000, 10_000).edit(TRIANGLE | {"tic4": "C-D"}).run(5).step("B", frequency=1.5e-13)
    site.run(1500)
    assert [(one.kind, one.culprit) for one in site.hat.events] == [("frequency_step", "B")]


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ({"options": {"tic2": {"unit": "ns"}}}, "B-C has another unit, so all old readings are set aside"),
        ({"options": {"tic2": {"scale": 2}}}, "B-C has another scale"),
        ({"sources": TRIANGLE | {"tic3": "A-C"}}, "C-A has another direction"),
        ({"tau0": 20}, "tau0 was 10 s"),
    ],
)
def test_another_meaning_sets_the_old_readings_aside_where_they_can_be_looked_at(
    site, command, asked, edit, said
):
    old = site.start().run(1000).longest
    site.stop().run(10).configure(**edit)
    assert said in (checked := command("check", site.path).stdout) and "start empty" in checked
    assert site.start().run(100).longest.span.epochs <= 100
    found = asked("analyze", site.path, "--until", site.time(1000))
    assert found["span"] == old.span.model_dump() and found["stability"][0]["pairs"]["B-C"][
        "variance"
    ] == pytest.approx(old.stability[0].pairs["B-C"].variance, rel=1e-9, abs=0)
    assert "do not fit these" in command("analyze", site.path).stderr


def test_an_ensemble_sets_only_that_inputs_readings_aside(site):
    site.configure(PHASES).start().run(1000).edit(PHASES, {"inD": {"scale": 1.001}}).run(100)
    assert site.longest.absent == ["D"] and terms(site.longest, "A") > 1090


def test_an_edit_that_is_undone_hides_nothing(site):
    site.start().run(300).edit(RENAMED).run(50).edit().run(300).edit(RENAMED).run(2000).stop()
    phase, _ = site.record()
    assert np.array_equal(phase[0], np.fmax(site.read["tic1"], site.read["tic9"]), equal_nan=True)


def test_check_says_what_an_edit_will_do_and_changes_nothing(site, command):
    assert "there is none yet" in command("check", site.path).stdout and not (site.folder / "state").exists()
    site.start().run(300).stop()
    assert "it goes on as it is" in command("check", site.path).stdout
    stored = (site.folder / "state" / "archive.sqlite").read_bytes()
    site.configure(RENAMED | {"tic4": "C-D"}, {"tic2": {"offset": 1e-9}}, {"A": "H1"}, renamed={"H1": "A"})
    said = command("check", site.path).stdout
    for words in (
        "H1 was called A",
        "D joins",
        "C-D has no past",
        "B-C has another offset",
        "H1-B is read another way",
        "is kept",
    ):
        assert words in said
    site.configure(names={"A": "H1"})
    assert 'add renamed = { "H1" = "A" }' in command("check", site.path).stdout
    assert (site.folder / "state" / "archive.sqlite").read_bytes() == stored
