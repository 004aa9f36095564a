// Numbers and states in an operator's words.

const KINDS = new Map(
  Object.entries({
    wear_warning: "Nearly worn",
    wear_limit: "Worn out",
    breakage: "Breakage",
    chipping: "Chipping",
    overload: "Overload",
    missing_tool: "Tool missing",
    sensor_fault: "Sensor fault",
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
export const severity = (alert) =>
  ["info", "critical"].includes(alert.severity) ? alert.severity : "warning";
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
export function partsRange({ rul_s, part_time_s }) {
  if (!(part_time_s > 0)) return null;
  const [low, high] = [rul_s.p05, rul_s.p95].map((seconds) => Math.floor(seconds / part_time_s));
  return `${range(low, high)} ${low === 1 && high === 1 ? "part" : "parts"}`;
}

export function clockTime(text) {
  const time = new Date(text);
  const isToday = time.toDateString() === new Date().toDateString();
  return isToday
    ? time.toLocaleTimeString([], { timeStyle: "short" })
    : time.toLocaleString([], { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });
}
