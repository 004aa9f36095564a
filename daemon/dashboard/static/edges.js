// A tool's earlier edges, as a list.

import { element, withAttributes } from "./dom.js";
import { table } from "./table.js";
import { clockTime, countUsed, counted, cutMinutes, lifeRange, stateName } from "./words.js";

function finalWear({ measured_um, vb_um }) {
  if (measured_um != null) return [element("b", `${measured_um} µm`), element("small", " measured")];
  const { p05, p50, p95 } = vb_um ?? {};
  return vb_um && [`${Math.round(p50)} µm`, element("small", ` estimated (${Math.round(p05)}–${Math.round(p95)})`)];
}

export function edgeTable(edges, isReachable) {
  const rows = [...edges].reverse().map((edge) => {
    const left = edge.life_left_s && lifeRange(edge.life_left_s);
    const count = edge.life_rule ? countUsed(edge.life_rule) : edge.parts > 0 && counted(edge.parts, "part");
    const button = withAttributes(element("button", "Enter its wear"), { "data-edge": edge.edge });
    button.disabled = !isReachable;
    return [
      `${edge.edge}${edge.inserted === "new" ? "" : `, ${edge.inserted}`}`,
      edge.removed_at && clockTime(edge.removed_at),
      [`${cutMinutes(edge)} min`, count].filter(Boolean).join(" · "),
      finalWear(edge),
      left && `${left.text} ${left.unit}`,
      edge.reason ?? element("span.quiet", stateName(edge) ? `not stated; ${stateName(edge).toLowerCase()}` : "not stated"),
      element("span.entry-actions", edge.measured_um == null && edge.cutting_time_s > 0 && button),
    ];
  });
  return table(["Edge", "Came out", "Life", "Final wear", "Life left", "Reason", ""], rows);
}
