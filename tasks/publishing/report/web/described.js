// All that an analysis report says about one series.
import { BLUE, GREY, INK, RED } from "./colours.js";
import { data, grouped, isLeftOut, pluck, rowsFor } from "./data.js";
import { about, box, facts, figure, fold, html, notice, switchable } from "./dom.js";
import { timeLine } from "./fan.js";
import { count, number, titled, whenIso } from "./format.js";
import { correlogram, plot } from "./plot.js";
import { table } from "./table.js";
import { grainOf, subsetsOf, subsetTitle } from "./trends.js";

const SPANS = { year: 365.25 * 864e5, day: 864e5, step: 1 };

export const FAMILIES = {
  trend: "Trend",
  change: "Change points",
  randomness: "Randomness",
  structure: "Stationarity and memory",
  across: "Between series",
};
export const resultColumns = [
  { key: "sentence", title: "Result", kind: "prose", style: (_, row) => row.significant && "font-weight:600" },
  { key: "statistic", format: (value) => number(value, 3) },
  "p_value",
  "p_adjusted",
];

/** Sen's line, through the median of what its slope leaves. */
function senLine(curve, { slope, measure, significant }) {
  const rate = slope / SPANS[measure.split(" ").at(-1)];
  const known = curve.filter((row) => row.value != null);
  const levels = known.map((row) => row.value - (row.seasonal ?? 0) - rate * row.time).sort((a, b) => a - b);
  const x = [known[0].time, known.at(-1).time];
  const y = x.map((time) => levels[levels.length >> 1] + rate * time);
  return { mark: "line", x, y, tip: "", colour: RED, width: 2.2, dash: !significant && "6 5", name: `Sen’s slope${significant ? "" : ", not significant"}` };
}

function decomposition(curve, grain) {
  const part = (key) => {
    const chart = plot(titled(key), [timeLine(curve, key, { name: titled(key), width: 1.1 })], { height: 140, grain, key: false, margin: 52 });
    return curve.some((row) => row[key]) && figure(titled(key), null, chart);
  };
  return ["trend", "seasonal", "remainder"].map(part);
}

function wavelets(curve, scales, grain) {
  const trends = [
    timeLine(curve, "wavelet_trend", { name: "Haar", colour: BLUE, width: 2 }),
    timeLine(curve, "wavelet_trend_d4", { name: "Daubechies D4", colour: RED, width: 2 }),
  ];
  const variances = ["haar", "d4"].map((key) => ({ key, title: `Variance, ${titled(key)}` }));
  return box("pair", figure("Trends", null, plot("Wavelet trends", trends, { grain })), figure("Variance by scale", null, table(scales, ["component", "shortest_period", ...variances])));
}

function correlograms(rows) {
  const one = (key) => figure(titled(key), null, correlogram(titled(key), pluck(rows, "lag"), pluck(rows, key), rows[0].band));
  return box("pair", one("acf"), one("pacf"));
}

function testFold([family, rows]) {
  const found = rows.filter((row) => row.significant).length;
  const build = () => table(rows, [{ key: "test", format: titled }, ...resultColumns, { key: "note", kind: "prose" }]);
  return fold(FAMILIES[family], build, `${found} of ${rows.length} tests significant`);
}

function subsetDetail(series, subset) {
  const own = (name) => rowsFor(data[name], series).filter((row) => row.subset === subset);
  const [curve, tests, gaps, lags, scales, [trend], [summary]] = ["curves", "tests", "gaps", "correlograms", "scales", "trends", "summary"].map(own);
  const grain = grainOf(subset);
  const time = (text) => whenIso(text, grain);
  const layers = [
    timeLine(curve, "value", { name: "Observed", colour: curve.length > 400 ? GREY : INK, width: 1.1 }),
    timeLine(curve, "wavelet_trend", { name: "Wavelet trend", colour: BLUE, width: 2.2 }),
    curve.length > 0 && trend?.slope != null && senLine(curve, trend),
  ];
  const leading = tests.filter(({ test, significant }) => test === "sens_slope" || (test === "pettitt" && significant));
  return box(
    "stack loose",
    leading.length > 0 && html("p", { class: "lead" }, pluck(leading, "sentence").join(" ")),
    summary &&
      facts([
        ["Data", `${time(summary.first)} to ${time(summary.last)}`],
        ["Values", count(summary.n)],
        ["Missing", count(summary.missing)],
        ...["mean", "sd", "min", "median", "max"].map((key) => [titled(key), number(summary[key])]),
      ]),
    box("stack", plot(`${subsetTitle(subset)} of ${series.name}`, layers, { height: 320, grain })),
    box(
      "folds",
      grouped(tests, "family").map(testFold),
      curve.length > 0 && fold("Decomposition", () => decomposition(curve, grain)),
      scales.length > 0 && fold("Wavelet trends and scales", () => wavelets(curve, scales, grain)),
      lags.length > 0 && fold("Autocorrelation", () => [correlograms(lags), about("Bars beyond the dashed lines are more than noise.")]),
      summary && fold("Summary statistics", () => table([summary], Object.keys(summary).slice(3))),
      gaps.length > 0 && fold("Gaps", () => table(gaps, [{ key: "first", format: time }, { key: "last", format: time }, "length"])),
    ),
  );
}

export function describedSeries(series) {
  const lacking = ["curves", "tests", "correlograms", "summary", "gaps"].filter((name) => isLeftOut(data[name], series));
  const subsets = subsetsOf([...rowsFor(data.summary, series), ...rowsFor(data.trends, series)]);
  return [
    lacking.length > 0 && notice(`To keep this file small, only the first series have their ${lacking.join(", ")}. The analysis’s tables have all.`),
    switchable("Part of the year", subsets.map(([name]) => [name, subsetTitle(name)]), (name) => subsetDetail(series, name)),
  ];
}
