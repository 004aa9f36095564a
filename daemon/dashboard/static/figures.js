// What a tile and a machine's page both show.

import { element, icon } from "./dom.js";
import { STATES, clockTime, isWatched, kindName, lifeRange, partsRange, severity } from "./words.js";

const LIMIT_AT = 0.85; // of the gauge's width, to leave room for wear beyond it

export const uncalibrated = (wear) =>
  wear && !wear.calibrated && element("span.tag.uncalibrated", "Uncalibrated");

export function title(tag, tile) {
  return element(
    "div.title",
    element(tag, tile.name),
    tile.simulated &&
      element("span.tag.simulated", tag === "h1" ? "Virtual machine: simulated signals" : "Simulated"),
    isWatched(tile) && element(`span.state.${tile.state}`, icon(tile.state), STATES[tile.state]),
  );
}

export function unwatchedStrip(tile) {
  if (isWatched(tile)) return null;
  const since =
    tile.last_heard && tile.state !== "no_signal"
      ? `last heard ${clockTime(tile.last_heard)}`
      : "not monitored";
  return element(
    "p.strip.unwatched",
    icon(tile.state),
    element("span.word", STATES[tile.state].toUpperCase()),
    element("small", since),
  );
}

export function alertStrip(alert, ...more) {
  const name = [kindName(alert).toUpperCase(), alert.tool].filter(Boolean).join(" · ");
  return element(`div.strip.${severity(alert)}`, icon(severity(alert)), element("span.name", name), ...more);
}

export function gauge({ vb_um, wear_limit_um }) {
  if (!(wear_limit_um > 0)) return null;
  const at = (wearUm) => Math.min(100, Math.max(0, (100 * LIMIT_AT * wearUm) / wear_limit_um));
  const part = (name, from, to) => {
    const made = element(`span.${name}`);
    made.style.left = `${from.toFixed(1)}%`;
    if (to != null) made.style.width = `${(to - from).toFixed(1)}%`;
    return made;
  };
  return element(
    "div.gauge",
    part("fill", 0, at(vb_um.p50)),
    part("spread", at(vb_um.p05), at(vb_um.p95)),
    part("limit", at(wear_limit_um)),
  );
}

export function wornText({ vb_um, wear_limit_um }) {
  return `${Math.round(vb_um.p50)}${wear_limit_um ? ` of ${Math.round(wear_limit_um)}` : ""} µm`;
}

export function figures(tool, wear, { isBroken = false, notes = [] } = {}) {
  const name = tool != null && element("p.tool.title", element("span", tool), uncalibrated(wear));
  if (!wear)
    return element(
      "div.figures",
      name,
      element("p.empty", tool == null ? "No tool reported." : "No wear estimate yet."),
    );
  const life = lifeRange(wear.rul_s);
  const spread = ` (${Math.round(wear.vb_um.p05)}–${Math.round(wear.vb_um.p95)})`;
  return element(
    "div.figures",
    name,
    // Remaining life counts wear alone, and would tell an operator that a broken tool can go on.
    isBroken
      ? [element("p.big", "Check tool"), element("p.parts", "Its life estimate no longer holds")]
      : [
          element("p.big", life.text, element("small", ` ${life.unit} left`)),
          element("p.parts", partsRange(wear) ?? element("span.quiet", "Parts left: not known yet")),
        ],
    element("p.worn", "Wear ", element("b", wornText(wear)), element("small", spread)),
    gauge(wear),
    notes.map((note) => note && element("p.quiet", note)),
  );
}

export const isBroken = (tool, alerts) =>
  alerts.some((alert) => alert.tool === tool && ["breakage", "missing_tool"].includes(alert.kind));
