// An operator's commands. Each names the edge or the entry that the page showed when it was begun.

import { ask, choice, field, tick } from "./dialog.js";
import { element } from "./dom.js";
import { clockTime, cutMinutes, entryName, isEstimated, kindName } from "./words.js";

const LARGEST_READING_UM = 10000;
const HARDLY_CUT_S = 60;
const EARLIER_EDGES = 20;

const reading = (name, label) => field(name, label, { inputmode: "decimal" });

export function askChange(tile, { name, wear, entries }) {
  const last = entries.findLast(({ kind, status }) => kind === "change" && status === "stands");
  const since = last ? ` since the change that was reported at ${clockTime(last.time)}` : "";
  const more = element(
    "details",
    element("summary", "Reason, time, or what went in"),
    choice("reason", "Why it came out", [
      ["", "Not stated"],
      ["worn", "Worn"],
      ["broken", "Broken"],
      ["planned", "Planned"],
    ]),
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
    text: `This closes the history and the alerts of the old edge on ${tile.name}, and starts the next.`,
    warning:
      wear.cutting_time_s < HARDLY_CUT_S &&
      `This edge has cut for only ${Math.round(wear.cutting_time_s)} s${since}. Has someone reported this already?`,
    fields: [reading("vb_um", "Flank wear of the old edge, in µm, if you measured it"), more],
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

export function askMeasure(tile, { name, wear }) {
  const earlier = Array.from({ length: Math.min(EARLIER_EDGES, (wear.edge ?? 1) - 1) }, (_, index) => [
    wear.edge - 1 - index,
    `Edge ${wear.edge - 1 - index}${index ? "" : ", which came out last"}`,
  ]);
  ask(tile, {
    title: `Measured wear of ${name}`,
    text: isEstimated(wear)
      ? `On ${tile.name} it is now estimated at ${Math.round(wear.vb_um.p05)} to ${Math.round(wear.vb_um.p95)} µm.`
      : `On ${tile.name} it has cut for ${cutMinutes(wear)} min.`,
    fields: [
      reading("vb_um", "Flank wear, in µm"),
      earlier.length && choice("edge", "Of which edge", [["", "The one that is in"], ...earlier]),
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
export function askAboutEntry(tile, tool, entry, action) {
  const text = `${entryName(entry)}, of ${tool} on ${tile.name}, entered at ${clockTime(entry.time)}.`;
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
