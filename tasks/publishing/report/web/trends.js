// Where and when the series rose or fell.
import { byVariable, nameColumns } from "./chooser.js";
import { diverging, fullScale } from "./colours.js";
import { allSeries, data, distinct, grouped, manySites, rowsWithSeries } from "./data.js";
import { box, figure, section, switchable } from "./dom.js";
import { aligned, fixed, number, pValue, signed, whenIso } from "./format.js";
import { isPlaced, siteMap } from "./map.js";
import { table } from "./table.js";

const MONTH = /^(January|February|March|April|May|June|July|August|September|October|November|December)$/;

export const subsetTitle = (name) => (name === "all" ? "All values" : name.charAt(0).toUpperCase() + name.slice(1));
export const grainOf = (subset) => (subset === "all" ? data.grain : "year");

/** [name, rows] pairs. The year leads, unless most series lack one. */
export function subsetsOf(rows) {
  const subsets = grouped(rows, "subset");
  const known = (name) => rows.filter((row) => row.subset === name && row.mean != null && row.n >= 8).length;
  const year = subsets.findIndex(([name]) => name === "year");
  if (year > 0 && 2 * known("year") > known("all")) subsets.unshift(...subsets.splice(year, 1));
  return subsets;
}

const byStrength = (a, b) => b.significant - a.significant || Math.abs(b.slope) - Math.abs(a.slope);

function direction({ slope, significant }) {
  if (slope == null) return "not tested";
  return significant && slope ? (slope > 0 ? "rising" : "falling") : "no clear trend";
}

function trendMap(rows, measure) {
  const of = new Map(rows.map((row) => [row.series, row]));
  const sites = [...of.keys()].filter(isPlaced);
  const value = (series) => (of.get(series).significant ? of.get(series).slope : null);
  const format = (slope) => `${signed(number(slope, 2))} ${measure ?? ""}`;
  const describe = (series) => [of.get(series).trend, format(of.get(series).slope), `Adjusted p: ${pValue(of.get(series).p_adjusted)}`];
  return manySites && sites.length > 0 && siteMap(sites, { value, format, describe, blank: "No clear trend", name: "Map of the trends" });
}

function oneSubset(rows) {
  const measure = rows.find((row) => row.measure)?.measure;
  const mixed = distinct(rows, "measure").filter(Boolean).length > 1;
  const format = aligned(rows.map((row) => row.slope), 2);
  const columns = [
    ...nameColumns(),
    { key: "trend", format: (text) => text, style: (_, row) => row.significant && "font-weight:600" },
    { key: "slope", title: mixed ? "Slope" : `Slope, ${measure}`, format },
    mixed && "measure",
    { key: "lower", title: "From", format },
    { key: "upper", title: "To", format },
    "p_adjusted",
    "mean",
    "n",
    { key: "shift", title: "Shift in level", format: (time, row) => whenIso(time, grainOf(row.subset)) },
  ];
  return [trendMap(rows, measure), table([...rows].sort(byStrength), columns)];
}

/** Two or three digits for the largest slopes, and as many places for the rest. */
const slopeFormat = (full) => (slope) => (full < 1e-6 ? number(slope, 2) : fixed(slope, Math.max(0, 1 - Math.floor(Math.log10(full / 4)))));

function seasonTable(rows, subsets) {
  const column = ([name, own], i) => {
    const slopes = own.map((row) => row.slope);
    const full = fullScale(MONTH.test(name) ? monthly : slopes);
    const style = (slope, line) =>
      line.clear[i] && slope ? `background:${diverging(0.15 * Math.sign(slope) + 0.4 * Math.max(-1, Math.min(1, slope / full)))};font-weight:700` : "color:var(--soft)";
    const format = MONTH.test(name) ? monthFormat : slopeFormat(full);
    return { key: String(i), title: MONTH.test(name) ? name.slice(0, 3) : subsetTitle(name), format, style };
  };
  const monthly = rows.filter((row) => MONTH.test(row.subset)).map((row) => row.slope);
  const monthFormat = slopeFormat(fullScale(monthly));
  const measures = distinct(rows, "measure").filter(Boolean);
  const places = new Map(subsets.map(([name], i) => [name, i]));
  const lines = grouped(rows, "series").map(([series, own]) => {
    const line = { site: series.site, variable: series.variable, series, clear: [] };
    for (const row of own) [line[places.get(row.subset)], line.clear[places.get(row.subset)]] = [row.slope, row.significant];
    return line;
  });
  return figure(
    "Slopes by season and month",
    `${measures.length === 1 ? `Change in ${measures[0]}. `.replace(" in a ", " a ") : ""}Bold, coloured slopes are significant: blue for a rise and orange for a fall.`,
    table(lines, [nameColumns()[0], ...subsets.map(column)], { kind: "heat", size: 40 }),
  );
}

function variableTrends(series) {
  const rows = rowsWithSeries(data.trends, series);
  for (const row of rows) row.trend = direction(row);
  const subsets = subsetsOf(rows);
  const options = subsets.map(([name, own]) => [own, subsetTitle(name)]);
  return box("stack loose", box("stack", switchable("Part of the year", options, oneSubset)), subsets.length > 1 && seasonTable(rows, subsets));
}

/** The series whose trend over the year, or failing that over all its values, is strongest. */
export function strongestTrend() {
  const rows = rowsWithSeries(data.trends, allSeries.filter((one) => one.variable === allSeries[0].variable));
  return subsetsOf(rows)[0]?.[1].sort(byStrength)[0].series;
}

export function trendSection() {
  section(
    "Trends",
    "Sen’s slope, with its interval. A trend is clear if it stands after allowing for the persistence of the series and " +
      "for the chance results to be expected among so many sites. Choose a heading to sort, or a name to see that series.",
    data.trends && byVariable(allSeries, variableTrends),
  );
}
