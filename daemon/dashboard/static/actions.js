// An operator's commands. Each names the edge or the entry that the page showed when it was begun.

import { ask, choice, field, tick } from "./dialog.js";
import { element } from "./dom.js";
import { clockTime, counted, cutMinutes, entryName, isEstimated, kindName } from "./words.js";

const LARGEST_READING_UM = 10000;
const HARDLY_CUT_S = 60;
const EARLIER_EDGES = 20;
const GROSS_WEAR = 2; // times the limit, and times the most that is estimated
const REASONS = { breakage: "broken", missing_tool: "broken", chipping: "broken", wear_limit: "worn" };

const reading = (name, label) => field(name, label, { inputmode: "decimal" });

function edgeInWords(name, { edge, parts, ...life }) {
  const made = parts > 0 ? ` and made ${counted(parts, "part")}` : "";
  return `${edge == null ? name : `Edge ${edge} of ${name}`} has cut for ${cutMinutes(life)} min${made}`;
}

/** Returns the question to ask of a reading that looks like a slip of the finger, before it is sent. */
function doubt(vbUm, wear) {
  const mostUm = Math.max(wear.wear_limit_um ?? 0, isEstimated(wear) ? wear.vb_um.p95 : 0);
  if (!(mostUm > 0 && vbUm > GROSS_WEAR * mostUm)) return null;
  const meantUm = vbUm / (vbUm > 10 * GROSS_WEAR * mostUm ? 100 : 10);
  const usual = wear.wear_limit_um ? `the limit of ${wear.wear_limit_um} µm` : "the estimate";
  return { text: `${vbUm} µm is far above ${usual}. Did you mean ${meantUm}?`, confirm: `Keep ${vbUm} µm` };
}

/** With the `alert` that has led to it, the reason is suggested. */
export function askChange(tile, { name, wear, changed_at }, alert) {
  const since = changed_at ? ` since the change that was reported at ${clockTime(changed_at)}` : "";
  const reasons = [
    ["", "Not stated"],
    ["worn", "Worn"],
    ["broken", "Broken"],
    ["planned", "Planned"],
  ];
  const reason = choice("reason", "Why it came out", reasons, REASONS[alert?.kind]);
  const more = element(
    "details",
    element("summary", "An earlier time, or what went in"),
    field("at", "When, if it was earlier", { type: "datetime-local" }),
    choice("inserted", "What went in", [
      ["", "A new edge"],
      ["reground", "A reground edge"],
      ["used", "A used edge"],
    ]),
    reading("inserted_vb_um", "Flank wear of the used edge, in µm"),
  );
  ask(tile, {
    title: `Has ${name} been changed?`,
    text: `${edgeInWords(name, wear)} on ${tile.name}. This closes its history and its alerts, and starts the next.`,
    warning:
      wear.cutting_time_s < HARDLY_CUT_S &&
      `This edge has cut for only ${Math.round(wear.cutting_time_s)} s${since}. Has someone reported this already?`,
    fields: [reading("vb_um", "Flank wear of the old edge, in µm, if you measured it"), reason, more],
    doubt: ({ vb_um, inserted_vb_um }) => doubt(vb_um, wear) ?? doubt(inserted_vb_um, wear),
    confirm: "Yes, it is changed",
    command: (values) => ({
      command: "tool_changed",
      tool: name,
      edge: wear.edge,
      vb_um: values.vb_um.trim() ? readingUm(values.vb_um) : undefined,
      reason: values.reason || undefined,
      at: values.at ? new Date(values.at).toISOString() : undefined,
      inserted: values.inserted || undefined,
      inserted_vb_um: values.inserted === "used" ? readingUm(values.inserted_vb_um) : undefined,
    }),
  });
}

