// Keeps every critical alert in view, in the title and, if that is switched on, in the ear.

import { href } from "./address.js";
import { byId, icon, link, update } from "./dom.js";
import { remember, remembered } from "./storage.js";
import { kindName, severity, shortName } from "./words.js";

const MOST_NAMED = 3;
const REPEAT_MS = 15000;

let wantsSound = remembered("sound") === "on";
let audio = null;
let known = new Set();
let seenInTheBar = new Set();
let soundedMs = -Infinity;

/** Returns the start of the page's title. */
export function showAlarm(tiles) {
  const alarms = [...tiles.values()]
    .flatMap((tile) => tile.alerts.filter((alert) => severity(alert) === "critical").map((alert) => ({ tile, alert })))
    .sort((a, b) => new Date(b.alert.time) - new Date(a.alert.time));
  const words = ({ tile, alert }) =>
    [kindName(alert).toUpperCase(), shortName(tile.name), alert.tool && shortName(alert.tool)].filter(Boolean).join(" · ");
  byId("alarm").hidden = !alarms.length;
  const named = alarms.slice(0, innerWidth < 900 ? 1 : MOST_NAMED);
  update(
    byId("alarm"),
    icon("critical"),
    named.map((each) => link(href({ machine: each.tile.id, tool: each.alert.tool, alert: each.alert.id }), words(each))),
    alarms.length > named.length && link("#plant", `+${alarms.length - named.length}`),
  );
  const key = ({ tile, alert }) => `${tile.id} ${alert.id}`;
  const ids = new Set(alarms.map(key));
  // A dialog can cover the bar, so it shows what has come since it was opened.
  if (!document.querySelector("dialog[open]")) seenInTheBar = ids;
  const unseen = alarms.find((each) => !seenInTheBar.has(key(each)));
  for (const strip of document.querySelectorAll("dialog .alarm")) {
    strip.hidden = !unseen;
    update(strip, unseen && [icon("critical"), words(unseen)]);
  }
  if ([...ids].some((id) => !known.has(id))) soundedMs = -Infinity;
  known = ids;
  sound();
  return alarms.length ? `⚠ ${words(alarms[0])}${alarms.length > 1 ? ` +${alarms.length - 1}` : ""} | ` : "";
}

function sound() {
  if (wantsSound && !audio) (audio = new AudioContext()).onstatechange = sound;
  const isBlocked = audio?.state !== "running"; // A browser plays nothing until the page has been touched.
  byId("sound").textContent = !wantsSound ? "Sound off" : isBlocked ? "Touch for sound" : "Sound on";
  byId("sound").setAttribute("aria-pressed", wantsSound);
  if (!wantsSound || isBlocked || !known.size || performance.now() < soundedMs + REPEAT_MS) return;
  soundedMs = performance.now();
  beep(3);
}

function beep(times) {
  for (let count = 0; count < times; count++) {
    const tone = new OscillatorNode(audio, { type: "square", frequency: 880 });
    tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.3 * count);
    tone.stop(audio.currentTime + 0.3 * count + 0.15);
  }
}

let wasBlocked = false;
for (const name of ["pointerdown", "keydown"]) {
  addEventListener(name, () => {
    wasBlocked = wantsSound && audio?.state !== "running";
    audio?.resume();
  });
}
byId("sound").onclick = () => {
  wantsSound = wasBlocked || !wantsSound;
  remember("sound", wantsSound ? "on" : "off");
  sound();
  if (wantsSound && !known.size) beep(1);
};
