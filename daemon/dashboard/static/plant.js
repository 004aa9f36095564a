// The plant view: a tile for each machine, the most urgent first.

import { byId, element, update, withAttributes } from "./dom.js";
import { alertStrip, figures, isBroken, title, unwatchedStrip } from "./figures.js";
import { byName, counted, isWatched, severity } from "./words.js";

const drawn = new Map(); // by machine: its link, and the tile that this shows

function draw(link, tile) {
  const gravest = tile.alerts[0];
  link.className = `tile ${gravest ? severity(gravest) : ""} ${isWatched(tile) ? "" : "is-unwatched"}`;
  const more = tile.open_alerts - 2;
  update(
    link,
    title("h2", tile),
    unwatchedStrip(tile),
    tile.alerts
      .slice(0, 2)
      .map((alert, place) => alertStrip(alert, place === 1 && more > 0 && element("small", `+${more}`))),
    figures(tile.tool, tile.wear, { isBroken: isBroken(tile.tool, tile.wear, tile.alerts) }),
  );
}

export function showPlant(tiles) {
  for (const [id, { link }] of drawn) {
    if (!tiles.has(id)) {
      link.remove();
      drawn.delete(id);
    }
  }
  const box = byId("tiles");
  const ordered = [...tiles.values()].sort((a, b) => b.urgency - a.urgency || byName(a, b));
  ordered.forEach((tile, place) => {
    const href = `#${new URLSearchParams({ machine: tile.id })}`;
    const { link, shown } = drawn.get(tile.id) ?? { link: withAttributes(element("a"), { href }) };
    if (shown !== tile) draw(link, tile);
    drawn.set(tile.id, { link, shown: tile });
    if (box.children[place] !== link) box.insertBefore(link, box.children[place] ?? null);
  });
  byId("no-machines").hidden = tiles.size > 0;
}

export function census(tiles) {
  const count = (test) => [...tiles.values()].filter(test).length;
  const gravest = (level) => count((tile) => tile.alerts[0] && severity(tile.alerts[0]) === level);
  const counts = {
    critical: gravest("critical"),
    "with a warning": gravest("warning"),
    "not monitored": count((tile) => !isWatched(tile)),
  };
  const words = Object.entries(counts).flatMap(([what, number]) => (number ? `${number} ${what}` : []));
  return [counted(tiles.size, "machine"), ...words].join(" · ");
}
