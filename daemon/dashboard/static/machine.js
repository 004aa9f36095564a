// The machine view, but for its charts.

import { askAboutEntry, askAcknowledge, askChange, askFalseAlarm, askMeasure } from "./actions.js";
import { showCharts } from "./charts.js";
import { byId, element, icon, update, withAttributes } from "./dom.js";
import { entryLines, questions } from "./entries.js";
import {
  alertStrip,
  figures,
  gauge,
  isBroken,
  summary,
  title,
  uncalibrated,
  unwatchedStrip,
} from "./figures.js";
import { byName, clockTime, counted, cutMinutes, isEstimated, isWatched, kindName, severity } from "./words.js";

const SOURCES = new Map([
  ["ok", ["live", "Delivering"]],
  ["starting", ["starting", "Starting"]],
  ["stale", ["stale", "Silent"]],
  ["ended", ["offline", "Ended"]],
]);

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
  const pending = tools.find(({ name }) => name === dataset.tool)?.pending ?? [];
  const entry = [...known, ...pending].find(({ id }) => String(id) === dataset.entry);
  if (entry) askAboutEntry(current.tile, dataset.tool, entry, dataset.action);
};
byId("tools").onclick = ({ target }) => {
  const tool = target.closest("button")?.dataset.tool;
  if (tool != null) location.replace(`#${new URLSearchParams({ machine: current.tile.id, tool })}`);
};
byId("follow").onclick = () => location.replace(`#${new URLSearchParams({ machine: current.tile.id })}`);

export function showMachine(tile, detail, { isPinned, canAct }) {
  byId("panels").hidden = byId("open-alerts").hidden = byId("questions").hidden = !(tile && detail);
  if (!tile)
    return update(
      byId("heading"),
      element(
        "p.empty",
        "Waiting for this machine to report. The first start after an install takes a minute.",
      ),
    );
  byId("machine").classList.toggle("is-unwatched", !isWatched(tile));
  update(byId("heading"), title("h1", tile), unwatchedStrip(tile));
  if (!detail) return;
  current = { tile, detail };
  const { shown, open_alerts: alerts } = detail;
  const isReachable = canAct && tile.state !== "offline";
  byId("measure").disabled = byId("change").disabled = !(shown && isReachable);
  byId("follow").hidden = !isPinned;
  update(
    byId("open-alerts"),
    alerts.map((alert) => openAlert(alert, isReachable)),
  );
  update(
    byId("figures"),
    figures(
      shown?.name,
      shown?.wear,
      shown ? { isBroken: isBroken(shown.name, shown.wear, alerts), notes: notes(tile, shown) } : {},
    ),
  );
  update(
    byId("tools"),
    detail.tools.sort(byName).map((tool) => toolRow(tool, tile, detail)),
  );
  update(byId("questions"), questions(detail.tools, isReachable));
  byId("entries-panel").hidden = !shown;
  if (shown) update(byId("entries"), entryLines(shown, isReachable));
  update(byId("health"), health(tile, detail));
  update(
    byId("history"),
    detail.history.length
      ? detail.history.map((alert) => pastAlert(alert, isReachable))
      : element("p.empty", "No alerts."),
  );
  showCharts(shown);
}

function notes(tile, { name, wear }) {
  const facts = [
    name === tile.tool ? "In the spindle" : "Not in the spindle",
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
  return alertStrip(alert, element("span.message", alert.message), button);
}

function toolRow({ name, wear }, tile, detail) {
  const alert = detail.open_alerts.find(({ tool }) => tool === name);
  const row = element(
    "button.tool-row",
    element(
      "span.title",
      element("b", name),
      alert && element("span.state", icon(severity(alert)), kindName(alert)),
      uncalibrated(wear),
      name === tile.tool && element("small", "in the spindle"),
    ),
    element("span", summary(wear, isBroken(name, wear, detail.open_alerts))),
    gauge(wear),
  );
  return withAttributes(row, { "data-tool": name, "aria-pressed": name === detail.shown.name });
}

function health(tile, { health: { sources = {}, behind, store }, notices }) {
  const isKnown = !["offline", "stale"].includes(tile.state);
  const lines = Object.entries(sources).map(([name, source]) => {
    const [shape, word] = isKnown
      ? (SOURCES.get(source.state) ?? ["no_signal", "Failed"])
      : ["stale", "Unknown"];
    const counts = `${counted(source.gaps, "gap")} · ${counted(source.lost_samples, "sample")} lost · lag ${source.lag_s.toFixed(1)} s`;
    return element(
      "div.line",
      element("p.title", element("b", name), element(`span.state.${shape}`, icon(shape), word)),
      element("p.quiet", counts),
      source.error && element("p", source.error),
    );
  });
  const troubles = [
    behind &&
      "Analysis is behind the machine. Until it catches up, it watches for breakage and overload alone.",
    store?.error && `The store cannot be written: ${store.error}`,
    store?.set_aside.length > 0 && `A damaged store was set aside as ${store.set_aside[0]}.`,
  ];
  return [
    ...(lines.length ? lines : [element("p.empty", "The machine has not reported its sources.")]),
    ...troubles.map((text) => text && element("p.line.state", icon("warning"), text)),
    ...notices.map((text) => element("p.line.quiet", `Noted: ${text}`)),
  ];
}

function pastAlert(alert, isReachable) {
  const closed = !alert.open && alert.closed_by;
  const end = closed && ` Closed ${clockTime(alert.closed_at)}: ${closed.replaceAll("_", " ")}.`;
  const button = withAttributes(element("button", "False alarm"), { "data-alert": alert.id });
  button.disabled = !isReachable;
  const name = [kindName(alert), alert.tool, alert.open && "open"].filter(Boolean).join(" · ");
  return element(
    "div.line.past-alert",
    element("span.quiet", clockTime(alert.time)),
    element("span.state", icon(severity(alert)), name),
    element("span", alert.message, end && element("span.quiet", end)),
    element("span.entry-actions", ["acknowledged", "tool_changed"].includes(closed) && button),
  );
}
