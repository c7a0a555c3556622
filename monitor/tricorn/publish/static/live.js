"use strict";

const PATIENCE_MS = 8000;
const RETRY_MS = 4000;
const DAY = 86400;
const SPAN_KEYS = ["from", "to", "span", "around"];
// What each part of the page depends on in the address, beside the hat.
const KEYS = {
  present: ["window", "statistic", "remove", ...SPAN_KEYS],
  stability: ["window", "statistic", "estimates", "tau", "curves", ...SPAN_KEYS],
  phase: ["window", "remove", "against", "curves", ...SPAN_KEYS],
  "over-time": ["statistic", "followed", "curves"],
  comparison: ["statistic", "first", "second", "curves", ...SPAN_KEYS],
  timescale: [],
  spectrum: ["window", "curves", ...SPAN_KEYS],
};
let choice = new URLSearchParams(location.search);
let lastAnswer = null;
let dragging = false;
// The time plots' ends in seconds, and the clocks that were alerting at the last look.
let shownSpan = null;
let alerting = null;

const all = (selector) => [...document.querySelectorAll(selector)];
const tab = () => all("[data-tab]").map(({ dataset }) => dataset.tab).find((name) => name === choice.get("tab")) ?? "overview";
const hasSpan = () => SPAN_KEYS.some((key) => choice.has(key));

// A time as the address and the two fields have it. One that is no date stays a number.
function timeText(time) {
  if (!(time > 1e8 && time < 2e11)) return String(time);
  const micros = Math.round(1e6 * (time % 1)) % 1e6;
  const whole = new Date(1000 * Math.round(time - micros / 1e6)).toISOString().slice(0, 19);
  return whole + (micros ? `.${String(micros).padStart(6, "0")}`.replace(/0+$/, "") : "");
}

function spanChoice([first, last]) {
  const round = last - first > 100 ? Math.round : Number;
  return { span: null, around: null, from: timeText(round(first)), to: timeText(round(last)) };
}

// An event is looked at without the slope, which would hide it.
const openingOf = (span) => ({ ...spanChoice(span), tab: null, remove: choice.get("remove") === "drift" ? "drift" : "slope" });
const LIVE = Object.fromEntries(SPAN_KEYS.map((key) => [key, null]));

function addressWith(changes) {
  const changed = new URLSearchParams(choice);
  for (const [key, value] of Object.entries(changes)) value === null || value === "" ? changed.delete(key) : changed.set(key, value);
  return `?${changed}`.replaceAll("%3A", ":");
}

function choose(changes, how = "pushState") {
  history[how](null, "", addressWith(changes));
  follow();
}

function open(span) {
  choose(openingOf(span));
  byId("time-plots").scrollIntoView({ block: "nearest" });
}

function linkTo(span, text) {
  const link = Object.assign(element("a", "", text), { href: addressWith(openingOf(span)) });
  link.onclick = (click) => click.ctrlKey || click.metaKey || (open(span), false);
  return link;
}

// One request at a time. A choice that is made meanwhile is asked for when that is answered.
class Part {
  constructor(name) {
    Object.assign(this, { name, isBusy: false, asked: null, timer: null, figures: {} });
  }

  get query() {
    const own = [...choice].filter(([key]) => key === "hat" || KEYS[this.name].includes(key));
    return String(new URLSearchParams([["parts", this.name], ...own]));
  }

  get sections() {
    return all(`[data-part="${this.name}"]`);
  }

  get isNeeded() {
    return this.name === "present" || this.sections.some(({ dataset }) => dataset.tabs === tab());
  }

  follow() {
    if (!this.isNeeded) return;
    if (this.query === this.asked) return this.draw();
    for (const section of this.sections) section.classList.add("loading");
    this.ask();
  }

