"use strict";

// Plotly forgets a user's zoom when it is given a new range, so a zoomed plot is given its old one again.
function keepZoom(plot, layout) {
  const samePlot = plot.givenRange && layout.yaxis.range && plot.layout?.uirevision === layout.uirevision;
  const zoomed = samePlot && String(plot.layout.yaxis.range) !== String(plot.givenRange);
  if (zoomed) layout.yaxis.range = [...plot.givenRange];
  else plot.givenRange = layout.yaxis.range?.slice();
}

// Draws figures, keyed by their elements' ids. Text grows with the page, so a wall screen stays readable.
function drawFigures(figures) {
  const size = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const config = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    doubleClick: "autosize",
    modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"],
  };
  for (const [id, figure] of Object.entries(figures)) {
    figure.layout.font.size = size * (innerWidth < 500 ? 0.85 : 1);
    // On a phone, a finger on a plot must still scroll the page.
    if (matchMedia("(pointer: coarse)").matches) figure.layout.dragmode = false;
    const plot = document.getElementById(id);
    // A figure whose rows vary in number says how high it is, in rem.
    if (figure.layout.meta) plot.style.height = `${figure.layout.meta.height}rem`;
    figure.layout.autosize = true;
    if (plot.classList.contains("sigma-tau")) keepZoom(plot, figure.layout);
    Plotly.react(id, figure.data, figure.layout, config);
  }
}
