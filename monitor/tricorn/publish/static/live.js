"use strict";

const EVERY_MS = 2000;
const PATIENCE_MS = 8000;
const byId = (id) => document.getElementById(id);
const choice = new URLSearchParams(location.search);
let lastAnswer = null;
let request = 0;
let timer = null;
let dragging = false;

// Strings given to append() become text nodes, never markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// Leaves an element alone while its content is the same, so that selections and open menus survive.
function fill(node, content, build) {
  const key = JSON.stringify(content);
  if (node.shown === key) return;
  const scrolled = node.querySelector(".scroll")?.scrollLeft;
  node.shown = key;
  node.replaceChildren(...build(content));
  node.querySelector(".scroll")?.scrollTo(scrolled ?? 0, 0);
}

function showBanners(banners) {
  fill(byId("banners"), banners, () => banners.map(([style, text]) => element("p", `banner ${style}`, text)));
  const styles = banners.map(([style]) => style);
  document.body.classList.toggle("outdated", styles.includes("stale") || styles.includes("gone"));
  document.title = styles.includes("gone") ? "No answer: Tricorn" : styles.includes("alarm") ? "ALERT: Tricorn" : "Tricorn";
}

function tableParts(table) {
  if (!table) return [];
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  const rows = table.rows.length ? [row("th", table.header), ...table.rows.map((cells) => row("td", cells))] : [];
  return [element("h2", "", table.title), element("div", "scroll", element("table", "", ...rows)), element("p", "note", table.note)];
}

function show(page) {
  for (const [id, { options, chosen }] of Object.entries(page.choices)) {
    fill(byId(id), options, () => options.map(([value, label]) => new Option(label, value)));
    if (byId(id).value !== chosen) byId(id).value = chosen;
  }
  showBanners(page.banners);
  byId("span").textContent = page.span;
  for (const section of document.querySelectorAll(".listing")) fill(section, page.tables[section.id] ?? null, tableParts);
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    if (!page.figures[plot.id]) Plotly.purge(plot);
  }
  // Redrawing would end a zoom that is being dragged.
  if (!dragging) drawFigures(page.figures);
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++request;
  let page = null;
  try {
    const response = await fetch(`page/data?${choice}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.ok) page = await response.json();
  } catch {
    // Shown below.
  }
  if (mine !== request) return;
  timer = setTimeout(refresh, EVERY_MS);
  if (page) {
    lastAnswer = new Date();
    show(page);
  } else {
    const since = lastAnswer ? ` What is shown dates from ${lastAnswer.toISOString().slice(0, 19).replace("T", " ")} UTC.` : "";
    showBanners([["gone", `The daemon does not answer.${since}`]]);
  }
}

byId("estimates").checked = choice.get("estimates") === "1";
for (const id of ["hat", "window", "statistic", "estimates"]) {
  byId(id).addEventListener("change", ({ target }) => {
    choice.set(id, id === "estimates" ? Number(target.checked) : target.value);
    history.replaceState(null, "", `?${choice}`);
    refresh();
  });
}
addEventListener("pointerdown", ({ target }) => (dragging = Boolean(target.closest(".js-plotly-plot"))), true);
for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (dragging = false));
refresh();
