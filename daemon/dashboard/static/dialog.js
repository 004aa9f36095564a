// The dialog in which a command is confirmed and sent, and the message that shows its result.

import { byId, element, withAttributes } from "./dom.js";

const RESULT_MS = 8000;
const READING_MS = 600;
const dialog = byId("action");
let asked = null;
let resultTimer = null;

/** `question.command` makes the command from the form's values, and throws if one of them is wrong.
 * `question.doubt` may return a further question about the command, which must then be confirmed as it stands. */
export function ask(tile, question) {
  const prefix = crypto.getRandomValues(new Uint32Array(3)).join("-");
  asked = { ...question, machine: tile.id, prefix, tries: [], doubted: null };
  byId("action-title").textContent = question.title;
  byId("action-text").textContent = question.text;
  Object.assign(byId("action-warning"), { hidden: !question.warning, textContent: question.warning || "" });
  byId("action-fields").replaceChildren(...(question.fields ?? []).filter(Boolean));
  byId("action-fields").hidden = !byId("action-fields").childElementCount;
  byId("action-problem").textContent = "";
  setBusy(false);
  dialog.showModal();
}

export const field = (name, label, attributes) =>
  element("label", label, withAttributes(element("input"), { name, autocomplete: "off", ...attributes }));

/** `options` are pairs of a value and its words. */
export function choice(name, label, options, chosen) {
  const listed = options.map(([value, words]) =>
    withAttributes(element("option", words), value === chosen ? { value, selected: "" } : { value }),
  );
  return element("label", label, withAttributes(element("select", listed), { name }));
}

export const tick = (name, label) =>
  element("label.tick", withAttributes(element("input"), { name, type: "checkbox" }), label);

function setBusy(isBusy) {
  byId("confirm").disabled = byId("action-fields").disabled = isBusy;
  byId("confirm").textContent = isBusy ? "Sending…" : asked.confirm;
}

async function send(question, command) {
  // A second try keeps its id, so it counts once. With other values it is another command.
  const text = JSON.stringify(command);
  if (!question.tries.includes(text)) question.tries.push(text);
  const id = `${question.prefix}-${question.tries.indexOf(text)}`;
  const response = await fetch(`api/commands?${new URLSearchParams({ machine: question.machine })}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ id, source: "dashboard", ...command }),
    signal: AbortSignal.timeout(25000),
  }).catch(() => {
    throw new Error(
      "The dashboard cannot be reached, so this may not be recorded. Trying again is safe: it counts once.",
    );
  });
  if (!response.ok) throw new Error(await response.text());
  const reply = await response.json();
  if (!reply.ok) throw new Error(`The machine refused: ${reply.message}`);
  return `${reply.pending.length ? "?" : "✓"} ${question.done ?? reply.message}`;
}

function showResult(text) {
  Object.assign(byId("result"), { textContent: text, hidden: false });
  clearTimeout(resultTimer);
  resultTimer = setTimeout(() => (byId("result").hidden = true), RESULT_MS);
}

byId("action-fields").oninput = () => {
  if (!asked.doubted) return;
  asked.doubted = null;
  byId("action-problem").textContent = "";
  setBusy(false);
};
byId("cancel").onclick = () => dialog.close();
dialog.querySelector("form").onsubmit = async (event) => {
  event.preventDefault();
  const question = asked;
  const isOpen = () => dialog.open && asked === question;
  try {
    const command = question.command(Object.fromEntries(new FormData(event.target)));
    const doubt = question.doubt?.(command);
    // A double tap, or a second Enter, must not answer a question that nobody has had time to read.
    if (doubt && !(question.doubted && performance.now() > question.doubted + READING_MS)) {
      question.doubted ??= performance.now();
      byId("action-problem").textContent = doubt.text;
      byId("confirm").textContent = doubt.confirm;
      return;
    }
    if (doubt) command.confirmed = true;
    setBusy(true);
    showResult(await send(question, command));
    if (isOpen()) dialog.close();
  } catch (error) {
    if (!isOpen()) return showResult(`✕ ${error.message}`);
    byId("action-problem").textContent = error.message;
    setBusy(false);
  }
};
