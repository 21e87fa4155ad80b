// All that a forecast report says about one series.
import { BLUE, INK } from "./colours.js";
import { data, grouped, isLeftOut, rowsFor } from "./data.js";
import { diagnostics } from "./diagnostics.js";
import { box, facts, figure, fold, notice } from "./dom.js";
import { fanChart, timeLine } from "./fan.js";
import { aligned, count, number, percent, titled, when, whenIso } from "./format.js";
import { modelFold, modelTables } from "./joint.js";
import { isPublished, weightColumn } from "./leaderboard.js";
import { plot } from "./plot.js";
import { scenarioCharts, thresholdCharts } from "./questions.js";
import { table } from "./table.js";
import { treatmentTable } from "./treatments.js";

const DETAIL = ["metrics", "weights", "backtests", "remarks", "outliers", "thresholds", "diagnostics", "residuals", "residual_plots", "estimates"];

function weightsAndWhy(series) {
  const weights = rowsFor(data.weights, series);
  const steps = grouped(weights, "horizon").length;
  const models = new Map();
  const add = (row) => models.set(row.model, { ...models.get(row.model), ...row });
  rowsFor(data.metrics, series).forEach(add);
  for (const [model, own] of grouped(weights, "model")) {
    const mean = (key, n) => (own[0][key] == null ? null : own.reduce((sum, row) => sum + row[key], 0) / n);
    add({ model, weight: mean("weight", steps), prior: own[0].prior, own_score: mean("own_score", own.length), pooled_score: mean("pooled_score", own.length) });
  }
  for (const { model, status, reason, notes } of rowsFor(data.remarks, series)) add({ model, note: status === "ok" ? notes : `${status}: ${reason}` });
  const rows = [...models.values()].sort((a, b) => isPublished(b) - isPublished(a) || (b.weight ?? 0) - (a.weight ?? 0));
  const columns = [
    "model",
    weightColumn,
    { key: "prior", title: "Prior weight" },
    { key: "own_score", title: "Error here" },
    { key: "pooled_score", title: "Error everywhere" },
    ...new Set([data.metric, "mae", "rmse"]),
    `coverage_${data.levels[0]}`,
    "origins",
    "note",
  ];
  return figure(
    "Weights, and why",
    `${data.method} “Error here” is on this series and “error everywhere” on all, where 1 is the models’ typical error.`,
    table(rows, columns, { chosen: isPublished, size: 12 }),
  );
}

function backtestChart(series) {
  const rows = rowsFor(data.backtests, series);
  const windows = [];
  for (const row of rows) row.horizon > windows.at(-1)?.at(-1).horizon ? windows.at(-1).push(row) : windows.push([row]);
  const actual = grouped(rows, "time").map(([, own]) => own[0]).sort((a, b) => a.time - b.time);
  const layers = [
    timeLine(actual, "actual", { name: "Actual", colour: INK, width: 1.3 }),
    windows.map((own) => timeLine(own, "point", { name: "Forecast from each origin", colour: BLUE, width: 2 })),
  ];
  return plot(`Backtests of ${series.name}`, layers);
}

function numbers(series) {
  const rows = rowsFor(data.forecast, series);
  const bounds = data.levels.flatMap((level) => [`lower_${level}`, `upper_${level}`]);
  const format = aligned(rows.flatMap((row) => [row.point, row[bounds[0]]]), 4);
  const values = [{ key: "point", title: "Forecast", format }, ...bounds.map((key) => ({ key, format }))];
  return table(rows, [{ key: "time", format: (time) => when(time), kind: null }, ...values], { size: 12 });
}

export function seriesDetail(series) {
  const own = modelTables.filter((one) => one.site === series.site && one.variable === series.variable);
  const has = (table) => rowsFor(table, series).length > 0;
  const lacking = DETAIL.filter((name) => isLeftOut(data[name], series)).map((name) => titled(name).toLowerCase());
  return [
    series.status !== "forecast" && notice(`${titled(series.status)}: ${series.reason}.`),
    facts([
      ["Mean forecast", number(series.mean)],
      ["Leading model", series.model && `${series.model} (${percent(series.weight)})`],
      ["Backtest MAE", number(series.mae, 3)],
      ["Data", series.first && `${whenIso(series.first)} to ${whenIso(series.last)}`],
      ["Values", count(series.values)],
      ["Missing", count(series.missing)],
    ]),
    box("stack", fanChart(series)),
    treatmentTable(series),
    weightsAndWhy(series),
    lacking.length > 0 && notice(`To keep this file small, only the first series have their ${lacking.join(", ")}. The run’s tables have all.`),
    box(
      "folds",
      has(data.forecast) && fold("Forecast in numbers", () => numbers(series)),
      has(data.thresholds) && fold("Chances of the thresholds", () => thresholdCharts(series)),
      has(data.scenarios) && fold("Scenarios beside the baseline", () => scenarioCharts(series)),
      has(data.backtests) && fold("Backtests", () => box("stack", backtestChart(series))),
      has(data.diagnostics) && fold("Diagnostics", () => diagnostics(series)),
      own.map(modelFold),
    ),
  ];
}
