// Holds what the server has said, and shows the view that the address asks for.

import { byId } from "./dom.js";
import { connect } from "./link.js";
import { showMachine } from "./machine.js";
import { census, showPlant } from "./plant.js";
import { followTheme } from "./theme.js";
import { counted } from "./words.js";

const SETTLE_MS = 5000; // the charts do not chase a tool that is in the spindle for a moment

const tiles = new Map();
let about = null;
let detail = null;
let lostAt = null;
let spindle = {};
let isDue = false;

const wish = connect({
  onNews(news, isFirst) {
    if (isFirst) tiles.clear();
    for (const id of news.gone) tiles.delete(id);
    for (const tile of news.tiles) tiles.set(tile.id, tile);
    if ("detail" in news) detail = news.detail;
    about = news.about;
    lostAt = null;
    showSoon();
  },
  onLoss() {
    lostAt ??= new Date();
    for (const [id, tile] of tiles) {
      if (!["offline", "stale"].includes(tile.state))
        tiles.set(id, { ...tile, state: "stale", last_heard: lostAt });
    }
    showSoon();
  },
});
followTheme(showSoon);
addEventListener("resize", showSoon);
addEventListener("hashchange", () => {
  scrollTo(0, 0);
  showSoon();
});

function showSoon() {
  if (!isDue) requestAnimationFrame(show);
  isDue = true;
}

/** The tool with the gravest alert, or else the one that has settled in the spindle. */
function followedTool(tile) {
  if (!tile) return null;
  if (spindle.machine !== tile.id) spindle = { machine: tile.id };
  if (spindle.tool !== tile.tool) Object.assign(spindle, { tool: tile.tool, sinceMs: performance.now() });
  if (spindle.settled == null || performance.now() > spindle.sinceMs + SETTLE_MS) spindle.settled = tile.tool;
  spindle.settled = tile.alerts.find(({ tool }) => tool != null)?.tool ?? spindle.settled;
  return spindle.settled;
}

function trouble() {
  if (lostAt)
    return `No connection to the dashboard since ${lostAt.toLocaleTimeString()}. Nothing here is current. Reconnecting…`;
  return (
    about &&
    !about.connected &&
    `No connection to the broker. Nothing here is current. ${about.problem ?? "Connecting…"}`
  );
}

function show() {
  isDue = false;
  const address = new URLSearchParams(location.hash.slice(1));
  const machine = address.has("plant") ? null : (address.get("machine") ?? about?.only ?? null);
  const tile = tiles.get(machine);
  wish({ machine, tool: address.get("tool") ?? followedTool(tile) });

  Object.assign(byId("banner"), { hidden: !trouble(), textContent: trouble() || "" });
  Object.assign(byId("dropped"), {
    hidden: !about?.dropped,
    textContent: `${counted(about?.dropped, "message")} dropped`,
    title: about?.last_dropped ?? "",
  });
  if (!about) return;
  document.body.classList.toggle("read-only", about.read_only);
  byId("plant").hidden = machine != null;
  byId("machine").hidden = machine == null;
  byId("back").hidden = machine == null || about.only != null;
  byId("census").textContent = machine != null && about.only != null ? "" : census(tiles);
  document.title = `${tile?.name ?? "Plant"} · flankwatch`;
  if (machine == null) showPlant(tiles);
  else
    showMachine(tile, detail?.id === machine ? detail : null, {
      isPinned: address.has("tool"),
      canAct: !trouble(),
    });
}
