// Numbers and states in an operator's words.

const KINDS = new Map(
  Object.entries({
    wear_warning: "Nearly worn",
    wear_limit: "Worn out",
    breakage: "Breakage",
    chipping: "Chipping",
    chatter: "Chatter",
    load_change: "Load change",
    overload: "Overload",
    missing_tool: "Tool missing",
    sensor_fault: "Sensor fault",
    unit_fault: "Unit fault",
    action_failed: "Action failed",
  }),
);
export const STATES = {
  live: "Live",
  starting: "Starting",
  offline: "Offline",
  stale: "Stale",
  no_signal: "No signal",
};

const collator = new Intl.Collator([], { numeric: true });
export const byName = (a, b) => collator.compare(a.name, b.name);
export const kindName = (alert) => KINDS.get(alert.kind) ?? alert.kind;
export const isOfWear = (alert) => alert.kind.startsWith("wear_");
export const severity = (alert) =>
  ["info", "critical"].includes(alert.severity) ? alert.severity : "warning";
/** Names the state of an edge that must come out, and no other. */
export const stateName = (edge) => (edge?.state === "broken" ? "Broken" : edge?.state === "worn" ? "Worn out" : null);
/** Long names often differ only at their end, so the middle gives way. */
export function shortName(name, most = 24) {
  const letters = [...name];
  return letters.length <= most ? name : `${letters.slice(0, most / 2 - 1).join("")}…${letters.slice(-most / 2).join("")}`;
}
export const isWatched = (tile) => tile.state === "live" || tile.state === "starting";
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const range = (low, high) => (low === high ? low : `${low}–${high}`);

/** Rounded outwards, so that it never claims more than the interval does. */
export function lifeRange({ p05, p95 }) {
  const [unit, unitS] = p95 < 1000 * 60 ? ["min", 60] : ["h", 3600];
  const digits = p95 / unitS < 10 && p95 > 0 ? 1 : 0;
  const rounded = (round, seconds) =>
    (round((seconds / unitS) * 10 ** digits) / 10 ** digits).toFixed(digits);
  return { text: range(rounded(Math.floor, p05), rounded(Math.ceil, p95)), unit };
}

/** Whole parts, or null while a part's time is unknown. */
export function partsRange({ rul_s, rul_parts, part_time_s }) {
  if (!(rul_parts || part_time_s > 0)) return null;
  const [low, high] = ["p05", "p95"].map((at) => rul_parts?.[at] ?? Math.floor(rul_s[at] / part_time_s));
  return `${range(low, high)} ${low === 1 && high === 1 ? "part" : "parts"}`;
}

/** Whether micrometres and minutes of life rest on something. A count alone gives neither. */
export const isEstimated = (wear) => !["none", "count"].includes(wear.basis);

const amount = (value, unit) => (unit === "min" ? value.toFixed(1) : String(Math.round(value)));
export const countUsed = ({ used, limit, unit }) => `${amount(used, unit)} of ${limit} ${unit}`;
export function countLeft({ used, limit, unit }) {
  const text = amount(Math.max(0, limit - used), unit);
  return { text, unit: text === "1" ? unit.replace(/s$/, "") : unit };
}
export const cutMinutes = (wear) => (wear.cutting_time_s / 60).toFixed(1);

export function entryName({ kind, vb_um, reason, inserted, alert_kind, old_name, verdict }) {
  if (kind === "surface") return `Surface: ${verdict}`;
  if (kind === "reading") return `Reading of ${vb_um} µm`;
  if (kind === "false_alarm") return `False alarm: ${kindName({ kind: alert_kind })}`;
  if (kind === "rename") return `Renamed from ${old_name}`;
  if (kind !== "change") return kind === "retire" ? "Retired" : kind;
  return ["Tool changed", reason, inserted && `${inserted} edge in`].filter(Boolean).join(", ");
}

export function clockTime(text, { seconds = false } = {}) {
  const time = new Date(text);
  if (seconds) return time.toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
  const isToday = time.toDateString() === new Date().toDateString();
  return isToday
    ? time.toLocaleTimeString([], { timeStyle: "short" })
    : time.toLocaleString([], { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });
}