  async ask() {
    clearTimeout(this.timer);
    if (this.isBusy) return;
    if (!this.isNeeded) return void (this.asked = null);
    [this.isBusy, this.asked] = [true, this.query];
    const { content, problem, isLasting } = await this.answer();
    this.isBusy = false;
    if (this.query !== this.asked) return this.ask();
    const wait = content ? content.again && 1000 * content.again : !isLasting && RETRY_MS;
    if (wait) this.timer = setTimeout(() => this.ask(), wait);
    if (this.name === "present") showPresence(content);
    else if (!content) byId(`${this.name}-remarks`).textContent = problem;
    for (const section of this.sections) section.classList.toggle("loading", !content && isLasting);
    if (content) this.show(content);
  }

  async answer() {
    try {
      const signal = this.name === "present" ? AbortSignal.timeout(PATIENCE_MS) : null;
      const response = await fetch(`page/data?${this.asked}`, { signal });
      if (response.ok) return { content: await response.json() };
      return { problem: `This cannot be shown: ${await response.text()}`, isLasting: response.status === 400 };
    } catch {
      return { problem: "", isLasting: false };
    }
  }

  show({ choices, banners, texts, tables, figures, curves, span }) {
    for (const [id, { options, chosen }] of Object.entries(choices)) {
      const isSpan = id === "window" && hasSpan();
      const offered = isSpan ? [["", "a span"], ...options] : options;
      fill(byId(id), offered, () => offered.map(([value, label]) => new Option(label, value)));
      if (byId(id).value !== (isSpan ? "" : chosen)) byId(id).value = isSpan ? "" : chosen;
    }
    for (const [id, own] of Object.entries(banners)) fill(byId(id), own, () => own.map(banner));
    for (const [id, text] of Object.entries(texts)) if (byId(id)) write(byId(id), text);
    for (const [id, table] of Object.entries(tables)) fill(byId(id), table, () => tableParts(table, linkTo));
    if (this.name === "stability") {
      byId("ranked").hidden = !figures.ranking;
      showCurves(curves);
    }
    if (this.name === "phase") byId("against").parentElement.hidden = !choices.against;
    if (span) showSpan(span);
    if (this.name === "present") showMood();
    for (const id of ["room", "phase-noise"].filter((name) => name in figures)) byId(id).hidden = !figures[id];
    this.figures = figures;
    this.draw();
  }

  // A hidden plot has no size, and redrawing would end a zoom that is being dragged.
  draw() {
    if (dragging) return;
    const due = Object.entries(this.figures).filter(([id, figure]) => !figure || byId(id).offsetParent);
    drawFigures(Object.fromEntries(due));
    for (const [id] of due) {
      delete this.figures[id];
      watchPlot(byId(id), { onZoom: zoom, onOpen: open, onReset: () => choose(LIVE) });
    }
  }
}

function write(node, text) {
  if (!(node instanceof HTMLInputElement)) node.textContent === text || (node.textContent = text);
  else if (!node.isEdited) node.value = text;
}

function banner([style, text, span]) {
  return element("p", `banner ${style}`, text, ...(span ? [" ", linkTo(span, "Look at it")] : []));
}

// Without an answer the alerts stay, since nothing says that they are over, and nothing is known of the rest.
function showPresence(content) {
  lastAnswer = content ? new Date() : lastAnswer;
  const since = lastAnswer ? ` What is shown dates from ${timeText(Math.floor(lastAnswer / 1000)).replace("T", " ")} UTC.` : "";
  const gone = content ? [] : [["gone", `The daemon does not answer.${since}`]];
  fill(byId("gone"), gone, () => gone.map(banner));
  if (content) return;
  for (const quiet of all("#banners .fine, #banners .wait")) quiet.remove();
  byId("banners").shown = null;
  for (const id of ["sources", "rules", "receivers"]) {
    const title = byId(id).querySelector("h2")?.textContent;
    if (title) fill(byId(id), title, () => tableParts({ title, rows: [], note: "Unknown while the daemon does not answer." }));
  }
  showMood();
}

function showMood() {
  const has = (style) => Boolean(document.querySelector(`.banner.${style}`));
  document.body.classList.toggle("outdated", has("gone") || (has("stale") && !hasSpan()));
  document.title = has("gone") ? "No answer: Tricorn" : has("alarm") ? "ALERT: Tricorn" : "Tricorn";
}

