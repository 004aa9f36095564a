// A tool's charts. Plotly reads markup in its labels, so it is given numbers and our own words alone.

import { byId, element } from "./dom.js";
import { isEstimated } from "./words.js";

const TRENDS = {
  specific: {
    kt_eff_n_mm2: "Kt",
    kr_eff_n_mm2: "Kr",
    k_ref_n_mm2: "K at the reference chip",
    kc11_n_mm2: "kc1.1",
    kf11_n_mm2: "kf1.1",
    kp11_n_mm2: "kp1.1",
  },
  edge: { kte_n_mm: "Kte", kre_n_mm: "Kre" },
  power: { net_power: "Net load" },
};
const DASHES = ["solid", "dash", "dot"];
const CUTTING_TIME = "Cutting time, min";

let latest = null;
let isLoading = false;
let look = null;
const drawn = new Map();

export function showCharts(tool) {
  latest = tool;
  if (!window.Plotly) return loadPlotly();
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  look = {
    colour,
    series: ["accent", "second", "third"].map(colour),
    rem: parseFloat(style.fontSize),
    font: style.fontFamily,
  };
  const charts = [
    ["wear", tool && isEstimated(tool.wear) && wearChart(tool)],
    ["life", tool && isEstimated(tool.wear) && lifeChart(tool)],
    ["waveform", tool?.waveform && waveformChart(tool.waveform)],
    ["teeth", tool?.tooth_shares?.length > 1 && teethChart(tool.tooth_shares)],
    ...Object.entries(TRENDS).map(([id, names]) => [id, tool && trendChart(tool.life.trends, names)]),
  ];
  // First of all, as each panel's width depends on which others there are.
  for (const [id, chart] of charts) byId(id).parentElement.hidden = !chart;
  for (const [id, chart] of charts) if (chart) draw(id, chart);
}

// It is large, and the plant view does without.
function loadPlotly() {
  if (isLoading) return;
  isLoading = true;
  const script = Object.assign(element("script"), { src: "static/plotly.js" });
  script.onload = () => showCharts(latest);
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
  if (drawn.get(id) !== text) Plotly.react(box, chart.traces, layout, { staticPlot: true });
  drawn.set(id, text);
}

const line = (x, y, color, { width = 0.16, dash = "solid", ...rest } = {}) => ({
  x,
  y,
  mode: "lines",
  line: { color, dash, width: width * look.rem },
  showlegend: "name" in rest,
  ...rest,
});
const minutes = (points) => points.map((point) => point.cutting_time_s / 60);

function banded(points, { opacity, ...options }) {
  const [x, bound] = [minutes(points), (name) => points.map((point) => point[name])];
  const outline = [...bound("p95"), ...bound("p05").reverse()];
  return [
    line([...x, ...[...x].reverse()], outline, "transparent", {
      width: 0,
      fill: "toself",
      fillcolor: look.colour("band"),
      opacity,
    }),
    line(x, bound("p50"), look.colour("accent"), { width: 0.22, ...options }),
  ];
}

function wearChart({ wear, life, outlook }) {
  const { colour, rem } = look;
  const limit = wear.wear_limit_um;
  const forecast = outlook?.forecast ?? [];
  const now = [{ cutting_time_s: wear.cutting_time_s, ...wear.vb_um }];
  const highest = Math.max(
    1.25 * (limit ?? 0),
    1.05 * wear.vb_um.p95,
    ...life.inspections.map((each) => 1.1 * each.vb_um),
    1,
  );
  const endS = wear.cutting_time_s + (forecast.length ? Math.min(wear.rul_s.p95, 1.6 * wear.rul_s.p50) : 0);
  const readings = {
    x: minutes(life.inspections),
    y: life.inspections.map((each) => each.vb_um),
    name: "Measured",
    mode: "markers",
    marker: {
      symbol: "diamond",
      size: rem,
      color: colour("second"),
      line: { color: colour("card"), width: 1.5 },
    },
  };
  return {
    traces: [
      ...banded(life.estimates, { name: "Estimate", opacity: 1 }),
      ...banded(forecast, { name: "Forecast", dash: "dot", opacity: 0.45 }),
      {
        x: minutes(now),
        y: [wear.vb_um.p50],
        mode: "markers",
        marker: { size: 0.8 * rem, color: colour("accent") },
        showlegend: false,
      },
      readings,
    ],
    x: { title: CUTTING_TIME, range: [0, Math.max(endS * 1.03, 1) / 60] },
    y: { range: [0, highest] },
    shapes: limit
      ? [
          {
            type: "line",
            xref: "paper",
            x0: 0,
            x1: 1,
            y0: limit,
            y1: limit,
            line: { color: colour("limit"), width: 0.16 * rem, dash: "dash" },
          },
        ]
      : [],
    annotations: limit
      ? [
          {
            text: `<b>Limit ${Math.round(limit)}</b>`,
            xref: "paper",
            x: 0.01,
            y: limit,
            yanchor: "bottom",
            showarrow: false,
            font: { color: colour("limit") },
          },
        ]
      : [],
  };
}

function lifeChart({ wear, outlook }) {
  const [seconds, shares] = outlook
    ? [outlook.rul_s, outlook.probabilities]
    : [Object.values(wear.rul_s), [0.05, 0.5, 0.95]];
  const lasting = shares.map((share) => 100 * (1 - share));
  const curve = line([0, ...seconds.map((each) => each / 60)], [100, ...lasting], look.colour("accent"), {
    fill: "tozeroy",
    fillcolor: look.colour("band"),
  });
  return {
    traces: [curve],
    x: { title: "Further cutting time, min", range: [0, Math.max(1.15 * wear.rul_s.p95, 6) / 60] },
    y: { range: [0, 103], ticksuffix: "%", dtick: 25 },
  };
}

function waveformChart({ angle_deg, measured_n, fitted_n }) {
  const traces = ["x", "y", "z"].flatMap((name, axis) => {
    const color = look.series[axis];
    const dots = {
      x: angle_deg,
      y: measured_n[axis],
      mode: "markers",
      marker: { color, size: 0.25 * look.rem },
      showlegend: false,
    };
    return measured_n[axis] ? [dots, line(angle_deg, fitted_n[axis] ?? [], color, { name, width: 0.1 })] : [];
  });
  return { traces, x: { title: "Angle, degrees", range: [0, 360], dtick: 90 } };
}

function teethChart(shares) {
  const percent = shares.map((share) => 100 * (share ?? 0));
  const even = 100 / shares.length;
  const bars = {
    type: "bar",
    x: shares.map((_, tooth) => tooth + 1),
    y: percent,
    text: percent.map((share) => `${Math.round(share)}%`),
    textposition: "outside",
    textfont: { color: look.colour("text") },
    marker: { color: look.colour("accent") },
  };
  return {
    traces: [bars],
    x: { title: "Tooth", dtick: 1 },
    y: { range: [0, Math.max(2 * even, 1.2 * Math.max(...percent))], ticksuffix: "%" },
  };
}

function trendChart(trends, names) {
  const traces = Object.entries(names)
    .filter(([key]) => trends[key]?.length)
    .map(([key, name], place) => {
      const [x, y] = [trends[key].map(([seconds]) => seconds / 60), trends[key].map(([, value]) => value)];
      return line(x, y, look.series[place % 3], { name, dash: DASHES[place % 3], width: 0.13 });
    });
  return (
    traces.length > 0 && {
      traces,
      x: { title: CUTTING_TIME, rangemode: "tozero" },
      y: { rangemode: "tozero" },
    }
  );
}
