// A series' recent values, and its forecast with intervals.
import { BLUE, INK, OTHERS, RED } from "./colours.js";
import { data, grouped, pluck, rowsFor } from "./data.js";
import { plot } from "./plot.js";
import { treatmentLayers } from "./treatments.js";

const DASHES = ["7 4", "2 4", "10 4 2 4"];

/** A colour and a dash for the nth of several lines, so that they differ in grey print too. */
export const nth = (n) => ({ colour: OTHERS[n % OTHERS.length], dash: DASHES[n % DASHES.length] });

/** A line through rows in time, broken where periods are missing. */
export function timeLine(rows, key, style) {
  const x = pluck(rows, "time");
  const step = x.slice(1).reduce((least, time, i) => Math.min(least, time - x[i]), Infinity);
  // A weekend is no gap in a series of business days.
  return { mark: "line", x, y: pluck(rows, key), gap: step * (step === 864e5 ? 3.5 : 1.5), ...style };
}

export function bands(rows, levels, style = {}) {
  return [...levels].reverse().map((level, i) => ({
    mark: "band",
    x: pluck(rows, "time"),
    y: pluck(rows, `lower_${level}`),
    top: pluck(rows, `upper_${level}`),
    name: `${level}% interval`,
    opacity: 0.13 + (0.18 * i) / levels.length,
    ...style,
  }));
}

/** The layers of a fan chart, with at most `context` past values for each step ahead. */
export function fanLayers(series, context, least) {
  const ahead = rowsFor(data.forecast, series);
  const past = rowsFor(data.history, series).slice(-Math.max(least, context * ahead.length));
  const last = past.at(-1);
  const anchor = last && ahead.length > 1 && Object.fromEntries(Object.keys(ahead[0]).map((key) => [key, last.value]));
  const joined = anchor ? [{ ...anchor, time: last.time }, ...ahead] : ahead;
  const first = joined.length - ahead.length;
  const outliers = rowsFor(data.outliers, series).filter((row) => row.time >= past[0].time);
  return [
    ...bands(joined, data.levels, { first }),
    timeLine(past, "value", { name: "Observed", colour: INK, width: 1.3 }),
    timeLine(outliers, "value", { name: "Outlier", mark: "dots", colour: RED, width: 7 }),
    ...treatmentLayers(series, past, ahead),
    timeLine(joined, "point", { name: "Forecast", colour: BLUE, width: 2.2, gap: Infinity, first }),
  ].filter((layer) => layer.x.length);
}

export function fanChart(series) {
  const levels = grouped(rowsFor(data.crossings, series), "threshold").map(([name, [{ level }]], n) => (
    { mark: "level", y: [level], name, colour: [RED, ...OTHERS][n % 4] }
  ));
  return plot(`Forecast of ${series.name}`, [fanLayers(series, 5, 60), levels], { height: 320 });
}
