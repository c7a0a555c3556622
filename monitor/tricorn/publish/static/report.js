"use strict";

const { figures, removed, rankings, curves } = JSON.parse(byId("content").textContent);
const draw = (some) => drawFigures(structuredClone(some), false);

function withOnly(picked) {
  const having = Object.entries(figures).filter(([, { data }]) => data.some(({ meta }) => meta));
  const shown = ({ meta }) => !meta || picked.includes(meta);
  return Object.fromEntries(having.map(([id, { data, layout }]) => [id, { data: data.filter(shown), layout }]));
}

function showRanking() {
  const [, figure, table] = rankings[byId("tau").selectedIndex];
  fill(byId("ranks"), table, tableParts);
  draw({ ranking: figure });
}

// A span in seconds, as the time plots have it.
function zoomTo(span) {
  const isDated = figures.phase.layout.xaxis.type === "date";
  moveTimePlots(span.map((time) => (isDated ? new Date(1000 * time).toISOString().slice(0, -1).replace("T", " ") : time)), false);
}

draw({ ...figures, ...(curves && withOnly(curves.picked)) });
for (const id of ["phase", "frequency", "room"].filter((name) => figures[name])) {
  const onReset = () => moveTimePlots(figures.phase.layout.xaxis.range, false);
  watchPlot(byId(id), { onZoom: (range) => moveTimePlots(range, false), onOpen: zoomTo, onReset });
}
byId("remove").onchange = () => {
  const { range } = byId("frequency").layout.xaxis;
  draw({ phase: removed[byId("remove").value] ?? figures.phase });
  if (range) moveTimePlots(range, false);
};
if (curves) showPicker(curves, (picked) => draw(withOnly(picked)));
if (rankings.length) {
  byId("tau").append(...rankings.map(([label]) => new Option(label)));
  byId("tau").onchange = showRanking;
  showRanking();
}
