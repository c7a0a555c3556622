"""Checks on what a browser shows."""

import re

from playwright.sync_api import expect

from tests.support.daemon import until

NAMES = ("<script>alert(1)</script>", 'a"b\\c', "<b>C")
PHONE = {"width": 390, "height": 844}
# Each piece of text that leaves the page or its plot, or lies under something else. A table may scroll.
HIDDEN_TEXT = """() => {
  const faults = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  while (walker.nextNode()) {
    const node = walker.currentNode, parent = node.parentElement, range = document.createRange();
    if (!node.data.trim() || !parent.checkVisibility()) continue;
    if (parent.closest("option, #js-plotly-tester, section:not(.story, .facts, .wide) .scroll")) continue;
    if (parent.closest(".listing:not(.story) :is(td, th):not(:first-child)")) continue;
    parent.scrollIntoView({ block: "center", inline: "nearest" });
    range.selectNodeContents(node);
    const box = range.getClientRects()[0], plot = parent.closest(".js-plotly-plot");
    if (!box?.width) continue;
    const frame = plot?.getBoundingClientRect() ?? { left: 0, right: innerWidth, top: -1e9, bottom: 1e9 };
    const isBeside = box.left < frame.left - 1 || box.right > frame.right + 1;
    const isBeyond = box.top < frame.top - 2 || box.bottom > frame.bottom + 2;
    if (isBeside || isBeyond) faults.push(`clipped: ${node.data}`);
    const above = document.elementFromPoint(box.left + box.width / 2, box.top + box.height / 2);
    const isOther = above && !parent.contains(above) && !above.contains(parent);
    if (plot ? above?.closest(".modebar") : isOther) faults.push(`covered: ${node.data}`);
  }
  return faults;
}"""
# How many labelled ticks each visible axis has.
TICKS = """() => [...document.querySelectorAll(".js-plotly-plot")]
  .filter((plot) => plot.offsetParent)
  .flatMap((plot) => Object.keys(plot.layout)
    .filter((key) => /^[xy]axis/.test(key) && plot.layout[key].visible !== false)
    .map((key) => [`${plot.id} ${key}`,
      plot.querySelectorAll(`.${key.replace("axis", "")}tick text`).length]))"""


def assert_legible(page):
    ticks = dict(page.evaluate(TICKS))
    assert min(ticks.values(), default=2) >= 2, ticks
    assert not (faults := page.evaluate(HIDDEN_TEXT)), faults


def assert_names_stay_text(page, plot, *more):
    expect(page.locator(f"{plot} .legendtext")).to_have_text([*NAMES, "counter noise", *more])
    for name in NAMES:
        assert name in page.locator("th").all_text_contents()
    assert page.trouble == []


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
