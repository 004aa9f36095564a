// An operator's commands: each is confirmed first, and its result is shown.

import { byId } from "./dom.js";
import { kindName } from "./words.js";

const RESULT_MS = 8000;
const LARGEST_READING_UM = 10000;
const dialog = byId("action");
let asked = null;
let resultTimer = null;

export function askChange(tile, { name }) {
  ask(tile, {
    title: `Has ${name} been changed?`,
    text: `This closes the history and the alerts of the old edge on ${tile.name}, and starts a fresh one. It cannot be undone.`,
    reading: { label: "Flank wear of the old edge, in µm, if you measured it", isNeeded: false },
    confirm: "Yes, it is changed",
    command: { command: "tool_changed", tool: name },
  });
}

export function askMeasure(tile, { name, wear }) {
  ask(tile, {
    title: `Measured wear of ${name}`,
    text: `On ${tile.name} it is now estimated at ${Math.round(wear.vb_um.p05)} to ${Math.round(wear.vb_um.p95)} µm.`,
    reading: { label: "Flank wear, in µm", isNeeded: true },
    confirm: "Record it",
    command: { command: "wear_measured", tool: name },
  });
}

export function askAcknowledge(tile, alert) {
  ask(tile, {
    title: `Acknowledge “${kindName(alert)}” on ${tile.name}?`,
    text: alert.message,
    confirm: "Yes, acknowledge",
    command: { command: "alert_acknowledged", alert_id: alert.id },
    done: `“${kindName(alert)}” is acknowledged.`,
  });
}

function ask(tile, question) {
  asked = { ...question, machine: tile.id, prefix: crypto.getRandomValues(new Uint32Array(3)).join("-") };
  byId("action-title").textContent = question.title;
  byId("action-text").textContent = question.text;
  byId("reading-row").hidden = !question.reading;
  byId("reading-label").textContent = question.reading?.label ?? "";
  byId("reading").value = byId("action-problem").textContent = "";
  byId("confirm").textContent = question.confirm;
  setBusy(false);
  dialog.showModal();
}

function setBusy(isBusy) {
  byId("confirm").disabled = byId("reading").disabled = isBusy;
  byId("confirm").textContent = isBusy ? "Sending…" : asked.confirm;
}

function readingUm({ isNeeded }) {
  const text = byId("reading")
    .value.trim()
    .replace(/\s*[µμu]m$/, "");
  if (!text && !isNeeded) return undefined;
  // "1,200" is 1200 in one country and 1.2 in the next.
  const value = /^\d+([.,]\d{1,2})?$/.test(text) ? Number(text.replace(",", ".")) : NaN;
  if (/^0?[.,]\d/.test(text) || (value > 0 && value < 3 && !Number.isInteger(value))) {
    throw new Error("That looks like millimetres. Give micrometres: 0.15 mm is 150.");
  }
  if (!(value <= LARGEST_READING_UM))
    throw new Error(`Give a number of micrometres from 0 to ${LARGEST_READING_UM}, such as 150.`);
  return value;
}

async function send(question, vb_um) {
  // A second try keeps its id, so it counts once. A corrected reading is a new command; a tool change never is.
  const id = question.reading?.isNeeded ? `${question.prefix}-${vb_um}` : question.prefix;
  const response = await fetch(`api/commands?${new URLSearchParams({ machine: question.machine })}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ id, ...question.command, vb_um }),
    signal: AbortSignal.timeout(15000),
  }).catch(() => {
    throw new Error(
      "The dashboard cannot be reached, so this may not be recorded. Trying again is safe: it counts once.",
    );
  });
  if (!response.ok) throw new Error(await response.text());
  const reply = await response.json();
  if (!reply.ok) throw new Error(`The machine refused: ${reply.message}`);
  return question.done ?? reply.message;
}

function showResult(text) {
  Object.assign(byId("result"), { textContent: text, hidden: false });
  clearTimeout(resultTimer);
  resultTimer = setTimeout(() => (byId("result").hidden = true), RESULT_MS);
}

byId("cancel").onclick = () => dialog.close();
dialog.querySelector("form").onsubmit = async (event) => {
  event.preventDefault();
  const question = asked;
  const isOpen = () => dialog.open && asked === question;
  try {
    const vb_um = question.reading && readingUm(question.reading);
    setBusy(true);
    showResult(`✓ ${await send(question, vb_um)}`);
    if (isOpen()) dialog.close();
  } catch (error) {
    if (!isOpen()) return showResult(`✕ ${error.message}`);
    byId("action-problem").textContent = error.message;
    setBusy(false);
  }
};
