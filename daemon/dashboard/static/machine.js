// The machine view, but for its charts.

import { askAboutEntry, askAcknowledge, askChange, askFalseAlarm, askMeasure } from "./actions.js";
import { address, href } from "./address.js";
import { showCharts } from "./charts.js";
import { byId, element, icon, link, update, withAttributes } from "./dom.js";
import { edgeTable } from "./edges.js";
import { entryLines, questions } from "./entries.js";
import {
  alertStrip,
  endedStrip,
  figures,
  gauge,
  isBroken,
  named,
  summary,
  title,
  uncalibrated,
  unwatchedStrip,
} from "./figures.js";
import { health } from "./health.js";
import { askAboutUnit, unitLines } from "./units.js";
import { byName, clockTime, cutMinutes, isEstimated, isOfWear, isWatched, kindName, severity, stateName } from "./words.js";

let current = null;

byId("measure").onclick = () => askMeasure(current.tile, current.detail.shown);
byId("change").onclick = () => askChange(current.tile, current.detail.shown);
byId("open-alerts").onclick = ({ target }) => {
  const alert = current.detail.open_alerts.find(({ id }) => id === target.dataset.alert);
  if (alert) askAcknowledge(current.tile, alert);
};
byId("history").onclick = ({ target }) => {
  const alert = current.detail.history.find(({ id }) => id === target.dataset.alert);
  if (alert) askFalseAlarm(current.tile, alert);
};
byId("entries").onclick = byId("questions").onclick = ({ target: { dataset } }) => {
  const { shown, tools } = current.detail;
  const known = dataset.tool === shown?.name ? shown.entries : [];
  const tool = tools.find(({ name }) => name === dataset.tool);
  const entry = [...known, ...(tool?.pending ?? [])].find(({ id }) => String(id) === dataset.entry);
  if (entry) askAboutEntry(current.tile, tool, entry, dataset.action);
};
byId("edges").onclick = ({ target: { dataset } }) => {
  if (dataset.edge) askMeasure(current.tile, current.detail.shown, Number(dataset.edge));
};
byId("units").onclick = ({ target }) => askAboutUnit(current.tile, current.detail.units, target.dataset);
byId("tools").onclick = ({ target }) => {
  const tool = target.closest("button")?.dataset.tool;
  if (tool != null) location.replace(href({ machine: current.tile.id, tool }));
};
byId("follow").onclick = () => {
  const place = address().has("follow") ? { tool: current.detail.shown?.name } : { follow: true };
  location.replace(href({ machine: current.tile.id, ...place }));
};

/** While it `follows` the spindle, the card changes by itself, so it has no buttons. */
export function showMachine(tile, detail, { tool, follows, isReachable, isAwaited }) {
  byId("panels").hidden = byId("open-alerts").hidden = byId("questions").hidden = !(tile && detail);
  if (!tile) {
    const words = isAwaited
      ? "Waiting for this machine to report."
      : "No machine of this name reports to the broker. It may be retired, renamed or not yet started.";
    return update(byId("heading"), element("p.empty", words));
  }
  byId("machine").classList.toggle("is-unwatched", !isWatched(tile));
  byId("machine").classList.toggle("follows", follows);
  update(byId("heading"), title("h1", tile), unwatchedStrip(tile));
  if (!detail) return;
  current = { tile, detail };
  const { shown, open_alerts: alerts, tools } = detail;
  byId("measure").disabled = byId("change").disabled = !(shown && isReachable && [null, shown.name].includes(tool));
  update(byId("follow"), follows ? "Stay on this tool" : "Follow the spindle");
  update(
    byId("open-alerts"),
    alerts.map((alert) => openAlert(alert, isReachable)),
    tools.map(({ name, wear }) => endedStrip(name, wear, alerts)),
  );
  const broken = shown && isBroken(shown.name, shown.wear, alerts);
  update(
    byId("figures"),
    !shown && detail.asked != null
      ? element("p.empty", `This machine has no tool “${detail.asked}”. It may be retired or renamed. Choose one from the list.`)
      : figures(shown?.name, shown?.wear, shown ? { isBroken: broken, notes: notes(tile, shown) } : {}),
  );
  update(
    byId("tools"),
    tools.sort(byName).map((each) => toolRow(each, tile, detail)),
  );
  update(byId("questions"), questions(tools, isReachable));
  byId("entries-panel").hidden = !shown;
  if (shown) update(byId("entries"), entryLines(shown, isReachable));
  byId("edges-panel").hidden = !shown?.edges?.edges.length;
  if (shown?.edges) update(byId("edges"), edgeTable(shown.edges.edges, isReachable));
  for (const place of document.querySelectorAll(".shown-tool")) update(place, shown?.name);
  byId("units-panel").hidden = !detail.units.length;
  update(byId("units"), detail.units.map((unit) => unitLines(unit, isReachable)));
  update(byId("health"), health(tile, detail));
  update(
    byId("history"),
    detail.history.length
      ? detail.history.map((alert) => pastAlert(alert, isReachable))
      : element("p.empty", "No alerts."),
  );
  showCharts(shown, { isBroken: broken });
}

