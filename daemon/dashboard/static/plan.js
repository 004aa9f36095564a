// Next changes: every tool by when it falls due, with the end of the shift marked.

import { href } from "./address.js";
import { element, icon, link, withAttributes } from "./dom.js";
import { fetchedView, table } from "./table.js";
import { STATES, clockTime, isWatched, lifeRange, partsRange, stateName } from "./words.js";

const MOST_ROWS = 500;
const WHY_NO_TIME = { not_in_use: "Not in use now", no_pace: "No rate yet", life_unknown: "Life not known" };

function due(change, tile) {
  if (stateName(change)) return element("b.state.ended", icon("critical"), `Now: ${stateName(change).toLowerCase()}`);
  if (!change.due_at) return element("span.quiet", tile && !isWatched(tile) ? STATES[tile.state] : WHY_NO_TIME[change.timing]);
  const likely = clockTime(change.likely_at) !== clockTime(change.due_at) && ` likely lasts to ${clockTime(change.likely_at)}`;
  return [element("b", clockTime(change.due_at)), likely && element("small", likely)];
}

function remarks(change) {
  const words = [
    change.basis === "count" && "by its count",
    change.is_rough && "uncalibrated: a rough guess",
    change.timing === "standing" && "if the machine starts now",
  ];
  return element("span.quiet", words.filter(Boolean).join(" · "));
}

function draw(plan, tiles, isPlant) {
  if (!plan.changes.length) return element("p.empty", "No tool has been reported.");
  const headings = ["Change by", ...(isPlant ? ["Machine"] : []), "Tool", "Parts left", "Cutting left", ""];
  const rows = plan.changes.slice(0, MOST_ROWS).map((change) => {
    const tile = tiles.get(change.machine);
    const life = change.rul_s && lifeRange(change.rul_s);
    return [
      due(change, tile),
      ...(isPlant ? [change.machine] : []),
      link(href({ machine: tile?.id, tool: change.tool }), change.tool),
      change.rul_parts && partsRange(change),
      life && `${life.text} ${life.unit}`,
      remarks(change),
    ];
  });
  const mark = (words) =>
    element("tr.mark", withAttributes(element("td", words), { colspan: headings.length }));
  const untimed = plan.changes.findIndex(({ due_at }) => !due_at);
  if (untimed >= 0 && untimed < MOST_ROWS) rows.splice(untimed, 0, mark("With no time of day, by the life left"));
  if (plan.shift_end && plan.in_shift <= MOST_ROWS)
    rows.splice(plan.in_shift, 0, mark(`End of the shift, ${clockTime(plan.shift_end)}`));
  const left = plan.changes.length - MOST_ROWS;
  return [
    element(
      "p.quiet",
      `As of ${new Date(plan.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })}, at the present ` +
        "rate of production. Change by is the early end of the 90% interval.",
    ),
    table(headings, rows),
    left > 0 && element("p.quiet", `${left} later ones are left out. Each machine's own list has them.`),
  ];
}

export const showPlan = fetchedView("plan", "Next changes", draw);
