import re
import signal
import time
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    NAMES,
    PHONE,
    assert_curves_are_picked_and_ranked,
    assert_legible,
    assert_names_stay_text,
)
from tests.support.daemon import SIMULATED, Daemon, hat, simulated, until
from tricorn.wording import date

RANGES = "['xaxis', 'yaxis'].map((axis) => document.getElementById('sigma-tau').layout[axis].range)"
TIME_RANGES = (
    "['phase', 'frequency'].map((id) => document.getElementById(id).layout.xaxis.range.map(secondsOf))"
)
# The times, values and heights on the screen of the first panel's line.
DRAWN = """() => {
  const plot = document.getElementById("phase"), { x, y } = plot.data.find(({ name }) => name === "A-B");
  const [low, high] = plot.layout.yaxis2.range;
  const heights = y.map((value) => (value - low) / (high - low));
  return [x.map(secondsOf), y, heights, plot.layout.annotations[0].text];
}"""
NOW, DAY = int(time.time()) // 60 * 60, 86400
MASERS = f"""history = "23d"
start = {NOW}
interval = 60
counters = {{ white_pm = 1e-13 }}
clocks.A = {{ white_fm = 8e-14, frequency_offset = 1e-12 }}
clocks.B = {{ white_fm = 6e-14 }}
clocks.C = {{ white_fm = 9e-14 }}
room = {{ phase = {{ C-A = "1ps" }} }}
faults = [
  {{ at = "-21d", kind = "phase_jump", on = "B", size = "200ps" }},
  {{ at = "-20h", kind = "outlier", on = "C", size = "90ps" }},
  {{ at = "-14h", kind = "outlier", on = "A", size = "-70ps" }},
]"""


@pytest.fixture(scope="module")
def masers(tmp_path_factory):
    """Three weeks ago B jumped, and last night had two outliers."""
    logbook = f"""logbook = [{{ at = {NOW - 30_000}, note = "cables tidied" }}]
timescale = {{ every = "20m" }}
environment = {{ room = {{ channel = "sim.room", unit = "<b>K" }} }}"""
    lab = simulated(MASERS) + hat(SIMULATED, tau0=60, windows=(DAY, 3600, 7 * DAY), extra=logbook)
    with closing(Daemon(tmp_path_factory.mktemp("masers"), f'[storage]\npath = "state"\n{lab}')) as running:
        running.started().snapshot(lambda one: (one["span"]["last"] or 0) >= NOW - 60)
        running.until(lambda: len(running.get("events?from=0")) >= 3)
        yield running


def settled(page):
    script = "parts.every((part) => !part.isNeeded || (!part.isBusy && part.asked === part.query))"
    until(lambda: page.evaluate(script))


def test_the_morning_view_leads_to_a_jump_of_three_weeks_ago(page, masers):
    page.goto(masers.url)
    expect(page.locator("#last-day-summary")).to_contain_text(re.compile("2 outliers.*1 logbook note"))
    page.click("#earlier-summary")
    page.locator("#earlier tr", has_text="phase jump").locator("a").click()
    settled(page)
    for _ in ("as opened", "from its address"):
        times, values, heights, title = page.evaluate(DRAWN)
        step = np.abs(np.diff(values)).argmax()
        assert (times[step + 1], np.diff(values)[step]) == (NOW - 21 * DAY, pytest.approx(-200, abs=5))
        assert "in ps" in title and heights[step] - heights[step + 1] > 0.7
        page.reload()
        expect(page.locator("#phase .main-svg").first).to_be_visible()
    page.locator("#phase .point >> nth=-1").hover(force=True)
    expect(page.locator("#phase .hovertext")).to_contain_text(date(NOW - 21 * DAY))
    assert page.trouble == []


def test_a_zoom_moves_both_plots_and_fetches_finer_data(page, masers):
    page.goto(f"{masers.url}/?span=..&remove=slope")
    expect(page.locator("#averaging")).to_contain_text("Each point averages")
    coarse, whole = page.locator("#averaging").text_content(), page.evaluate(TIME_RANGES)
    area = page.locator("#phase .nsewdrag").last
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 160, box["y"] + 22, steps=5)
    page.mouse.up()
    expect(page.locator("#averaging")).not_to_have_text(coarse)
    phase, frequency = page.evaluate(TIME_RANGES)
    assert phase == frequency and np.ptp(phase) < np.ptp(whole[0]) / 4 and "from=" in page.url