function evidenceLink(alert) {
  const asked = address();
  // The evidence of wear is the tool's own card. For any other alert, the card stays with its tool.
  const wanted = isOfWear(alert) ? (alert.tool ?? asked.get("tool")) : (asked.get("tool") ?? alert.tool);
  const tool = asked.has("follow") ? null : wanted;
  const place = { machine: current.tile.id, tool, follow: asked.has("follow"), alert: alert.id };
  return withAttributes(link(href(place), "Why?"), { class: "button", "aria-label": `Why? Evidence of ${kindName(alert)}` });
}

function learning(signature) {
  if (!signature || signature.armed) return null;
  const needed = signature.learning_parts;
  const count = needed ? `, ${Math.min(signature.parts, needed - 1)} of ${needed} parts` : "";
  return element("span.tag.learning", `Learning${count}`);
}

function notes(tile, { name, wear }) {
  const facts = [
    name === tile.spindle_tool ? "In the spindle" : "Not in the spindle",
    wear.edge != null && `edge ${wear.edge}`,
    wear.inserted !== "new" && `went in ${wear.inserted}`,
    `cut ${cutMinutes(wear)} min`,
    wear.timed_by && `timed by ${wear.timed_by}`,
    wear.spindle && `spindle ${wear.spindle}`,
  ];
  return [
    facts.filter(Boolean).join(" · "),
    wear.state === "broken" && "It counts as broken until it is changed, or the alarm is called false.",
    wear.basis === "none" && "For a warning in time, state its life in the configuration, or measure its wear.",
    isEstimated(wear) &&
      !wear.calibrated &&
      `A rough guess: ${wear.uncalibrated_reason ?? "no tool of this type has been measured"}.`,
  ];
}

function openAlert(alert, isReachable) {
  const button = withAttributes(element("button.acknowledge", "Acknowledge"), { "data-alert": alert.id });
  button.disabled = !isReachable;
  return alertStrip(alert, element("span.message", alert.message), evidenceLink(alert), button);
}

function toolRow({ name, wear, signature }, tile, detail) {
  const alert = detail.open_alerts.find(({ tool }) => tool === name);
  const row = element(
    "button.tool-row",
    element(
      "span.title",
      named("b", name),
      alert
        ? element("span.state", icon(severity(alert)), kindName(alert))
        : stateName(wear) && element("span.state", icon("critical"), stateName(wear)),
      uncalibrated(wear),
      learning(signature),
      name === tile.spindle_tool && element("small", "in the spindle"),
    ),
    element("span", summary(wear, isBroken(name, wear, detail.open_alerts))),
    gauge(wear),
  );
  return withAttributes(row, { "data-tool": name, "aria-pressed": name === detail.shown?.name });
}

function pastAlert(alert, isReachable) {
  const closed = !alert.open && alert.closed_by;
  const end = closed && ` Closed ${clockTime(alert.closed_at)}: ${closed.replaceAll("_", " ")}.`;
  const button = withAttributes(element("button", "False alarm"), { "data-alert": alert.id });
  button.disabled = !isReachable;
  const name = [kindName(alert), alert.tool, alert.open && "open", alert.open == null && "may be open"].filter(Boolean).join(" · ");
  return element(
    "div.line.past-alert",
    element("span.quiet", clockTime(alert.time)),
    element("span.state", icon(severity(alert)), name),
    element("span", alert.message, end && element("span.quiet", end)),
    element("span.links", evidenceLink(alert), element("span.entry-actions", ["acknowledged", "tool_changed"].includes(closed) && button)),
  );
}
