"use strict";

const { figures, rankings, curves } = JSON.parse(byId("content").textContent);

function withOnly(picked) {
  const having = Object.entries(figures).filter(([, { data }]) => data.some(({ meta }) => meta));
  const shown = ({ meta }) => !meta || picked.includes(meta);
  return Object.fromEntries(having.map(([id, { data, layout }]) => [id, { data: data.filter(shown), layout }]));
}

function showRanking() {
  const [, figure, table] = rankings[byId("tau").selectedIndex];
  fill(byId("ranks"), table, tableParts);
  drawFigures({ ranking: figure });
}

drawFigures({ ...figures, ...(curves && withOnly(curves.picked)) });
showPicker(curves, (picked) => drawFigures(withOnly(picked)));
if (rankings.length) {
  byId("tau").append(...rankings.map(([label]) => new Option(label)));
  byId("tau").onchange = showRanking;
  showRanking();
}
