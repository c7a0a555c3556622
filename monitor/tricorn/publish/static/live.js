"use strict";

const EVERY_MS = 2000;
const PATIENCE_MS = 8000;
const choice = new URLSearchParams(location.search);
let lastAnswer = null;
let request = 0;
let timer = null;
let dragging = false;

function showBanners(banners) {
  fill(byId("banners"), banners, () => banners.map(([style, text]) => element("p", `banner ${style}`, text)));
  const styles = banners.map(([style]) => style);
  document.body.classList.toggle("outdated", styles.includes("stale") || styles.includes("gone"));
  document.title = styles.includes("gone") ? "No answer: Tricorn" : styles.includes("alarm") ? "ALERT: Tricorn" : "Tricorn";
}

function show(page) {
  for (const [id, { options, chosen }] of Object.entries(page.choices)) {
    fill(byId(id), options, () => options.map(([value, label]) => new Option(label, value)));
    if (byId(id).value !== chosen) byId(id).value = chosen;
  }
  byId("ranked").hidden = !page.choices.tau;
  // The first pick stays, or the curves would change with the ranking.
  if (page.curves?.picked.length && !choice.has("curves")) choice.set("curves", page.curves.picked.join("\n"));
  showPicker(page.curves, (picked) => choose("curves", picked.join("\n") || "\n"));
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

function choose(key, value) {
  if (key === "hat") choice.delete("curves");
  choice.set(key, value);
  history.replaceState(null, "", `?${choice}`);
  refresh();
}

byId("estimates").checked = choice.get("estimates") === "1";
for (const id of ["hat", "window", "statistic", "tau", "estimates"]) {
  byId(id).addEventListener("change", ({ target }) => choose(id, id === "estimates" ? Number(target.checked) : target.value));
}
addEventListener("pointerdown", ({ target }) => (dragging = Boolean(target.closest(".js-plotly-plot"))), true);
for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (dragging = false));
refresh();
