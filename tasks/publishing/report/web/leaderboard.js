// How the models fared in the backtests.
import { BLUE, GREY } from "./colours.js";
import { data, grouped, pluck, rowsOf } from "./data.js";
import { about, box, figure, fold, section } from "./dom.js";
import { nth } from "./fan.js";
import { fixed, percent, titled } from "./format.js";
import { coverageChart, glossary } from "./metrics.js";
import { plot } from "./plot.js";
import { meter, table } from "./table.js";

const RIVALS_DRAWN = 4;

export const isPublished = (row) => row.model === "selected";
export const weightColumn = { key: "weight", kind: null, format: (share) => share != null && meter(percent(share), share) };

function errorByHorizon(board, steps) {
  const rivals = pluck(board.filter((row) => !isPublished(row)), "model");
  const line = ([model, rows]) => {
    const place = rivals.indexOf(model);
    const style = place < RIVALS_DRAWN ? { name: model, ...nth(place) } : { name: "Others", tip: "", colour: GREY, width: 0.8 };
    const points = { mark: "line", x: pluck(rows, "horizon"), y: pluck(rows, data.metric) };
    return { ...points, ...(place < 0 ? { name: model, colour: BLUE, width: 2.8 } : style) };
  };
  const ranked = grouped(steps, "model").sort(([a], [b]) => rivals.indexOf(b) - rivals.indexOf(a));
  const chart = plot("Error by horizon", ranked.map(line), { xLabel: "Steps ahead", yLabel: titled(data.metric), height: 260 });
  return figure("Error by horizon", "The lower, the better.", chart);
}

function comparisons() {
  return [
    about(
      "Diebold–Mariano and KSPA test whether a model's errors differ from the leader's; the estimate is the " +
        "difference in mean loss. For the direction of change it is the share of rises and falls called rightly.",
    ),
    table(rowsOf(data.comparisons), ["model", { key: "test", format: titled }, "against", "estimate", "statistic", "p_value", "reason"]),
  ];
}

function againstBenchmark() {
  const rows = rowsOf(data.against);
  const columns = [
    "model",
    { key: "horizon", format: (steps) => String(steps ?? "all") },
    { key: "relative_rmse", title: "Relative RMSE", format: (value) => fixed(value, 3) },
    { key: "dm_statistic", title: "Diebold–Mariano" },
    { key: "dm_p", title: "Its p" },
    { key: "kspa_statistic", title: "KSPA" },
    { key: "kspa_p", title: "Two-sided p" },
    { key: "kspa_smaller_p", title: "One-sided p" },
    "reason",
  ];
  return [about(`A relative RMSE below 1, or a negative Diebold–Mariano statistic, favours the model over ${rows[0].against}.`), table(rows, columns)];
}

export function leaderboardSection() {
  const [board, steps] = [rowsOf(data.leaderboard), rowsOf(data.horizons)];
  const columns = [
    "model",
    "rank",
    { key: "relative", title: "Relative error", format: (value) => fixed(value, 3) },
    ...new Set([data.metric, "mae", "rmse"]),
    ...data.levels.map((level) => `coverage_${level}`),
    "series",
    board.some((row) => row.partial) && { key: "partial", format: (partial) => (partial ? "partial" : ""), kind: null },
    { key: "lead", title: "Leader’s lead" },
    weightColumn,
  ];
  section(
    "Leaderboard",
    "Each model forecast past periods from the data before them. “selected” is the published forecast, judged the " +
      `same way. Relative error is a model’s ${titled(data.metric)} over that of “selected”, on the same backtests. A “partial” model has too few of them to be compared with the rest, and comes last.`,
    table(board, columns, { chosen: isPublished, size: 20 }),
    about(data.method),
    box("pair", errorByHorizon(board, steps), coverageChart(steps.filter(isPublished), data.levels)),
    box(
      "folds",
      fold("All metrics", () => [table(board, ["model", ...Object.keys(board[0]).filter((key) => key !== "model")], { chosen: isPublished })]),
      data.comparisons && fold("Tests between models", comparisons),
      data.against && fold("Against the benchmark, by horizon", againstBenchmark),
      glossary(),
    ),
  );
}
