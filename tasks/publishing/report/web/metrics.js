// What the forecast and score reports both say about accuracy.
import { BLUE, GREY } from "./colours.js";
import { pluck } from "./data.js";
import { figure, fold, sentences } from "./dom.js";
import { nth } from "./fan.js";
import { plot } from "./plot.js";

export function coverageChart(steps, levels, by = "horizon") {
  const x = pluck(steps, by);
  const [title, xLabel] = by === "horizon" ? ["Coverage by horizon", "Steps ahead"] : ["Coverage by origin"];
  const line = (level, i) => (
    { mark: "line", x, y: pluck(steps, `coverage_${level}`), name: `${level}% interval`, width: 2.2, colour: i ? nth(i - 1).colour : BLUE }
  );
  const aims = { mark: "level", y: levels.map((level) => level / 100), colour: GREY, name: "Aim" };
  const options = { xLabel, share: true, from: [0.5, 1], height: 260 };
  const chart = plot(title, [aims, levels.map(line)], options);
  return figure(title, "The share of actual values that fell inside the intervals.", chart);
}

export const glossary = () =>
  fold("What the metrics mean", () =>
    sentences([
      "MAE is the mean size of an error, in the units of the data. RMSE is like it, but counts large errors more; MSE is its square.",
      "MASE is the MAE over the usual change from one season to the next (or one period, without seasons). It can be compared between series.",
      "MAPE and sMAPE give the error as a percentage of the value. They mislead near zero.",
      "RMSE ÷ naive is under 1 where the forecast beats repeating the last value.",
      "Pinball loss judges the intervals with the forecast: it is low when they are narrow and yet hold the actual value.",
      "Direction is the share of rises and falls from the last value that were called rightly.",
      "Bias is the mean of forecast less actual value: above zero, the forecasts ran high.",
      "A metric over several series is the mean of each series’ own.",
    ]),
  );
