"use strict";

// Plotly forgets a user's zoom when it is given a new range, so a zoomed plot is given its old one again.
function keepZoom(plot, layout) {
  const same = plot.givenRanges && layout.yaxis.range && plot.layout?.uirevision === layout.uirevision;
  const ranges = (from) => [from.xaxis.range?.slice(), from.yaxis.range?.slice()];
  if (same && String(ranges(plot.layout)) !== String(plot.givenRanges)) {
    [layout.xaxis.range, layout.yaxis.range] = plot.givenRanges.map((range) => [...range]);
  } else plot.givenRanges = ranges(layout);
}

// A place on a time axis in seconds. Its dates are text, in UTC.
function secondsOf(x) {
  if (typeof x === "number") return x;
  const [, whole, fraction] = x.match(/^([^.]*)(\.\d*)?/);
  return Date.parse(`${whole.replace(" ", "T")}${"T00:00:00".slice(whole.length - 10)}Z`) / 1000 + Number(`0${fraction ?? ""}`);
}

// Gives each panel of a time plot the range of what is in sight, and at least two round ticks.
function fitPanels({ data, layout }) {
  const [first, last] = layout.xaxis.range.map(secondsOf);
  for (const key of Object.keys(layout).filter((name) => /^yaxis\d/.test(name))) {
    let [low, high] = [Infinity, -Infinity];
    for (const { x, y } of data.filter(({ yaxis }) => yaxis === key.replace("axis", ""))) {
      y.forEach((value, place) => {
        const time = value === null ? NaN : secondsOf(x[place]);
        if (first <= time && time <= last) [low, high] = [Math.min(low, value), Math.max(high, value)];
      });
    }
    if (low > high) [low, high] = [0, 0];
    const margin = 0.07 * (high - low) || 1;
    const most = (high - low + 2 * margin) / 2.1;
    const decade = 10 ** Math.floor(Math.log10(most));
    const dtick = decade * [5, 2, 1].find((digit) => digit * decade <= most || digit === 1);
    Object.assign(layout[key], { range: [low - margin, high + margin], autorange: false, tick0: 0, dtick });
  }
}

// Lines and markers grow with the text, once.
function enlarge(traces, factor) {
  const grown = (size) => (Array.isArray(size) ? size.map(grown) : size && size * factor);
  for (const trace of traces.filter(({ isEnlarged }) => factor > 1 && !isEnlarged)) {
    trace.isEnlarged = true;
    for (const [part, key] of [[trace.line, "width"], [trace.marker, "size"], [trace.error_x, "thickness"], [trace.error_y, "thickness"]]) {
      if (part?.[key]) part[key] = grown(part[key]);
    }
  }
}

// Draws figures, keyed by their elements' ids. Text grows with the page, so a wall screen stays readable.
function drawFigures(figures, hasToolbar = innerWidth >= 700) {
  const size = parseFloat(getComputedStyle(document.documentElement).fontSize);
  for (const [id, figure] of Object.entries(figures)) {
    const plot = byId(id);
    if (!figure) {
      Plotly.purge(plot);
      plot.isWatched = false;
      continue;
    }
    const { layout } = figure;
    const isTimePlot = layout.meta?.isTimePlot;
    layout.font.size = size * (plot.clientWidth < 28 * size ? 0.8 : 0.92);
    // On a phone, a finger on a plot must still scroll the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    // A figure whose rows vary in number says how high it is, in rem.
    if (layout.meta) plot.style.height = `${layout.meta.height}rem`;
    // The toolbar stands in the margin, where it covers nothing.
    Object.assign(layout, { autosize: true, modebar: { orientation: "v" } });
    layout.margin.r = (hasToolbar ? 2.6 : 1.8) * size;
    if (layout.xaxis?.type === "date") layout.xaxis.nticks = Math.max(Math.floor(plot.clientWidth / (5.5 * size)), 6);
    enlarge(figure.data, size / 15);
    if (isTimePlot) fitPanels(figure);
    if (plot.classList.contains("sigma-tau")) keepZoom(plot, layout);
    Plotly.react(plot, figure.data, layout, {
      responsive: true,
      displaylogo: false,
      displayModeBar: hasToolbar && "hover",
      modeBarButtons: [["toImage"]],
      showTips: false,
      doubleClick: isTimePlot ? false : "reset",
    });
  }
}

// Calls `onZoom` with the new ends of a time plot, `onOpen` with the span of a point, and `onReset` at a double click.
function watchPlot(plot, { onZoom, onOpen, onReset }) {
  if (plot.isWatched || !plot.on) return;
  plot.isWatched = true;
  plot.on("plotly_relayout", (change) => {
    if (plot.layout.meta?.isTimePlot && "xaxis.range[0]" in change) onZoom(plot.layout.xaxis.range);
  });
  plot.on("plotly_click", ({ points }) => points[0].customdata && onOpen(points[0].customdata));
  plot.on("plotly_doubleclick", () => plot.layout.meta?.isTimePlot && onReset());
}

// Moves all time plots to these ends, with what they hold already.
function moveTimePlots(range, hasToolbar) {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    if (!plot.layout?.meta?.isTimePlot) continue;
    const layout = structuredClone(plot.layout);
    Object.assign(layout, { uirevision: String(range), xaxis: { ...layout.xaxis, range: [...range] } });
    drawFigures({ [plot.id]: { data: plot.data, layout } }, hasToolbar);
  }
}
