"""Stated steps and exclusions, in a running hat and in its archive."""

import re

import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.lab import BEGINNING
from tests.support.site import TRIANGLE, Site
from tricorn.config.loading import ConfigError

PHASES = {f"in{name}": name for name in "ABCDE"}


def figures(snapshot):
    return [(one.terms, *(pair.variance for pair in one.pairs.values())) for one in snapshot.stability]


@pytest.mark.parametrize("when", ["before", "after", "while down"])
@pytest.mark.parametrize(
    "sources", [TRIANGLE, {"tic1": "A-B", "tic2": "C-B"}, PHASES], ids=["triangle", "two pairs", "phases"]
)
def test_a_stated_retune_costs_no_term_and_leaves_no_event(site, sources, when):
    entry = {"at": site.time(1500), "clock": "B", "phase": "2ns", "frequency": -4e-12}
    site.configure(sources, logbook=[entry] * (when == "before")).start().run(1500).step("B", 2e-9, -4e-12)
    assert bool(site.run(1000).hat.events) == (when != "before")
    site.edit(sources, logbook=[entry], down=0) if when == "while down" else site.configure(
        sources, logbook=[entry]
    ).reload()
    site.run(500)
    assert not site.hat.events and not site.hat.alerts.firing and bool(site.raised) == (when != "before")
    assert site.longest.stability[0].terms == 2998 and site.longest.logbook[0].clock == "B"
    assert (
        max(pair.variance for one in site.longest.stability[:9] for pair in one.pairs.values()) < (5e-13) ** 2
    )


@pytest.mark.parametrize(("pair", "size"), [("C-A", 3e-9), ("A-C", -3e-9)])
def test_a_new_cable_is_taken_off_its_pair_and_the_export_keeps_it(site, command, pair, size):
    site.configure(logbook=[{"at": site.time(1000) - 4, "pair": pair, "phase": size}]).start().run(1000)
    site.cables["tic3"] += 3e-9
    site.run(1000)
    exported = np.genfromtxt(
        command("export", site.path).stdout.splitlines(), delimiter=",", skip_header=1
    ).T[1:]
    assert np.array_equal(exported[2], site.read["tic3"][:2000]) and not site.hat.events
    exported[2, 1000:] -= 3e-9
    assert_equals_batch(site.longest.model_dump(), exported, BEGINNING)


@pytest.mark.parametrize(
    ("key", "kind", "size"), [("phase", "phase_jump", 4e-9), ("frequency", "frequency_step", 2e-11)]
)
def test_a_wrongly_stated_size_is_an_event_of_the_difference(site, key, kind, size):
    site.start().run(1000).step("A", **{key: size})
    site.run(1000).configure(logbook=[{"at": site.time(1000), "clock": "A", key: size / 4}]).reload()
    (event,) = site.hat.events
    assert (event.kind, event.culprit, event.size) == (kind, "A", pytest.approx(0.75 * size, rel=0.03))


def test_an_entry_that_is_taken_back_leaves_no_trace(site):
    before = figures(site.start().run(2000).longest)
    site.configure(logbook=[{"at": site.time(500), "clock": "A", "phase": 5, "frequency": 1e-3}]).reload()
    assert site.hat.events and not site.configure().reload().hat.events
    assert np.allclose(figures(site.longest), before, rtol=1e-9, atol=0)


def test_an_entry_older_than_the_history_changes_the_archives_events_and_raises_none(
    tmp_path, cleanup, asked
):
    site = cleanup(Site(tmp_path, epochs=50_000)).configure(windows=[1500]).start().run(1000)
    site.step("A", 1e-9, 1e-11)
    site.run(46_000, 20_000)
    assert asked("analyze", site.path, "--events")
    site.configure(
        windows=[1500], logbook=[{"at": site.time(1000), "clock": "A", "phase": 1e-9, "frequency": 1e-11}]
    )
    known = len(site.reload().notices)
    assert not site.run(2000).notices[known:] and not asked(
        "analyze", site.path, "--events", "--until", site.time(9000)
    )


def test_an_excluded_clock_costs_the_others_nothing_and_is_silent(site):
    span = {"from": site.time(1000), "to": site.time(1499), "clocks": ["B"], "note": "service"}
    site.configure(PHASES, exclude=[span]).start().run(1100).step("B", 1e-6, 1e-10)
    site.run(50).step("D", 1e-9)
    site.run(50).off = {"inB"}
    site.run(200, 20).off = set()
    clocks = site.run(1600, 100).longest.stability[0].clocks
    assert (clocks["A"].terms, clocks["B"].terms) == (2998, 2496) and clocks["B"].gcov < (4e-13) ** 2
    assert site.raised == [("jumps", "D")] and site.longest.exclusions[0].clocks == ("B",)


@pytest.mark.parametrize("names", [{"pairs": ["C-B"]}, {"clocks": ["B"]}, {}])
def test_a_source_is_stale_only_once_its_exclusion_has_ended(site, names):
    site.configure(exclude=[{"from": site.time(300), "to": site.time(360), **names}]).start().run(300).off = {
        "tic2"
    }
    assert not site.run(60, 5).raised
    assert ("stale_source", "tic2") in site.run(10, 5).raised


def test_an_exclusion_clears_its_subjects_alerts_and_no_others(site):
    site.start().run(300).off = {"tic1", "tic2"}
    site.run(10, 5).configure(
        exclude=[{"from": site.time(305), "to": site.time(999), "pairs": ["A-B"]}]
    ).reload()
    assert [one.subject for one in site.hat.alerts.firing if one.rule == "stale_source"] == ["tic2"]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"logbook": [{"at": 0, "clock": "Z"}]}, 'logbook[0].clock: no clock "Z"'),
        ({"logbook": [{"at": 0, "pair": "A-Z"}]}, 'logbook[0].pair: no pair "A-Z"'),
        ({"logbook": [{"at": 0, "phase": 1e-9}]}, "logbook[0].clock: is missing"),
        ({"logbook": [{"at": 0, "clock": "A", "pair": "A-B"}]}, "make two entries"),
        ({"logbook": [{"at": 0, "clock": "A", "frequency": 3}]}, "as a fraction"),
        ({"logbook": [{"at": "noon"}]}, "is not a time"),
        ({"exclude": [{"from": 0, "to": 1, "clocks": ["Z"]}]}, "exclude[0].clocks"),
        ({"exclude": [{"from": 0, "to": 1, "clocks": []}]}, "at least 1 entry"),
        ({"renamed": {"old": "A"}}, 'write A = "old"'),
        ({"renamed": {"A": "X", "B": "X"}}, "cannot both"),
        ({"retired": ["A"]}, "is among the clocks"),
    ],
)
def test_a_bad_entry_is_refused_with_its_key(site, keys, said):
    with pytest.raises(ConfigError, match=re.escape(said)):
        site.configure(**keys)
