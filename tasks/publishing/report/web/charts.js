// Draws a model's own table as its `Chart` says (models/tables.py), whatever the model.
import { BLUE, GREY, OTHERS } from "./colours.js";
import { data, grouped, nameOf, pluck } from "./data.js";
import { about, box, figure, html, switchable } from "./dom.js";
import { count, number, titled } from "./format.js";
import { plot } from "./plot.js";
import { meter, table } from "./table.js";

const MOST_PANELS = 12;
const MOST_LINES = 12;
const LINE_COLOURS = [BLUE, ...OTHERS];

/** The x of each row, and the options that label its axis. */
function across(rows, key) {
  if (key !== "time") return [pluck(rows, key), { xLabel: titled(key) }];
  const parsed = (text) => (data.grain === "step" ? Number(text) : Date.parse(text.includes("T") ? `${text}Z` : text));
  return [pluck(rows, key).map(parsed), {}];
}

function marked(title, rows, { kind, x, y, by, bound }, options = {}) {
  const groups = by ? grouped(rows, by).slice(0, MOST_LINES) : [[null, rows]];
  const layers = groups.flatMap(([group, own]) =>
    y.map((key) => ({
      mark: kind === "bars" ? "bars" : "line",
      x: across(own, x)[0],
      y: own.map((row) => row[key] ?? null),
      name: [group, (!by || y.length > 1) && titled(key)].filter((part) => part != null && part !== false).join(": "),
      width: kind === "bars" ? 12 : 1.3,
    })),
  );
  const many = LINE_COLOURS.length;
  layers.forEach((layer, i) => Object.assign(layer, { colour: LINE_COLOURS[i % many], dash: i >= many && "5 3" }));
  const limit = bound && rows[0][bound];
  const limits = limit && { mark: "level", y: [-limit, limit], colour: GREY };
  const labels = { key: layers.length > 1, yLabel: y.length === 1 && titled(y[0]), ...across([], x)[1] };
  return plot(title, [limits, layers], { height: 200, ...labels, ...options });
}

/** Bars against text are drawn inside the table, so such a chart needs no table beside it. */
export const isSideways = (rows, chart) => chart?.kind === "bars" && typeof rows[0]?.[chart.x] === "string";

function sideways(rows, { x, y }) {
  const bars = (key) => {
    const longest = Math.max(...rows.map((row) => Math.abs(row[key] ?? 0)));
    return { key, format: (value) => meter(number(value, 3), value / longest || 0) };
  };
  const others = Object.keys(rows[0]).filter((key) => key !== x && !y.includes(key));
  return table(rows, [x, ...y.map(bars), ...others], { size: 15 });
}

function stacked(title, rows, chart) {
  const one = (key) => {
    const drawn = marked(`${title}: ${key}`, rows, { ...chart, y: [key] }, { height: chart.x === "time" ? 120 : 136, yLabel: null, margin: 64 });
    return figure(titled(key), null, drawn);
  };
  return box("stack", chart.y.map(one));
}

function branches(rows, { x, y }) {
  const shown = (value) => (typeof value === "number" ? number(value) : value);
  const node = (row) => {
    const lines = [row[x], ...y.filter((key) => row[key] != null).map((key) => `${titled(key)}: ${shown(row[key])}`)];
    const below = rows.filter((other) => other.parent === row.node);
    return html("li", {}, html("div", {}, lines.join("\n")), below.length > 0 && html("ul", {}, below.map(node)));
  };
  return box("scroll", html("ul", { class: "tree" }, rows.filter((row) => row.parent == null).map(node)));
}

function single(title, rows, chart) {
  if (chart.kind === "tree") return branches(rows, chart);
  if (chart.kind === "stack") return stacked(title, rows, chart);
  return isSideways(rows, chart) ? sideways(rows, chart) : marked(title, rows, chart);
}

function panelled(title, rows, chart) {
  if (!chart.panel) return single(title, rows, chart);
  const groups = grouped(rows, chart.panel);
  const one = ([name, own]) => figure(`${titled(chart.panel)}: ${name}`, null, single(`${title}: ${name}`, own, chart));
  return [
    box("trio", groups.slice(0, MOST_PANELS).map(one)),
    groups.length > MOST_PANELS && about(`These are the first ${MOST_PANELS} of ${count(groups.length)} charts.`),
  ];
}

/** Rows that name a site and a variable belong to several series, which are shown one at a time. */
export function offeredChart(title, rows, chart) {
  if (!rows.length) return null;
  if (!("site" in rows[0] && "variable" in rows[0])) return panelled(title, rows, chart);
  const owned = grouped(rows.map((row) => ({ ...row, owner: nameOf(row) })), "owner");
  return switchable("Series", owned.map(([name, own]) => [own, name]), (own) => panelled(title, own, chart));
}
