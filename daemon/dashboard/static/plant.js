// The plant view: a tile for each machine, the most urgent first.

import { href } from "./address.js";
import { byId, element, icon, link, update } from "./dom.js";
import { alertStrip, brief, endedStrip, figures, gauge, isBroken, named, title, uncalibrated, unwatchedStrip } from "./figures.js";
import { STATES, byName, counted, isWatched, kindName, severity, stateName } from "./words.js";

const COMPACT_EM = { width: 13, height: 5.6, gap: 0.4 };
const SMALLEST_COMPACT_PX = 11;

const drawn = new Map(); // by machine: its link, and the tile that this shows

// A tile opens on the tool that it shows. Its own address names none, as that changes.
byId("tiles").onclick = (event) => {
  const { shown } = [...drawn.values()].find(({ anchor }) => anchor.contains(event.target)) ?? {};
  if (!shown?.wear || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  location.hash = href({ machine: shown.id, tool: shown.tool });
};

function large(tile) {
  const more = tile.open_alerts - 2;
  return [
    title("h2", tile),
    unwatchedStrip(tile),
    endedStrip(tile.tool, tile.wear, tile.alerts),
    tile.alerts
      .slice(0, 2)
      .map((alert, place) => alertStrip(alert, place === 1 && more > 0 && element("small", `+${more}`))),
    figures(tile.tool, tile.wear, {
      isBroken: isBroken(tile.tool, tile.wear, tile.alerts),
      isIdle: tile.spindle_tool != null && tile.spindle_tool !== tile.tool,
    }),
  ];
}

/** The name, the one word that matters most, and the most urgent tool. */
function compact(tile) {
  const [alert] = tile.alerts;
  const isCritical = alert && severity(alert) === "critical";
  const states = [
    isCritical && ["critical", kindName(alert) + (isWatched(tile) ? "" : ` · ${STATES[tile.state]}`)],
    !isWatched(tile) && [tile.state, STATES[tile.state]],
    stateName(tile.wear) && ["critical", stateName(tile.wear)],
    alert && [severity(alert), kindName(alert)],
    tile.troubles.length && ["warning", tile.troubles.join(", ")],
    [tile.state, [STATES[tile.state], tile.simulated ? "simulated" : uncalibrated(tile.wear) && "uncalibrated"].filter(Boolean).join(" · ")],
  ];
  const [shape, word] = states.find(Boolean);
  const life = tile.wear && brief(tile.wear, isBroken(tile.tool, tile.wear, tile.alerts));
  return [
    named("h2", tile.name),
    element(`p.state.${shape}`, icon(shape), word),
    element("div.figures", element("p", tile.tool != null && named("b", tile.tool, 4), life), tile.wear && gauge(tile.wear)),
  ];
}

function draw(anchor, tile, isCompact) {
  const gravest = tile.alerts[0] && severity(tile.alerts[0]);
  const level = gravest !== "critical" && stateName(tile.wear) ? "ended" : gravest;
  anchor.className = `tile ${level ?? ""} ${isWatched(tile) ? "" : "is-unwatched"}`;
  update(anchor, ...(isCompact ? compact(tile) : large(tile)));
}

/** Chooses the largest type at which all tiles fit on the screen. */
function fit(box, count) {
  const { width, height, gap } = COMPACT_EM;
  const room = { width: box.clientWidth, height: innerHeight - box.getBoundingClientRect().top - scrollY - 16 };
  const sizePx = (columns) =>
    Math.min(room.width / (columns * (width + gap)), room.height / (Math.ceil(count / columns) * (height + gap)));
  const counts = Array.from({ length: Math.max(count, 1) }, (_, index) => index + 1);
  const bestPx = Math.min(Math.max(SMALLEST_COMPACT_PX, ...counts.map(sizePx)), room.width / 30 + 4);
  const columns = Math.max(1, Math.floor(room.width / (bestPx * (width + gap)) + 1e-6));
  Object.assign(box.style, { fontSize: `${bestPx}px`, gridTemplateColumns: `repeat(${columns}, 1fr)` });
}

export function showPlant(tiles, { isCompact }) {
  for (const [id, { anchor }] of drawn) {
    if (!tiles.has(id)) {
      anchor.remove();
      drawn.delete(id);
    }
  }
  const box = byId("tiles");
  const hasOtherForm = box.classList.contains("compact") !== isCompact;
  box.classList.toggle("compact", isCompact);
  if (isCompact) fit(box, tiles.size);
  else box.removeAttribute("style");
  const ordered = [...tiles.values()].sort((a, b) => b.urgency - a.urgency || byName(a, b));
  ordered.forEach((tile, place) => {
    const { anchor, shown } = drawn.get(tile.id) ?? { anchor: link(href({ machine: tile.id })) };
    if (shown !== tile || hasOtherForm) draw(anchor, tile, isCompact);
    drawn.set(tile.id, { anchor, shown: tile });
    // A tile that has fallen back is moved once, and not all that have passed it.
    if (box.children[place] !== anchor && box.children[place + 1] === anchor) box.append(box.children[place]);
    if (box.children[place] !== anchor) box.insertBefore(anchor, box.children[place] ?? null);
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
