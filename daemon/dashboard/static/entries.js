// What has been entered about a tool, and what waits to be confirmed.

import { element, icon, withAttributes } from "./dom.js";
import { clockTime, entryName } from "./words.js";

const CAN_BE_WITHDRAWN = ["reading", "surface", "change", "false_alarm"];
const isPending = ({ status }) => ["doubtful", "offered"].includes(status);

function buttons(tool, entry, isReachable) {
  const counts = entry.status === "stands" || isPending(entry);
  const actions = [
    counts && entry.kind === "reading" && ["correct", "Correct"],
    // Beside "Was it 280 µm?", a plain "Confirm" would be taken for a yes.
    isPending(entry) && ["confirm", entry.kind === "reading" ? `Keep ${entry.vb_um} µm` : "Confirm"],
    counts && CAN_BE_WITHDRAWN.includes(entry.kind) && ["undo", entry.status === "offered" ? "Dismiss" : "Withdraw"],
  ];
  return element(
    "span.entry-actions",
    actions.filter(Boolean).map(([action, words]) => {
      const data = { "data-tool": tool, "data-entry": entry.id, "data-action": action };
      return Object.assign(withAttributes(element("button", words), data), { disabled: !isReachable });
    }),
  );
}

/** A strip for each question that is open, whichever tool is shown. */
export function questions(tools, isReachable) {
  return tools.flatMap(({ name, pending }) =>
    pending.map((entry) => {
      const what =
        entry.kind === "change"
          ? `Was it changed after ${(entry.cutting_time_s / 60).toFixed(1)} min of cutting?`
          : `${entry.vb_um} µm does not count yet.`;
      const why = `${entry.doubt?.[0].toUpperCase() ?? ""}${entry.doubt?.slice(1) ?? ""}.`;
      const meant = entry.meant_um == null ? "" : ` Was it ${entry.meant_um} µm?`;
      return element(
        "div.strip.info",
        icon("info"),
        element("span.name", `TO CONFIRM · ${name}`),
        element("span.message", `${what} ${why}${meant}`),
        buttons(name, entry, isReachable),
      );
    }),
  );
}

export function entryLines({ name, entries }, isReachable) {
  const shown = entries.filter(({ kind }) => !["undo", "confirm"].includes(kind)).reverse();
  if (!shown.length) return element("p.empty", "Nothing has been entered.");
  return shown.map((entry) => {
    const isGone = ["replaced", "withdrawn"].includes(entry.status);
    const place = `edge ${entry.edge} at ${(entry.cutting_time_s / 60).toFixed(1)} min`;
    const facts = [`No. ${entry.id}`, place, entry.source, entry.status !== "stands" && entry.status];
    return element(
      "div.line.entry",
      element("span.quiet", clockTime(entry.time)),
      element(isGone ? "s" : "b", entryName(entry)),
      element("span.quiet", facts.filter(Boolean).join(" · ")),
      buttons(name, entry, isReachable),
    );
  });
}
