// The charts of loads, which a tool's page and an alert's evidence share.

import { area, line, look, rule } from "./plot.js";

export function bandChart({ place, low, high, load }, placeTitle, part = "this part") {
  return {
    traces: [
      area(place, low, high, { name: "Learned band", showlegend: true }),
      line(place, load, look.colour("second"), { name: `Load of ${part}`, width: 0.13 }),
    ],
    x: { title: placeTitle },
    y: { rangemode: "tozero" },
  };
}

/** A signal's lowest and highest values in short stretches of time. */
export function envelopeChart({ time_s, low, high }) {
  const color = look.colour("accent");
  return {
    traces: [area(time_s, low, high, { line: { color, width: 1 }, fillcolor: color })],
    x: { title: "Seconds from the alert" },
    shapes: [rule("x", 0, look.colour("limit"))],
  };
}

/** `groups` holds the shares of all teeth under each name. */
export function teethChart(groups) {
  const colours = [look.colour("accent"), look.colour("second")];
  const traces = Object.entries(groups).map(([name, shares], place) => {
    const percent = shares.map((share) => 100 * (share ?? 0));
    return {
      type: "bar",
      name,
      x: shares.map((_, tooth) => tooth + 1),
      y: percent,
      text: percent.map((share) => `${Math.round(share)}%`),
      textposition: "outside",
      textfont: { color: look.colour("text") },
      marker: { color: colours[place] },
    };
  });
  const highest = Math.max(200 / traces[0].y.length, ...traces.flatMap(({ y }) => y.map((share) => 1.2 * share)));
  return { traces, x: { title: "Tooth", dtick: 1 }, y: { range: [0, highest], ticksuffix: "%" } };
}
