// Holds what the server has said, and shows the view that the address asks for.

import { address, href, onAddress, restoreScroll } from "./address.js";
import { showAlarm } from "./alarm.js";
import { byId } from "./dom.js";
import { showEvidence } from "./evidence.js";
import { connect } from "./link.js";
import { showMachine } from "./machine.js";
import { showPlan } from "./plan.js";
import { census, showPlant } from "./plant.js";
import { showSavings } from "./savings.js";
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
        tiles.set(id, { ...tile, state: "stale", troubles: [], last_heard: lostAt });
    }
    showSoon();
  },
});
followTheme(showSoon);
addEventListener("resize", showSoon);
onAddress(showSoon);
byId("print").onclick = () => print();

function showSoon() {
  // A hidden tab gets no frames, but its title and its sound must still tell of an alert.
  if (document.hidden) showTitle();
  if (!isDue) requestAnimationFrame(show);
  isDue = true;
}

/** The tool with the gravest alert, or else the one that has settled in the spindle. */
function followedTool(tile) {
  if (!tile) return null;
  if (spindle.machine !== tile.id) spindle = { machine: tile.id };
  if (spindle.tool !== tile.spindle_tool) Object.assign(spindle, { tool: tile.spindle_tool, sinceMs: performance.now() });
  if (spindle.settled == null || performance.now() > spindle.sinceMs + SETTLE_MS) spindle.settled = tile.spindle_tool;
  const wanted = tile.alerts.find(({ tool }) => tool != null)?.tool ?? spindle.settled;
  return detail?.id === tile.id && detail.tools.some(({ name }) => name === wanted) ? wanted : null;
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

function place() {
  const asked = address();
  const machine = asked.has("plant") ? null : (asked.get("machine") ?? about?.only ?? null);
  const view = ["plan", "savings"].find((name) => asked.has(name)) ?? (machine == null ? "plant" : "machine");
  return { asked, machine, view };
}

function showTitle() {
  const { machine, view } = place();
  const page = { plan: "Next changes · ", savings: "Savings · " }[view] ?? "";
  document.title = `${showAlarm(tiles)}${page}${tiles.get(machine)?.name ?? "Plant"} · flankwatch`;
}

function showHeader({ asked, machine, view }) {
  byId("back").hidden = about.only != null || view === "plant";
  Object.assign(byId("to-machine"), { hidden: machine == null || view === "machine", href: href({ machine }) });
  for (const name of ["plan", "savings"])
    Object.assign(byId(`to-${name}`), { hidden: view === name, href: href({ [name]: true, machine }) });
  Object.assign(byId("to-compact"), {
    hidden: view !== "plant",
    href: href({ plant: true, compact: !asked.has("compact") }),
    textContent: asked.has("compact") ? "Large tiles" : "Compact",
  });
  byId("print").hidden = !["plan", "savings"].includes(view);
  byId("logout").hidden = !about.signed_in;
  byId("logout").action = `logout${location.hash}`;
  byId("census").textContent = machine != null && about.only != null ? "" : census(tiles);
}

function show() {
  isDue = false;
  const { asked, machine, view } = place();
  const tile = tiles.get(machine);
  const own = detail?.id === machine ? detail : null;
  const follows = asked.has("follow");
  const tool = follows ? followedTool(tile) : asked.get("tool");
  wish(view === "machine" ? { machine, tool } : { machine: null, tool: null });
  if (view !== "machine") detail = null;
  // The page stays on the tool that it opens with, so that a reading cannot land on another.
  if (view === "machine" && !follows && tool == null && own?.shown && own.asked == null)
    location.replace(href({ machine, tool: followedTool(tile) ?? own.shown.name, alert: asked.get("alert") }));

  const banner = trouble() || (about?.progress && `Not watching yet. flankwatch is ${about.progress}.`);
  Object.assign(byId("banner"), { hidden: !banner, textContent: banner || "" });
  Object.assign(byId("dropped"), {
    hidden: !about?.dropped,
    textContent: `${counted(about?.dropped, "message")} dropped`,
    title: about?.last_dropped ?? "",
  });
  if (!about) return;
  document.body.classList.toggle("read-only", about.read_only);
  for (const name of ["plant", "machine", "plan", "savings"]) byId(name).hidden = view !== name;
  showHeader({ asked, machine, view });
  showTitle();
  const isReachable = !trouble() && tile?.state !== "offline";
  if (view === "plant") showPlant(tiles, { isCompact: asked.has("compact") });
  if (view === "machine") showMachine(tile, own, { tool, follows, isReachable, isAwaited: about.only != null });
  showPlan(view === "plan", machine, tiles);
  showSavings(view === "savings", machine, tiles);
  showEvidence(view === "machine" && tile && own ? asked.get("alert") : null, tile, own, isReachable);
  restoreScroll();
}
