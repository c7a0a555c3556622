"use strict";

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
    Plotly.react(id, figure.data, figure.layout, config);
  }
}
