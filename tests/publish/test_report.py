import hashlib
import re
import time

import numpy as np
import pypdfium2
import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    NAMES,
    PHONE,
    assert_curves_are_picked_and_ranked,
    assert_legible,
    assert_names_stay_text,
)
from tests.support.daemon import SIMULATED, hat, simulated
from tests.support.streams import START, noise, rows
from tests.support.tables import table

# In points: the margin that the report asks for, less some rounding.
MARGIN = 32
LAST_COLUMNS = """[...document.querySelectorAll("table")].flatMap((table) =>
  [table.tBodies[0].rows[0], table.rows[table.rows.length - 1]].map((row) => row.lastChild.textContent))"""
LAST_TAUS = """[...document.querySelectorAll(".sigma-tau")].map((plot) =>
  [plot.querySelector(".xtick:last-child text").textContent, plot.layout.xaxis.tickvals.at(-1),
   Math.max(...plot.data.filter(({ meta, mode }) => meta || mode?.includes("markers"))
     .flatMap(({ x }) => x))])"""


def ensemble(folder, count):
    phases = 1e-11 * np.random.default_rng(0).standard_normal((count + 1, 2000))
    phases[2:4] += phases[count]
    names = [*"ABCDEFGH", *(f"maser{place}" for place in range(count - 8))]
    (folder / "many.csv").write_text(table(",".join(["time", *names]), phases[:count]))
    return [folder / "many.csv", "--common-reference"]


def pair(folder):
    phase = 1e-9 * np.random.default_rng(0).standard_normal(3000) + 6e-8 * (np.arange(3000) > 2000)
    np.savetxt(folder / "pair.txt", phase)
    return [folder / "pair.txt", "--tau0", 1, "--mask", "PRTC-B"]


def triangle(folder):
    (folder / "three.csv").write_text(table(columns=noise(3000)))
    return [folder / "three.csv"]


@pytest.fixture
def opened(page, command, tmp_path):
    def opened(*arguments, by="analyze"):
        assert command(by, *arguments, "--report", tmp_path / "report.html").exit_code == 0
        page.goto((tmp_path / "report.html").as_uri())
        expect(page.locator("#frequency .main-svg").first).to_be_visible()

    return opened


@pytest.fixture
def span(command, tmp_path):
    """The arguments for the second of two days in an archive. In it, clock A is twice as noisy, and jumps."""
    first = START // 86400 * 86400
    clocks = 1e-11 * np.random.default_rng(1).standard_normal((3, 2880))
    clocks[0, 1440:] *= 2
    clocks[0, 2000:] += 1e-9
    pairs = clocks - np.roll(clocks, -1, axis=0) + 1e-12 * np.random.default_rng(2).standard_normal((3, 2880))
    (tmp_path / "old.csv").write_text(table(columns=pairs, times=first + 60 * np.arange(2880)))
    logbook = f'logbook = [{{ at = {first + 100_000}, note = "door left open" }}]'
    lab = simulated("interval = 60") + hat(SIMULATED, tau0=60, extra=logbook)
    (config := tmp_path / "lab.toml").write_text(f'[storage]\npath = "state"\n{lab}')
    assert command("import", config, tmp_path / "old.csv").exit_code == 0
    return [config, "--span", time.strftime("%F", time.gmtime(first + 86400))]


def printed_text(page, paper):
    """What lies within the margins of each page, without spaces."""
    texts = []
    for sheet in pypdfium2.PdfDocument(page.pdf(format=paper)):
        width, height = sheet.get_size()
        texts.append(sheet.get_textpage().get_text_bounded(MARGIN, MARGIN, width - MARGIN, height - MARGIN))
    return squeezed("".join(texts))


def squeezed(text):
    return re.sub(r"[\s\x02\ufffe-]", "", text)