// The first pick stays, or the curves would change with the ranking. A clock that begins to alert joins it.
function showCurves(curves) {
  showPicker(curves, (picked) => choose({ curves: picked.join("\n") || "\n" }, "replaceState"));
  if (!curves) return;
  const fresh = curves.alerting.filter((name) => curves.names.includes(name) && !curves.picked.includes(name) && !alerting?.includes(name));
  alerting = curves.alerting;
  if (fresh.length || (curves.picked.length && !choice.has("curves"))) {
    choose({ curves: [...curves.picked, ...fresh].join("\n") }, "replaceState");
  }
}

function showSpan(span) {
  shownSpan = span?.every((time) => time !== null) ? span : shownSpan;
  ["from", "to"].forEach((id, end) => shownSpan && write(byId(id), timeText(shownSpan[end]).replace("T", " ")));
}

function zoom(range) {
  moveTimePlots(range);
  choose(spanChoice(range.map(secondsOf)));
}

// Both ends move by these shares of the span.
function moveBy(early, late) {
  if (!shownSpan) return;
  const [first, last] = shownSpan;
  shownSpan = [first + early * (last - first), last + late * (last - first)];
  choose(spanChoice(shownSpan));
}

function follow() {
  choice = new URLSearchParams(location.search);
  byId("estimates").checked = choice.get("estimates") === "1";
  for (const node of all("[data-tabs]")) node.classList.toggle("elsewhere", !node.dataset.tabs.split(" ").includes(tab()));
  for (const link of all("[data-tab]")) {
    link.href = addressWith({ tab: link.dataset.tab });
    link.ariaCurrent = link.dataset.tab === tab() ? "page" : null;
  }
  byId("scale-link").href = addressWith({ tab: null, against: "timescale" });
  for (const field of all("input[size]")) field.isEdited = false;
  for (const part of parts) part.follow();
}

const parts = Object.keys(KEYS).map((name) => new Part(name));
const lastDays = (days) => ({ ...LIVE, from: timeText(Math.round(Date.now() / 1000 - days * DAY)) });
const actions = {
  back: () => moveBy(-0.5, -0.5),
  on: () => moveBy(0.5, 0.5),
  in: () => moveBy(0.3, -0.3),
  out: () => moveBy(-1, 1),
  week: () => choose(lastDays(7)),
  month: () => choose(lastDays(30)),
  all: () => choose({ ...LIVE, span: ".." }),
  now: () => choose(LIVE),
};
for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
for (const id of ["statistic", "tau", "remove", "against", "followed"]) byId(id).onchange = () => choose({ [id]: byId(id).value });
for (const link of all("[data-tab]")) link.onclick = () => (choose({ tab: link.dataset.tab }), false);
for (const field of all("input[size]")) field.oninput = () => (field.isEdited = true);
byId("hat").onchange = () => choose({ hat: byId("hat").value, window: null, curves: null, tau: null, against: null, followed: null });
byId("window").onchange = () => byId("window").value && choose({ ...LIVE, window: byId("window").value });
byId("estimates").onchange = () => choose({ estimates: byId("estimates").checked ? 1 : null });
byId("when").onsubmit = () => (choose({ ...LIVE, span: `${byId("from").value}..${byId("to").value}`.replace(/(?<=\d) (?=\d)/g, "T") }), false);
byId("spans").onsubmit = () => (choose({ first: byId("first").value, second: byId("second").value }), false);
addEventListener("popstate", follow);
addEventListener("pointerdown", ({ target }) => (dragging = Boolean(target.closest(".js-plotly-plot"))), true);
for (const end of ["pointerup", "pointercancel", "blur"]) {
  addEventListener(end, () => {
    dragging = false;
    // After Plotly has seen the end of the drag.
    setTimeout(() => parts.forEach((part) => part.query === part.asked && !part.isBusy && part.draw()), 100);
  });
}
follow();
