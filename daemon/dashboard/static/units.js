// A machine's auxiliary units: each component's health and life, and its repairs.

import { ask } from "./dialog.js";
import { element, icon, withAttributes } from "./dom.js";
import { clockTime, counted, lifeRange } from "./words.js";

function button(words, isReachable, attributes) {
  return Object.assign(withAttributes(element("button", words), attributes), { disabled: !isReachable });
}

function lifeInWords({ rul_s, rul_is_lower_bound }) {
  if (!rul_s) return null;
  const { text, unit } = lifeRange(rul_is_lower_bound ? { p05: rul_s.p05, p95: rul_s.p05 } : rul_s);
  return `${rul_is_lower_bound ? "at least " : ""}${text} ${unit} left`;
}

function componentLine(unit, component, isReachable) {
  const { name, state, health_percent: health, diagnosis, probability } = component;
  const shape = state == null ? "starting" : health === 0 ? "critical" : health == null || health < 100 ? "info" : "live";
  const verdict = state == null ? "Not settled yet" : health == null ? state : `${health}% health`;
  const latest = diagnosis && `last cycle: ${diagnosis}${probability ? ` (${Math.floor(100 * probability)}% sure)` : ""}`;
  const facts = [lifeInWords(component), `${(component.operating_s / 3600).toFixed(1)} h run`, latest];
  const attributes = { "data-unit": unit, "data-component": name, "aria-label": `${name} of ${unit} repaired` };
  return element(
    "div.line.component",
    element("p.title", element("b", name), element("span.state", icon(shape), verdict)),
    element("p.quiet", facts.filter(Boolean).join(" · ")),
    element("span.entry-actions", button("Repaired", isReachable, attributes)),
  );
}

export function unitLines({ unit, cycles, problem, components, repairs }, isReachable) {
  const standing = repairs.filter(({ withdrawn }) => !withdrawn).reverse();
  return [
    element("p.title", element("b", unit), element("span.quiet", counted(cycles, "cycle"))),
    problem && element("p.line.state", icon("warning"), `The last cycle cannot be judged: ${problem}.`),
    components.map((component) => componentLine(unit, component, isReachable)),
    standing.map(({ id, time, component, source }) =>
      element(
        "div.line.component",
        element("p.quiet", `${clockTime(time)}: ${component} repaired, from ${source}`),
        element("span.entry-actions", button("Undo", isReachable, { "data-unit": unit, "data-entry": id })),
      ),
    ),
  ];
}

/** The last argument is the data of the button that was pressed. */
export function askAboutUnit(tile, units, { unit, component, entry }) {
  const { components = [], repairs = [] } = units.find((each) => each.unit === unit) ?? {};
  const repaired = components.find(({ name }) => name === component);
  const repair = repairs.find(({ id }) => String(id) === entry);
  if (repaired) {
    ask(tile, {
      title: `Has the ${component} of ${unit} been repaired?`,
      text: `On ${tile.name}. This closes its alerts, and its health is judged afresh.`,
      confirm: "Yes, it is repaired",
      command: () => ({ command: "unit_repaired", unit, component, life: repaired.life }),
    });
  } else if (repair) {
    ask(tile, {
      title: "Withdraw this repair?",
      text: `Of the ${repair.component} of ${unit} on ${tile.name}, entered at ${clockTime(repair.time)}.`,
      confirm: "Yes, withdraw it",
      command: () => ({ command: "unit_undo", unit, entry: repair.id }),
    });
  }
}
