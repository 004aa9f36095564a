// Draws charts. Plotly reads markup in its labels, so it is given numbers and our own words alone.

import { byId, element } from "./dom.js";

export const look = {};
const waiting = new Map(); // by group, until Plotly has loaded
const drawn = new WeakMap();
let isLoading = false;

/** `make` returns pairs of a box's id and its chart. Without a chart, the box's panel is hidden. */
export function drawCharts(group, make) {
  if (!window.Plotly) {
    waiting.set(group, make);
    return loadPlotly();
  }
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const series = ["accent", "second", "third"].map(colour);
  Object.assign(look, { colour, series, rem: parseFloat(style.fontSize), font: style.fontFamily });
  const charts = make();
  // First of all, as each panel's width depends on which others there are.
  for (const [id, chart] of charts) byId(id).parentElement.hidden = !chart;
  for (const [id, chart] of charts) if (chart) draw(id, chart);
}

// It is large, and the plant view does without.
function loadPlotly() {
  if (isLoading) return;
  isLoading = true;
  const script = Object.assign(element("script"), { src: "static/plotly.js" });
  script.onload = () => waiting.forEach((make, group) => drawCharts(group, make));
  script.onerror = () => {
    isLoading = false;
    script.remove();
  };
  document.head.append(script);
}

function draw(id, chart) {
  const box = byId(id);
  const { colour, rem, font } = look;
  const axis = ({ title, ...rest } = {}) => ({
    gridcolor: colour("rule"),
    zeroline: false,
    fixedrange: true,
    automargin: true,
    title: { text: title, standoff: rem / 3 },
    ...rest,
  });
  const layout = {
    width: box.clientWidth,
    height: box.clientHeight,
    font: { family: font, size: rem * (id === "wear" ? 1.05 : 0.9), color: colour("quiet") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    margin: { l: 2.8 * rem, r: 0.8 * rem, t: 0.4 * rem, b: 2.8 * rem, pad: 0.3 * rem },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    shapes: chart.shapes ?? [],
    annotations: chart.annotations ?? [],
    xaxis: axis(chart.x),
    yaxis: axis(chart.y),
  };
  const text = JSON.stringify([chart.traces, layout]);
  if (drawn.get(box) !== text) Plotly.react(box, chart.traces, layout, { staticPlot: true });
  drawn.set(box, text);
}

export const line = (x, y, color, { width = 0.16, dash = "solid", ...rest } = {}) => ({
  x,
  y,
  mode: "lines",
  line: { color, dash, width: width * look.rem },
  showlegend: "name" in rest,
  ...rest,
});

/** The area between two bounds. A place where either is unknown is left out. */
export function area(x, low, high, options) {
  const known = x.map((_, place) => place).filter((place) => low[place] != null && high[place] != null);
  const back = [...known].reverse();
  return line(
    [...known, ...back].map((place) => x[place]),
    [...known.map((place) => high[place]), ...back.map((place) => low[place])],
    "transparent",
    { width: 0, fill: "toself", fillcolor: look.colour("band"), ...options },
  );
}

export const rule = (axis, at, color) => ({
  type: "line",
  ...(axis === "x" ? { x0: at, x1: at, yref: "paper", y0: 0, y1: 1 } : { y0: at, y1: at, xref: "paper", x0: 0, x1: 1 }),
  line: { color, width: 0.16 * look.rem, dash: "dash" },
});