@pytest.mark.parametrize("record", ["pair", "triangle", "span", 8, 32])
def test_a_report_prints_whole(page, opened, request, tmp_path, record):
    makers = {"pair": pair, "triangle": triangle, "span": lambda _: request.getfixturevalue("span")}
    opened(*(makers[record](tmp_path) if record in makers else ensemble(tmp_path, record)))
    cells, taus = page.evaluate(LAST_COLUMNS), page.evaluate(LAST_TAUS)
    assert len(cells) >= 16 and len(taus) >= 4
    for paper in ("A4", "Letter"):
        text = printed_text(page, paper)
        assert [cell for cell in cells if squeezed(cell) not in text] == []
        # A plot's ticks are printed just before those of its other axis.
        for label, tick, last in taus:
            assert tick == last and re.search(f"{re.escape(label)}[125]e\u2212", text)
        assert text.count("Averagingtime") == len(taus)


def test_the_report_on_a_time_scale_prints_whole(page, opened, span):
    opened(*span, "--limit", "1ns", by="timescale")
    expect(page.locator("section", has_text="Back-test")).to_contain_text(re.compile(r"1 h\d+\.\d % of \d+"))
    cells, text = page.evaluate(LAST_COLUMNS), printed_text(page, "A4")
    assert len(cells) >= 16 and [cell for cell in cells if squeezed(cell) not in text] == []


def test_a_report_can_be_read_on_a_phone(page, opened, tmp_path):
    page.set_viewport_size(PHONE)
    opened(*pair(tmp_path))
    assert_legible(page)


def test_a_masks_verdict_comes_first_with_its_limit_and_margin(page, opened, tmp_path):
    opened(*pair(tmp_path))
    expect(page.locator("main > :first-child")).to_contain_text("against G.8272 PRTC-B")
    judged = page.locator("section", has=page.locator("h2", has_text=re.compile("MTIE.*against")))
    assert judged.locator("th").all_text_contents() == ["tau (s)", "A-B", "limit", "margin"]
    _, value, limit, margin = judged.locator("tbody tr").last.locator("td").all_text_contents()
    assert float(margin.split()[0]) == pytest.approx(100 * (1 - float(value) / float(limit)), abs=0.1)


def test_the_summary_of_a_span_tells_what_happened_and_what_has_changed(page, opened, span):
    opened(*span)
    cells = page.locator(".facts").first.locator("td").all_text_contents()
    summary = dict(zip(cells[::2], cells[1::2], strict=True))
    assert summary["Availability"] == "100 %: 1440 of 1440 epochs"
    assert "1 phase jump in A" in summary["Events"] and "door left open" in summary["Notes"]
    assert "Clock A is worse" in summary["Change"]
    mean = page.locator("section", has=page.locator("h2", has_text="Mean frequency"))
    name, value, width, _, _, events, _ = mean.locator("tbody tr").first.locator("td").all_text_contents()
    assert (name, events) == ("A-B", "1") and float(value) == pytest.approx(1e-9 / 86340, abs=1e-15)
    # Two readings with 1 ps of the counter's noise in each.
    assert float(width) == pytest.approx(2 * 2**0.5 * 1e-12 / 86340, rel=0.15, abs=0)


def test_the_report_on_an_ensemble_says_who_shares_noise(page, opened, tmp_path):
    opened(*ensemble(tmp_path, 8))
    expect(page.locator(".banner.caution").first).to_contain_text("Clocks C and D share noise")
    assert assert_curves_are_picked_and_ranked(page, "#avar", 8)[-2:] == ["C", "D"]


def test_the_report_stands_alone(page, opened, tmp_path):
    (data := tmp_path / "<i>run.txt").write_text(rows(noise(500), 0, 500))
    opened(data, "--clocks", ",".join(NAMES))
    assert_names_stay_text(page, "#avar")
    assert page.locator("td").all_text_contents()[-2:] == [
        data.name,
        hashlib.sha256(data.read_bytes()).hexdigest(),
    ]
    assert page.asked == [page.url]
