// Why it alarmed: an alert's evidence, with the buttons for that alert's own tool.

import { askAcknowledge, askChange, askFalseAlarm } from "./actions.js";
import { address, getJson, href } from "./address.js";
import { byId, element, icon, update, withAttributes } from "./dom.js";
import { bandChart, envelopeChart, teethChart } from "./load_charts.js";
import { drawCharts } from "./plot.js";
import { clockTime, isOfWear, kindName, severity } from "./words.js";

const ASK_AGAIN_MS = 2000;
const dialog = byId("evidence");
let current = null; // the alert's id, what has been found of it, and the page's state

dialog.onclose = () => {
  const asked = address();
  if (!dialog.open && asked.has("alert"))
    location.replace(href({ machine: asked.get("machine"), tool: asked.get("tool"), follow: asked.has("follow") }));
};
byId("evidence-close").onclick = () => dialog.close();
byId("evidence-acknowledge").onclick = () => askAcknowledge(current.tile, current.alert);
byId("evidence-false").onclick = () => askFalseAlarm(current.tile, current.alert);
byId("evidence-change").onclick = () => askChange(current.tile, current.tool, current.alert);

export function showEvidence(id, tile, detail, isReachable) {
  if (id == null) {
    current = null;
    if (dialog.open) dialog.close();
    return;
  }
  if (current?.id !== id || current.tile.id !== tile.id) {
    current = { id, tile, found: null, problem: null, isAsking: true };
    load(current);
    if (!dialog.open) dialog.showModal();
  }
  const alert = detail.history.find((each) => each.id === id);
  const tool = detail.tools.find(({ name }) => name === alert?.tool);
  Object.assign(current, { tile, alert, isReachable, tool, shownTool: detail.shown?.name });
  draw();
}

async function load(mine) {
  const query = { machine: mine.tile.id, id: mine.id };
  try {
    mine.found ??= await getJson("alert", query);
    if (mine === current) draw();
    mine.found = await getJson("alert", { ...query, ask: "" });
    if (mine.found.is_saving) setTimeout(() => mine === current && load(mine), ASK_AGAIN_MS);
  } catch (error) {
    mine.problem = error.message;
  }
  mine.isAsking = false;
  if (mine === current) draw();
}

function facts(alert, evidence) {
  const position = ["x", "y", "z"].flatMap((axis) => {
    const value = evidence[`${axis}_mm`];
    return value == null ? [] : `${axis.toUpperCase()}${value.toFixed(1)}`;
  });
  const state = alert.closed_by ? `Closed: ${alert.closed_by.replaceAll("_", " ")}` : alert.open === false && "Closed";
  const place = ["program", "line", "section", "part"].map((key) => evidence[key] != null && `${key} ${evidence[key]}`);
  return [clockTime(alert.time, { seconds: true }), ...place, position.join(" "), state].filter(Boolean).join(" · ");
}

function draw() {
  const { tile, alert, tool, found, problem, isAsking, isReachable, shownTool } = current;
  const evidence = found?.evidence ?? {};
  const name = alert ? [kindName(alert), alert.tool, tile.name].filter(Boolean).join(" · ") : "Alert";
  update(byId("evidence-title"), alert && icon(severity(alert)), name);
  const signals = found?.signals ?? [];
  const hasCharts = evidence.trace || evidence.teeth || signals.length > 0;
  const card = shownTool === alert?.tool ? "the page behind" : `the card of ${alert?.tool}`;
  const remark =
    problem ||
    (alert && isOfWear(alert) && `It follows from the tool's count or its wear curve, which are on ${card}.`) ||
    found?.remark ||
    (isAsking ? "Asking the machine for its signals…" : !hasCharts && "No signals were kept of this alert.");
  update(
    byId("evidence-text"),
    alert && [element("p", alert.message), element("p.quiet", facts(alert, evidence))],
    remark && element("p.quiet", remark),
  );
  // Once the alert has closed with a change, another edge is in, which must not be changed for it.
  const isSameEdge = alert?.open || alert?.closed_by === "acknowledged";
  const buttons = {
    change: tool && isSameEdge && !(tool.changed_at && new Date(tool.changed_at) > new Date(alert.time)),
    acknowledge: alert?.open,
    false: alert?.open || ["acknowledged", "tool_changed"].includes(alert?.closed_by),
  };
  for (const [key, isShown] of Object.entries(buttons))
    Object.assign(byId(`evidence-${key}`), { hidden: !isShown, disabled: !isReachable });
  update(byId("evidence-change"), `${tool?.name} is changed`);
  byId("evidence-clip").hidden = !found?.clip_bytes;
  withAttributes(byId("evidence-clip"), { href: `api/clip?${new URLSearchParams({ machine: tile.id, id: current.id })}` });
  update(byId("evidence-clip"), `Download the clip, ${(found?.clip_bytes / 1e6).toFixed(1)} MB`);

  const boxes = signals.map(({ signal, unit }, place) =>
    element("section", element("h2", signal, element("small", unit)), withAttributes(element("div.chart.low"), { id: `signal-${place}` })),
  );
  const names = JSON.stringify(signals.map(({ signal }) => signal));
  if (byId("evidence-signals").dataset.names !== names) byId("evidence-signals").replaceChildren(...boxes);
  byId("evidence-signals").dataset.names = names;
  const { trace, teeth } = evidence;
  update(byId("trace-channel"), trace?.channel ?? "");
  drawCharts("evidence", () => [
    ["trace", trace && bandChart({ ...trace, place: trace.run_time_s.map((s) => s - (found.run_time_s ?? trace.run_time_s.at(-1))) }, "Seconds to the alert")],
    ["teeth-change", teeth && teethChart({ Before: teeth.before, After: teeth.after })],
    ...signals.map((envelope, place) => [`signal-${place}`, envelopeChart(envelope)]),
  ]);
}
