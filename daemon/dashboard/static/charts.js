// The charts of the tool that a machine's page shows.

import { byId, update } from "./dom.js";
import { bandChart, teethChart } from "./load_charts.js";
import { area, drawCharts, line, look, rule } from "./plot.js";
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
const PLACES = { mm: "Path, mm", s: "Feeding time, s" };
const DASHES = ["solid", "dash", "dot"];
const CUTTING_TIME = "Cutting time, min";

/** Wear says nothing of how long a broken tool lasts, so it gets no forecast, nor the teeth from before. */
export function showCharts(tool, { isBroken }) {
  const signature = tool?.livesignature ?? tool?.signature;
  const part = tool?.livesignature ? "this part" : "the last part";
  update(byId("signature-note"), signature && `${signature.channel}, ${signature.armed ? "armed" : "still learning"}`);
  const hasEnded = isBroken || tool?.wear.state === "worn";
  drawCharts("tool", () => [
    ["wear", tool && isEstimated(tool.wear) && wearChart(hasEnded ? { ...tool, outlook: null } : tool)],
    ["life", tool && isEstimated(tool.wear) && !hasEnded && lifeChart(tool)],
    ["signature", signature?.place.length > 0 && bandChart({ ...signature, load: signature.last }, PLACES[signature.place_unit], part)],
    ["waveform", !isBroken && tool?.waveform && waveformChart(tool.waveform)],
    ["teeth", !isBroken && tool?.tooth_shares?.length > 1 && teethChart({ Now: tool.tooth_shares })],
    ...Object.entries(TRENDS).map(([id, names]) => [id, tool && trendChart(tool.life.trends, names)]),
    ["edge-curves", tool?.edges && edgesChart(tool)],
  ]);
}

const minutes = (points) => points.map((point) => point.cutting_time_s / 60);

function banded(points, { opacity, ...options }) {
  const [x, bound] = [minutes(points), (name) => points.map((point) => point[name])];
  return [
    area(x, bound("p05"), bound("p95"), { opacity }),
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
    ...limitMark(limit),
  };
}

function limitMark(limit) {
  if (!limit) return {};
  const color = look.colour("limit");
  const text = `<b>Limit ${Math.round(limit)}</b>`;
  return {
    shapes: [rule("y", limit, color)],
    annotations: [{ text, xref: "paper", x: 0.01, y: limit, yanchor: "bottom", showarrow: false, font: { color } }],
  };
}

function edgesChart({ wear, life, edges: { edges } }) {
  const { colour, rem } = look;
  const columns = (points) => [points.map(([seconds]) => seconds / 60), points.map(([, value]) => value)];
  const curves = edges.filter(({ estimates }) => estimates.length);
  const readings = edges.flatMap((edge) => edge.readings);
  if (!(curves.length || readings.length)) return null;
  const marks = (points, name, marker) => {
    const [x, y] = columns(points);
    return { x, y, name, mode: "markers", marker: { size: 0.8 * rem, ...marker } };
  };
  const breaks = curves.filter(({ state }) => state === "broken").map(({ estimates }) => estimates.at(-1));
  const present = isEstimated(wear) ? life.estimates : [];
  const highest = Math.max(wear.wear_limit_um ?? 0, ...[...readings, ...curves.flatMap((each) => each.estimates)].map(([, um]) => um));
  return {
    traces: [
      ...curves.map(({ estimates }, place) =>
        line(...columns(estimates), colour("quiet"), { width: 0.09, ...(place ? {} : { name: "Earlier" }) }),
      ),
      line(minutes(present), present.map(({ p50 }) => p50), colour("accent"), { name: "This edge", width: 0.22 }),
      marks(readings, "Measured", { symbol: "diamond", color: colour("second") }),
      marks(breaks, "Broke", { symbol: "x", color: colour("limit") }),
    ],
    x: { title: CUTTING_TIME, rangemode: "tozero" },
    y: { range: [0, 1.2 * highest] },
    ...limitMark(wear.wear_limit_um),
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
