import hashlib
import re

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.daemon import PATIENCE, SIMULATED, hat, simulated, until
from tests.support.streams import noise, rows
from tests.support.tables import table
from tests.support.tools import tool

NAMES = ("<script>alert(1)</script>", 'a"b\\c', "<b>C")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
RANGES = "['xaxis', 'yaxis'].map((axis) => document.getElementById('sigma-tau').layout[axis].range)"
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser():
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=QUIET) as one,
    ):
        yield one


@pytest.fixture
def page(browser):
    """`page.trouble` collects console errors and dialogs, and `page.asked` the addresses fetched."""
    with browser.new_page() as page:
        page.set_default_timeout(1000 * PATIENCE)
        page.trouble, page.asked = [], []
        page.on("console", lambda message: message.type == "error" and page.trouble.append(message.text))
        page.on("pageerror", lambda error: page.trouble.append(error))
        page.on("dialog", lambda dialog: page.trouble.append(dialog.message) or dialog.dismiss())
        page.on("request", lambda request: page.asked.append(request.url))
        yield page


def assert_names_stay_text(page, plot, *more):
    expect(page.locator(f"{plot} .legendtext")).to_have_text([*NAMES, "counter noise", *more])
    for name in NAMES:
        assert name in page.locator("th").all_text_contents()
    assert page.trouble == []


def test_the_page_follows_the_daemon(page, daemon):
    rule = '[alerts.loud]\nkind = "deviation"\nlimit = 1e-15\n'
    # With quiet counters, all clocks are resolved at once.
    lab = "history = 2000\nspeed = 20\ncounters = { white_pm = 1e-12 }"
    running = daemon(simulated(lab) + hat(SIMULATED, windows=(600, 1800), clocks=NAMES) + rule)
    page.goto(running.url)
    expect(page.locator(".banner.alarm", has_text=f"clock {NAMES[0]} is")).to_be_visible()
    assert_names_stay_text(page, "#sigma-tau", re.compile("loud: FAIL for .*<b>C"))
    assert {one.labels["clock"] for one in running.scrape() if one.name == "tricorn_clock_adev"} == set(NAMES)

    page.select_option("#window", "1800")
    expect(page.locator("#span")).to_contain_text(": 18")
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


def assert_curves_are_picked_and_ranked(page, plot, count):
    legend = page.locator(f"{plot} .legendtext")
    expect(page.locator("#curves input")).to_have_count(count)
    page.click("#curves button >> text=None")
    for name in "BE":
        page.check(f"#curves input[value={name}]")
    until(lambda: sorted(legend.all_text_contents()) == ["B", "E"])
    page.select_option("#tau", index=2)
    expect(page.locator("#ranks th").nth(2)).to_have_text(re.compile("at 40? s"))
    ranked = page.locator("#ranks td:nth-child(2)").all_text_contents()
    expect(page.locator("#ranking .ytick")).to_have_count(count)
    assert page.trouble == []
    return ranked


def test_the_page_ranks_an_ensemble_and_picks_its_curves(page, daemon):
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


def test_the_report_on_an_ensemble_says_who_shares_noise(page, command, tmp_path):
    phases = 1e-11 * np.random.default_rng(0).standard_normal((9, 2000))
    phases[2:4] += phases[8]
    data, report = tmp_path / "eight.csv", tmp_path / "report.html"
    data.write_text(table("time,A,B,C,D,E,F,G,H", phases[:8]))
    assert command("analyze", data, "--common-reference", "--report", report).exit_code == 0
    page.goto(report.as_uri())
    expect(page.locator(".banner.caution").first).to_contain_text("Clocks C and D share noise")
    assert assert_curves_are_picked_and_ranked(page, "#avar", 8)[-2:] == ["C", "D"]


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


def test_the_report_stands_alone(page, command, tmp_path):
    data, report = tmp_path / "<i>run.txt", tmp_path / "report.html"
    data.write_text(rows(noise(500), 0, 500))
    assert command("analyze", data, "--clocks", ",".join(NAMES), "--report", report).exit_code == 0
    page.goto(report.as_uri())
    assert_names_stay_text(page, "#avar")
    assert page.locator("td").all_text_contents()[-2:] == [
        data.name,
        hashlib.sha256(data.read_bytes()).hexdigest(),
    ]
    assert page.asked == [report.as_uri()]
