// Tables, and the views that fetch theirs from the server now and then.

import { getJson } from "./address.js";
import { byId, element, update, withAttributes } from "./dom.js";

const REFRESH_MS = 4000;

/** A row is a list of cells, or a finished element. On a phone, each cell shows its own heading. */
export function table(headings, rows) {
  const line = (cells) =>
    Array.isArray(cells)
      ? element("tr", cells.map((cell, place) => withAttributes(element("td", cell), { "data-heading": headings[place] })))
      : cells;
  return element(
    "table",
    element("thead", element("tr", headings.map((heading) => element("th", heading)))),
    element("tbody", rows.map(line)),
  );
}

/** Returns a function that keeps the view `name` up to date while it is shown. `draw` gives its content. */
export function fetchedView(name, heading, draw) {
  let asked = null;
  return (isShown, machine, tiles) => {
    if (!isShown) return void (asked = null);
    if (asked?.machine === machine && performance.now() < asked.atMs + REFRESH_MS) return;
    const title = element("h1", `${heading}: ${machine == null ? "all machines" : (tiles.get(machine)?.name ?? machine)}`);
    if (asked?.machine !== machine) update(byId(name), title);
    const mine = (asked = { machine, atMs: performance.now() });
    const show = (...content) => asked?.machine === mine.machine && update(byId(name), title, ...content);
    getJson(name, { machine }).then(
      (found) => {
        const concerned = [...tiles.values()].filter(({ id }) => machine == null || id === machine);
        const isSimulated = concerned.some(({ simulated }) => simulated);
        const tag = isSimulated && element("p", element("span.tag.simulated", "From simulated signals"));
        show(tag, draw(found, new Map(concerned.map((tile) => [tile.name, tile])), machine == null));
      },
      (error) => show(element("p.empty", error.message)),
    );
  };
}
