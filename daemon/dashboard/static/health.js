// A machine's sources, troubles and notices.

import { element, icon } from "./dom.js";
import { clockTime, counted } from "./words.js";

const SOURCES = new Map([
  ["ok", ["live", "Delivering"]],
  ["starting", ["starting", "Starting"]],
  ["stale", ["stale", "Silent"]],
  ["ended", ["offline", "Ended"]],
]);

export function health(tile, { health: { sources = {}, behind, store }, notices, notices_since }) {
  const isKnown = !["offline", "stale"].includes(tile.state);
  const lines = Object.entries(sources).map(([name, source]) => {
    const [shape, word] = isKnown
      ? (SOURCES.get(source.state) ?? ["no_signal", "Failed"])
      : ["stale", "Unknown"];
    const counts = `${counted(source.gaps, "gap")} · ${counted(source.lost_samples, "sample")} lost · lag ${source.lag_s.toFixed(1)} s`;
    return element(
      "div.line",
      element("p.title", element("b", name), element(`span.state.${shape}`, icon(shape), word)),
      element("p.quiet", counts),
      source.error && element("p", source.error),
    );
  });
  const troubles = [
    behind &&
      "Analysis is behind the machine. Until it catches up, it watches for breakage and overload alone.",
    store?.error && `The store cannot be written: ${store.error}`,
    store?.set_aside.length > 0 && `A damaged store was set aside as ${store.set_aside[0]}.`,
  ];
  return [
    ...(lines.length ? lines : [element("p.empty", "The machine has not reported its sources.")]),
    ...troubles.map((text) => text && element("p.line.state", icon("warning"), text)),
    ...notices.map((text, place) => element("p.line.quiet", `Since ${clockTime(notices_since[place])}: ${text}`)),
  ];
}
