// What it saved. Each figure is a sum over recorded edges, and a loss is shown as one.

import { href } from "./address.js";
import { element, link } from "./dom.js";
import { fetchedView, table } from "./table.js";
import { byName, counted } from "./words.js";

const sum = (rows, value) => rows.reduce((total, row) => total + value(row), 0);
const amount = (value, digits) =>
  value.toLocaleString([], { minimumFractionDigits: digits, maximumFractionDigits: digits });
const span = (values, digits) => [...new Set(values.map((value) => amount(value, digits)))].join("–");

/** `edges` gives one figure or a range for a row. Only the rows with a cost count, and currencies stay apart. */
function money(rows, edges, inWords = (bounds) => span(bounds, 0)) {
  const priced = rows.filter(({ edge_cost }) => edge_cost != null);
  const totals = [...new Set(priced.map(({ currency }) => currency))].map((currency) => {
    const own = priced.filter((row) => row.currency === currency);
    const bounds = edges(own[0]).map((_, bound) => sum(own, (row) => edges(row)[bound] * row.edge_cost));
    return `${inWords(bounds)} ${currency ?? "in money"}`;
  });
  const part = priced.length < rows.length ? " on the tools with a cost" : "";
  return totals.length ? ` (${totals.join(" and ")}${part})` : "";
}

function againstRule(rows) {
  const ruled = rows.filter(({ ruled_edges }) => ruled_edges);
  if (!ruled.length) return null;
  const [count, saved] = [sum(ruled, (row) => row.ruled_edges), sum(ruled, (row) => row.edges_saved)];
  const gain = ([value]) => `a ${value < 0 ? "loss" : "gain"} of ${amount(Math.abs(value), 0)}`;
  const edges = `${amount(Math.abs(saved), 1)} edges ${saved < 0 ? "lost" : "saved"}`;
  return [`${Math.round(100 * (1 + saved / count))}% of the rule`, edges + money(ruled, (row) => [row.edges_saved], gain), count];
}

function thrownAway(rows) {
  const judged = rows.filter(({ edges_thrown_away }) => edges_thrown_away);
  if (!judged.length) return null;
  const bounds = ({ edges_thrown_away: { p05, p95 } }) => [p05, p95];
  const [count, edges] = [sum(judged, (row) => row.judged_edges), [0, 1].map((bound) => sum(judged, (row) => bounds(row)[bound]))];
  return [`${span(edges.map((each) => (100 * each) / count), 0)}% of the life`, `${span(edges, 1)} edges${money(judged, bounds)}`, count];
}

function alarms(rows) {
  const [confirmed, wrong, open] = ["confirmed", "false", "unjudged"].map((name) => sum(rows, (row) => row[`alarms_${name}`]));
  return [`${confirmed} confirmed`, `${wrong} false, ${open} with no verdict`, sum(rows, (row) => row.edges)];
}

const FIGURES = [
  ["Life used against the shop's rule", againstRule, "No tool with a rule has been changed. State one as life_parts, or as former_life_parts if it is no limit any more."],
  ["Life thrown away at changes", thrownAway, "Not known: no edge came out with a calibrated estimate or a count."],
  ["Alarms", alarms],
];

function draw({ tools }, tiles, isPlant) {
  if (!tools.length) return element("p.empty", "Nothing is on record until a tool has been changed.");
  const cards = FIGURES.map(([heading, figure, absent]) => {
    const found = figure(tools);
    const lines = found
      ? [element("p.big", found[0]), element("p.parts", found[1]), element("p.quiet", `Over ${counted(found[2], "edge")}.`)]
      : element("p.empty", absent);
    return element("section", element("h2", heading), lines);
  });
  const name = (row) => ({ name: `${row.machine} ${row.tool}` });
  const rows = tools.sort((a, b) => byName(name(a), name(b))).map((row) => [
    ...(isPlant ? [row.machine] : []),
    link(href({ machine: tiles.get(row.machine)?.id, tool: row.tool }), row.tool),
    row.edges,
    ...FIGURES.map(([, figure]) => (figure([row]) ?? []).slice(0, 2).map((text, place) => element(place ? "p.quiet" : "p", text))),
  ]);
  return [
    element("div.cards", cards),
    table([...(isPlant ? ["Machine"] : []), "Tool", "Edges", "Against the rule", "Thrown away", "Alarms"], rows),
    element(
      "p.quiet",
      "From each tool's latest 30 removed edges. An alarm is confirmed when its edge came out as broken or worn. " +
        "No value is put on scrap or damage that an alarm may have prevented.",
    ),
  ];
}

export const showSavings = fetchedView("savings", "What it saved", draw);
