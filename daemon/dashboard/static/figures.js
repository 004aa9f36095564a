// What a tile and a machine's page both show.

import { element, icon, withAttributes } from "./dom.js";
import {
  STATES,
  clockTime,
  countLeft,
  countUsed,
  counted,
  cutMinutes,
  isEstimated,
  isWatched,
  kindName,
  lifeRange,
  partsRange,
  severity,
  stateName,
} from "./words.js";

const LIMIT_AT = 0.85; // of the gauge's width, to leave room for wear beyond it

export const uncalibrated = (wear) =>
  wear && isEstimated(wear) && !wear.calibrated && element("span.tag.uncalibrated", "Uncalibrated");

/** A name on one line. If it is too long, its middle gives way, because long names often differ only at their end. */
export function named(tag, name, keptLetters = 8) {
  const letters = [...name];
  const kept = letters.length > 1.5 * keptLetters ? keptLetters : 0;
  const parts = [letters.slice(0, letters.length - kept), letters.slice(letters.length - kept)];
  const spans = parts.map((part) => element("span", part.join("")));
  return withAttributes(element(`${tag}.named`, spans), { title: name, "aria-label": name });
}

function watchedState({ state, troubles }) {
  if (troubles.length) return element("span.state.troubled", icon("warning"), troubles.join(" · "));
  return element(`span.state.${state}`, icon(state), STATES[state]);
}

export function title(tag, tile) {
  return element(
    "div.title",
    tag === "h1" ? element(tag, tile.name) : named(tag, tile.name),
    tile.simulated &&
      element("span.tag.simulated", tag === "h1" ? "Virtual machine: simulated signals" : "Simulated"),
    isWatched(tile) && watchedState(tile),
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
  return element(`div.strip.${severity(alert)}`, icon(severity(alert)), stripName(kindName(alert), alert.tool), ...more);
}

const stripName = (word, tool) =>
  element("span.name", element("span", word.toUpperCase() + (tool == null ? "" : " · ")), tool != null && named("span", tool));

/** An acknowledgement closes the alert, but the edge is still broken or worn out. */
export function endedStrip(tool, wear, alerts) {
  const kind = wear?.state === "broken" ? "breakage" : "wear_limit";
  if (!stateName(wear) || alerts.some((alert) => alert.tool === tool && alert.kind === kind)) return null;
  return element("div.strip.ended", icon("critical"), stripName(stateName(wear), tool));
}

export function gauge(wear) {
  const [rule] = wear.life_rules;
  if (isEstimated(wear)) return bar(wear.vb_um, wear.wear_limit_um);
  return rule && bar({ p05: rule.used, p50: rule.used, p95: rule.used }, rule.limit);
}

function bar({ p05, p50, p95 }, limit) {
  if (!(limit > 0)) return null;
  const at = (value) => Math.min(100, Math.max(0, (100 * LIMIT_AT * value) / limit));
  const part = (name, from, to) => {
    const made = element(`span.${name}`);
    made.style.left = `${from.toFixed(1)}%`;
    if (to != null) made.style.width = `${(to - from).toFixed(1)}%`;
    return made;
  };
  return element(
    "div.gauge",
    part("fill", 0, at(p50)),
    p95 > p05 && part("spread", at(p05), at(p95)),
    part("limit", at(limit)),
  );
}

function wornText({ vb_um, wear_limit_um }) {
  return `${Math.round(vb_um.p50)}${wear_limit_um ? ` of ${Math.round(wear_limit_um)}` : ""} µm`;
}

/** The life left, in a few letters. */
export function brief(wear, isBroken) {
  const [rule] = wear.life_rules;
  if (isBroken || wear.state === "worn") return isBroken ? "Check tool" : "Change it";
  if (!(rule || isEstimated(wear))) return `cut ${cutMinutes(wear)} min`;
  const life = isEstimated(wear) ? lifeRange(wear.rul_s) : countLeft(rule);
  return `${life.text} ${life.unit} left`;
}

/** One line for a list of tools. */
export function summary(wear, isBroken) {
  const [rule] = wear.life_rules;
  if (!(rule || isEstimated(wear))) {
    const made = wear.parts > 0 && counted(wear.parts, "part");
    return [isBroken && "Check tool", `cut ${cutMinutes(wear)} min`, made].filter(Boolean).join(" · ");
  }
  return `${brief(wear, isBroken)} · ${isEstimated(wear) ? wornText(wear) : countUsed(rule)}`;
}

function lifeFigures(wear) {
  const [rule] = wear.life_rules;
  const big = ({ text, unit }, word) => element("p.big", text, element("small", ` ${unit} ${word}`));
  const parts = partsRange(wear) ?? element("span.quiet", "Parts left: not known yet");
  if (isEstimated(wear)) return [big(lifeRange(wear.rul_s), "left"), element("p.parts", parts)];
  if (rule) return [big(countLeft(rule), "left"), rule.unit !== "parts" && element("p.parts", parts)];
  const made = wear.parts > 0 && element("p.parts", `${counted(wear.parts, "part")} made`);
  return [big({ text: cutMinutes(wear), unit: "min" }, "cut"), made];
}

function usedFigures(wear) {
  const counts = wear.life_rules.map((rule) => element("p.worn", "Used ", element("b", countUsed(rule))));
  if (!isEstimated(wear)) return counts.length ? counts : element("p.quiet", "Its life is not known.");
  const spread = ` (${Math.round(wear.vb_um.p05)}–${Math.round(wear.vb_um.p95)})`;
  return [...counts, element("p.worn", "Wear ", element("b", wornText(wear)), element("small", spread))];
}

export function figures(tool, wear, { isBroken = false, isIdle = false, notes = [] } = {}) {
  const idle = isIdle && element("small", "not in the spindle");
  const name = tool != null && element("p.tool.title", named("span", tool), uncalibrated(wear), idle);
  if (!wear)
    return element(
      "div.figures",
      name,
      element("p.empty", tool == null ? "No tool reported." : "No wear estimate yet."),
    );
  return element(
    "div.figures",
    name,
    // Remaining life counts wear alone, and would tell an operator that a broken tool can go on.
    isBroken
      ? [element("p.big", "Check tool"), element("p.parts", "Its life estimate no longer holds")]
      : wear.state === "worn"
        ? [element("p.big", "Change it"), element("p.parts", "It has reached its limit")]
        : lifeFigures(wear),
    usedFigures(wear),
    gauge(wear),
    notes.map((note) => note && element("p.quiet", note)),
  );
}

export const isBroken = (tool, wear, alerts) =>
  wear?.state === "broken" ||
  alerts.some((alert) => alert.tool === tool && ["breakage", "missing_tool"].includes(alert.kind));