def test_no_outlier_vanishes_from_a_long_span(page, masers):
    page.goto(f"{masers.url}/?from={NOW - 20 * DAY}&remove=slope")
    expect(page.locator("#averaging")).to_contain_text("least to its greatest")
    bands = page.evaluate(
        "document.getElementById('phase').data.filter(({ fill }) => fill).map(({ y }) => y)"
    )
    upper, lower = (np.array(bands[2][:-1]).reshape(2, -1)[side] for side in (0, 1))
    assert (upper - lower[::-1] > 60).sum() == 2


def test_the_address_is_obeyed_or_answered(page, masers):
    page.goto(f"{masers.url}/?window=1d&statistic=mdev")
    expect(page.locator("#window option")).to_have_text(["1 h", "1 d", "7 d"])
    assert (page.input_value("#window"), page.input_value("#statistic")) == ("86400", "mvar")
    page.goto(f"{masers.url}/?window=2d")
    expect(page.locator("#banners")).to_contain_text("There is no window")


def test_stability_over_time_and_one_span_against_another(page, masers):
    page.goto(f"{masers.url}/?tab=long-term&followed=60")
    expect(page.locator("#verdict")).to_contain_text("no significant change")
    expect(page.locator("#periods")).to_have_text(re.compile("period of 1 d.*open it.$"))
    curves = page.evaluate("document.getElementById('over-time').data.filter(({ name }) => name === 'C')")
    assert np.median([y for one in curves for y in one["y"] if y]) == pytest.approx(9e-14 / 60**0.5, rel=0.1)


def test_the_time_scale_has_its_tables_and_can_be_plotted_against(page, masers):
    page.goto(f"{masers.url}/?tab=timescale&span=..&remove=slope")
    expect(page.locator("#scale-steering")).to_contain_text(re.compile("A is fast by .*; lower it by"))
    expect(page.locator("#scale-holdover th")).to_have_text(["clock", "in 1 h", "in 1 d", "in 7 d"])
    page.click("#scale-link")
    expect(page.locator("#phase .annotation-text").last).to_contain_text("C-timescale")
    traces = page.evaluate(
        "document.getElementById('phase').data.filter(({ name }) => name).map(({ y }) => y)"
    )
    # The jump of 200 ps shows in its own clock alone.
    assert [np.abs(np.diff(one)).max() > 90 for one in traces] == [False, True, False]
    assert page.trouble == []


def test_the_room_is_drawn_under_the_phase_and_its_cycle_shows_in_the_spectrum(page, masers):
    for address in ("window=1d", "span=.."):
        page.goto(f"{masers.url}/?{address}")
        expect(page.locator("#room .annotation-text")).to_have_text("room in <b>K")
        assert page.evaluate(TIME_RANGES.replace("frequency", "room"))[1] == page.evaluate(TIME_RANGES)[0]
    page.click("[data-tab=spectrum]")
    expect(page.locator("#lines")).to_contain_text(re.compile("30.0 min .* of C-A. The channel room has"))
    expect(page.locator("#spectrum .legendtext")).to_have_text(["A", "B", "C"])
    assert page.trouble == []


@pytest.mark.parametrize("tab", ["overview", "figures", "long-term", "spectrum", "timescale", "health"])
def test_nothing_is_clipped_or_covered_on_a_phone(page, masers, tab):
    page.set_viewport_size(PHONE)
    page.goto(f"{masers.url}/?tab={tab}")
    settled(page)
    page.evaluate("parts.forEach((part) => clearTimeout(part.timer))")
    assert_legible(page)
    if tab == "figures":
        page.evaluate("document.querySelector('#stability .scroll').scrollLeft = 300")
        assert 0 <= page.locator("#stability td").first.bounding_box()["x"] < 40