/** `removed` is the number of the edge, if it has come out. */
export function askMeasure(tile, { name, wear, edges }, removed) {
  const count = Math.min(Math.max(EARLIER_EDGES, wear.edge - (removed ?? wear.edge)), (wear.edge ?? 1) - 1) || 0;
  const earlier = Array.from({ length: count }, (_, index) => {
    const number = wear.edge - 1 - index;
    const known = edges?.edges.find(({ edge }) => edge === number);
    const when = known?.removed_at && `at ${clockTime(known.removed_at)}, after ${cutMinutes(known)} min`;
    return [number, `Edge ${number}${when || !index ? `, which came out ${when || "last"}` : ""}`];
  });
  const estimate = isEstimated(wear) ? `, and is estimated at ${Math.round(wear.vb_um.p05)} to ${Math.round(wear.vb_um.p95)} µm` : "";
  ask(tile, {
    title: `Measured wear of ${name}`,
    text: removed ? `On ${tile.name}, of an edge that has come out.` : `${edgeInWords(name, wear)} on ${tile.name}${estimate}.`,
    doubt: ({ vb_um }) => doubt(vb_um, wear),
    fields: [
      reading("vb_um", "Flank wear, in µm"),
      earlier.length && choice("edge", "Of which edge", [["", `Edge ${wear.edge}, which is in`], ...earlier], removed),
    ],
    confirm: "Record it",
    command: ({ vb_um, edge }) => ({
      command: "wear_measured",
      tool: name,
      vb_um: readingUm(vb_um),
      ...(edge ? { edge: Number(edge), removed: true } : { edge: wear.edge }),
    }),
  });
}

export function askAcknowledge(tile, alert) {
  ask(tile, {
    title: `Acknowledge “${kindName(alert)}” on ${tile.name}?`,
    text: alert.message,
    fields: [tick("false_alarm", "It was a false alarm: nothing is wrong")],
    confirm: "Yes, acknowledge",
    command: ({ false_alarm }) => ({ command: "alert_acknowledged", alert_id: alert.id, false_alarm: !!false_alarm }),
    done: `“${kindName(alert)}” is acknowledged.`,
  });
}

export function askFalseAlarm(tile, alert) {
  ask(tile, {
    title: `Was “${kindName(alert)}” on ${tile.name} a false alarm?`,
    text: alert.message,
    confirm: "Yes, nothing was wrong",
    command: () => ({ command: "alert_acknowledged", alert_id: alert.id, false_alarm: true }),
    done: `“${kindName(alert)}” is kept as a false alarm.`,
  });
}

/** `action` is undo, confirm or correct. */
export function askAboutEntry(tile, { name: tool, wear }, entry, action) {
  const edge = `edge ${entry.edge} of ${tool} on ${tile.name}, after ${cutMinutes(entry)} min of cutting`;
  const text = `${entryName(entry)}, of ${edge}, entered at ${clockTime(entry.time)}.`;
  const joins = entry.kind === "change" && entry.status === "stands";
  const questions = {
    undo: {
      title: "Withdraw this entry?",
      warning: joins && "The edges before and after it then count as one.",
      confirm: "Yes, withdraw it",
      command: () => ({ command: "tool_undo", tool, entry: entry.id }),
    },
    confirm: {
      title: entry.kind === "change" ? `Was ${tool} changed then?` : "Is this reading right?",
      confirm: "Yes, let it count",
      command: () => ({ command: "tool_confirm", tool, entry: entry.id }),
    },
    correct: {
      title: "Correct this reading",
      fields: [field("vb_um", "The right flank wear, in µm", { inputmode: "decimal", value: entry.meant_um ?? "" })],
      confirm: "Record it",
      doubt: ({ vb_um }) => doubt(vb_um, wear),
      command: ({ vb_um }) => ({ command: "wear_measured", tool, vb_um: readingUm(vb_um), replaces: entry.id }),
    },
  };
  ask(tile, { text, ...questions[action] });
}

function readingUm(typed) {
  const text = typed.trim().replace(/\s*[µμu]m$/, "");
  // "1,200" is 1200 in one country and 1.2 in the next.
  const value = /^\d+([.,]\d{1,2})?$/.test(text) ? Number(text.replace(",", ".")) : NaN;
  if (/^0?[.,]\d/.test(text) || (value > 0 && value < 3 && !Number.isInteger(value))) {
    throw new Error("That looks like millimetres. Give micrometres: 0.15 mm is 150.");
  }
  if (!(value <= LARGEST_READING_UM))
    throw new Error(`Give a number of micrometres from 0 to ${LARGEST_READING_UM}, such as 150.`);
  return value;
}
