// Whether a series' leading model is sound.
import { BLUE, GREY, INK } from "./colours.js";
import { data, pluck, rowsFor, rowsOf } from "./data.js";
import { about, box, figure } from "./dom.js";
import { timeLine } from "./fan.js";
import { number, titled } from "./format.js";
import { correlogram, plot } from "./plot.js";
import { table } from "./table.js";

const FAULTS = {
  ljung_box: "correlation between the errors",
  box_pierce: "correlation between the errors",
  durbin_watson: "correlation between successive errors",
  arch_lm: "calm and turbulent spells",
  bds: "a non-linear pattern",
  turning_points: "more or fewer zigzags than noise has",
};

function residualPlots(rows) {
  const [acf, histogram, qq] = ["acf", "histogram", "qq"].map((name) => rows.filter((row) => row.plot === name));
  const points = (own) => ({ x: pluck(own, "x"), y: pluck(own, "y") });
  const ends = [qq[0]?.x, qq.at(-1)?.x];
  const normal = { mark: "line", x: ends, y: ends, colour: GREY, dash: "4 4" };
  const small = { height: 180, key: false };
  return box(
    "trio",
    figure("Residual ACF", null, correlogram("Residual ACF", pluck(acf, "x"), pluck(acf, "y"), acf[0]?.margin)),
    figure("Histogram", null, plot("Histogram", [{ mark: "bars", ...points(histogram), tip: "Count" }], { xLabel: "Residual", ...small })),
    figure("Q–Q plot", null, plot("Q–Q plot", [normal, { mark: "dots", ...points(qq), tip: "Residual" }], { xLabel: "Normal quantile", ...small })),
  );
}

function verdict({ test, p_value, reason }) {
  if (p_value == null) return `Not tested: ${reason}`;
  return `${p_value <= 0.05 ? "Finds" : "No sign of"} ${FAULTS[test] ?? "a fault"}`;
}

export function diagnostics(series) {
  const rows = rowsFor(data.residuals, series);
  const tests = rowsFor(data.diagnostics, series).map((row) => ({ ...row, verdict: verdict(row) }));
  const covers = (row) => ["site", "variable"].every((key) => (row[key] ?? series[key]) === series[key]);
  const estimates = [...rowsFor(data.estimates, series), ...rowsOf(data.joint_estimates).filter(covers)].filter((row) => row.model === series.model);
  const fit = [timeLine(rows, "observed", { name: "Observed", colour: INK, width: 1 }), timeLine(rows, "fitted", { name: "Fitted", colour: BLUE })];
  const errors = [timeLine(rows, "residual", { name: "Residual", width: 1 })];
  const precise = (key) => ({ key, format: (value) => number(value) });
  const term = { key: "term", format: (name) => (/^(aicc?|bic)$/.test(name) ? titled(name) : name) };
  return [
    about(`Of ${series.model}, the model with most weight. A residual is the error of its forecast one step ahead, within the data that it was fitted to.`),
    box(
      "pair",
      figure("Observed and fitted", null, plot("Observed and fitted", fit)),
      figure("Residuals", null, plot("Residuals", errors, { key: false, from: [0] })),
    ),
    residualPlots(rowsFor(data.residual_plots, series)),
    figure("Tests of the residuals", null, table(tests, [{ key: "test", format: titled }, precise("statistic"), "p_value", "verdict"])),
    figure("Estimates", null, table(estimates, [term, precise("estimate"), precise("stderr")])),
  ];
}
