// The score report's sections, in order.
import { nameColumns, seriesSection } from "./chooser.js";
import { BLUE, INK } from "./colours.js";
import { allSeries, data, grouped, isLeftOut, manySites, pluck, rowsFor, rowsOf } from "./data.js";
import { box, facts, figure, fold, html, notice, section, switchable } from "./dom.js";
import { bands, timeLine } from "./fan.js";
import { count, fixed, number, percent, titled, when } from "./format.js";
import { coverageChart, glossary } from "./metrics.js";
import { plot } from "./plot.js";
import { table } from "./table.js";

const coverages = data.levels.map((level) => `coverage_${level}`);
const dated = (key) => ({ key, format: (time) => when(time), kind: null });

function errorChart(rows, key, title, xLabel) {
  const line = { mark: "line", x: pluck(rows, key), y: pluck(rows, data.metric), name: titled(data.metric), width: 2.2 };
  return figure(title, "The lower, the better.", plot(title, [line], { xLabel, yLabel: titled(data.metric), height: 260, from: [0], key: false }));
}

function accuracySection() {
  const [steps, origins] = [rowsOf(data.horizons), rowsOf(data.origins)];
  const listing = (rows, first) => () => table(rows, [first, ...Object.keys(rows[0]).slice(1)]);
  section(
    "Accuracy",
    "Each forecast as it was issued, against the value that came. The origin is the last period that it knew.",
    table(rowsOf(data.overall), ["series", "origins", "forecasts", "mase", "mae", "rmse", "relative_rmse", "bias", "direction", ...coverages]),
    box("pair", errorChart(steps, "horizon", "Error by horizon", "Steps ahead"), coverageChart(steps, data.levels)),
    origins.length > 1 && box("pair", errorChart(origins, "as_of", "Error by origin"), coverageChart(origins, data.levels, "as_of")),
    box("folds", fold("By horizon, in numbers", listing(steps, "horizon")), fold("By origin, in numbers", listing(origins, dated("as_of"))), glossary()),
  );
}

function driftSection() {
  const verdict = (drifted, row) => (drifted ? html("b", { class: "warn" }, "drifted") : (row.p_value ?? row.shift_p_value) == null ? "untested" : "no");
  const columns = [
    ...nameColumns(),
    { key: "drifted", title: "Drift", format: verdict },
    { key: "ratio", title: "Recent ÷ backtest", format: (ratio) => fixed(ratio, 2) },
    { key: "p_value", title: "p, growth" },
    { key: "shift_p_value", title: "p, shift" },
    "forecasts",
    "mase",
    "mae",
    "bias",
    ...coverages,
  ];
  section(
    manySites ? "Sites" : "Variables",
    "A series has drifted if its recent errors are well above those of its backtest, and by more than chance.",
    table(allSeries, columns),
  );
}

function againstActual(series) {
  const rows = rowsFor(data.errors, series);
  const chart = (own) => {
    const layers = [
      bands(own, data.levels),
      timeLine(own, "actual", { name: "Actual", colour: INK, width: 1.3 }),
      timeLine(own, "point", { name: "Forecast", colour: BLUE, width: 2.2 }),
    ];
    return plot(`Forecasts of ${series.name} and what happened`, layers, { height: 320 });
  };
  const latest = grouped(rows, "time").map(([, own]) => own.at(-1)).sort((a, b) => a.time - b.time);
  const steps = grouped(rows, "horizon").sort(([a], [b]) => a - b).map(([step, own]) => [own, `${step} ahead`]);
  const bounds = data.levels.flatMap((level) => [`lower_${level}`, `upper_${level}`]);
  return [
    switchable("Forecasts", [[latest, "The latest for each period"], ...steps], chart),
    fold("Every forecast", () => table(rows, [dated("as_of"), dated("time"), "horizon", "actual", { key: "point", title: "Forecast" }, ...bounds])),
  ];
}

function scoredSeries(series) {
  return [
    series.drifted && notice(`Drifted: its recent errors are ${number(series.ratio, 3)} times those of its backtest.`),
    facts([
      ["Forecasts", count(series.forecasts)],
      ["MAE", number(series.mae, 3)],
      ["Bias", number(series.bias, 3)],
      ["Recent MAE", number(series.recent_mae, 3)],
      ["Backtest MAE", number(series.backtest_mae, 3)],
      ...coverages.map((key) => [titled(key), percent(series[key])]),
    ]),
    isLeftOut(data.errors, series)
      ? notice("To keep this file small, only the first series have their forecasts. “sitecast score --table errors --output FILE” writes all.")
      : againstActual(series),
  ];
}

accuracySection();
driftSection();
seriesSection(scoredSeries);