def test_the_page_follows_the_daemon(page, daemon):
    rule = '[alerts.loud]\nkind = "deviation"\nlimit = 1e-15\n'
    # With quiet counters, all clocks are resolved at once.
    lab = "history = 2000\nspeed = 20\ncounters = { white_pm = 1e-12 }"
    running = daemon(simulated(lab) + hat(SIMULATED, windows=(600, 1800), clocks=NAMES) + rule)
    page.goto(running.url)
    expect(page.locator(".banner.alarm", has_text=f"clock {NAMES[0]} is")).to_be_visible()
    assert_names_stay_text(page, "#sigma-tau", "loud: FAIL")
    assert {one.labels["clock"] for one in running.scrape() if one.name == "tricorn_clock_adev"} == set(NAMES)

    page.select_option("#window", "1800")
    expect(page.locator("#span")).to_contain_text(": 18")
    expect(page.locator("#cautions")).to_contain_text("FAIL for")
    page.locator("#sigma-tau .nsewdrag").scroll_into_view_if_needed()
    area = page.locator("#sigma-tau .nsewdrag").bounding_box()
    whole = page.evaluate(RANGES)
    page.mouse.move(area["x"] + 200, area["y"] + 50)
    page.mouse.down()
    page.mouse.move(area["x"] + 600, area["y"] + 250, steps=5)
    page.mouse.up()
    zoomed = until(lambda: (now := page.evaluate(RANGES))[0] != whole[0] and now)
    for _ in range(2):
        expect(page.locator("#span")).not_to_have_text(page.locator("#span").text_content())
    assert page.evaluate(RANGES) == zoomed

    page.check("#estimates")
    expect(page.locator("#sigma-tau .legendtext")).to_have_count(11)
    assert page.trouble == []
    assert all(url.startswith(running.url) for url in page.asked)

    running.stop()
    expect(page.locator(".banner.gone")).to_contain_text("The daemon does not answer")
    expect(page.locator(".banner.alarm", has_text=f"clock {NAMES[0]} is")).to_be_visible()
    expect(page.locator("#sources")).to_contain_text("Unknown while the daemon does not answer")


def test_the_page_ranks_an_ensemble_and_adds_a_clock_that_alerts_to_its_curves(page, daemon):
    clocks = ", ".join(
        f"{name} = {{ white_fm = {1e-11 * 1.3**-place} }}" for place, name in enumerate("ABCDEF")
    )
    channels = ", ".join(f'{name} = "sim.{name}"' for name in "ABCDEF")
    running = daemon(
        simulated(f'history = 9000\nmeasure = "phases"\ncounters = {{}}\nclocks = {{ {clocks} }}')
        + f"[hats.six]\nclocks = {list('ABCDEF')}\ntau0 = 1\nwindows = [9000]\nphases = {{ {channels} }}\n"
    )
    running.snapshot(lambda one: one["span"]["epochs"] >= 9000)
    page.goto(running.url)
    assert assert_curves_are_picked_and_ranked(page, "#sigma-tau", 6) == [*"FEDCBA"]
    page.reload()
    expect(page.locator("#sigma-tau .legendtext")).to_have_text(["B", "E"])
    rule = '[alerts.loud]\nkind = "deviation"\nlimit = 1e-15\nclocks = ["D"]\n'
    running.config.write_text(running.config.read_text() + rule)
    running.process.send_signal(signal.SIGHUP)
    expect(page.locator("#sigma-tau .legendtext")).to_have_text(["B", "D", "E", "loud: FAIL"])


def test_the_page_shows_the_pair_that_is_left(page, daemon):
    faults = 'faults = [{ at = -900, kind = "gap", on = "C", lasts = "1d" }]'
    page.goto(daemon(simulated(f"history = 1000\n{faults}") + hat(SIMULATED)).url)
    expect(page.locator(".banner.caution")).to_contain_text("does without B-C, C-A and C")
    expect(page.locator("#sigma-tau .legendtext")).to_have_text(["A-B"])
    assert page.trouble == []


def test_the_page_says_when_data_are_stale(page, daemon):
    running = daemon(simulated("history = 100\nduration = 1") + hat(SIMULATED, extra="timeout = 0.5"))
    page.goto(running.url)
    expect(page.locator(".banner.stale")).to_contain_text("The data are stale")
