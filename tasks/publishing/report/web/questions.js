// The answers about thresholds and scenarios.
import { nameColumns } from "./chooser.js";
import { BLUE, GREY } from "./colours.js";
import { allSeries, data, grouped, pluck, rowsFor, rowsWithSeries } from "./data.js";
import { box, figure, section } from "./dom.js";
import { bands, fanLayers, nth, timeLine } from "./fan.js";
import { change, fixed, percent, when } from "./format.js";
import { plot } from "./plot.js";
import { table } from "./table.js";

// Rounded down, so that a chance short of 90% never reads as 90%.
const chance = (share) => (share == null ? "–" : `${fixed(Math.floor(100 * share + 1e-4), 0)}%`);
const scenarioNames = data.scenarios?.columns.find(({ name }) => name === "scenario").labels.slice(1) ?? [];
const scenarioStyle = (name) => nth(Math.max(0, scenarioNames.indexOf(name)));

export function thresholdCharts(series) {
  const asked = rowsFor(data.crossings, series);
  const chart = ([name, rows]) => {
    const lines = grouped(rows, "scenario").map(([scenario, own]) =>
      scenario === "baseline"
        ? [
            timeLine(own, "chance_at", { name: "In that period", colour: "#56b4e9", width: 1.2 }),
            timeLine(own, "chance_by", { name: "By then", colour: BLUE, width: 2.4 }),
          ]
        : timeLine(own, "chance_by", { name: `By then, ${scenario}`, ...scenarioStyle(scenario) }),
    );
    const wanted = pluck(asked.filter((row) => row.threshold === name), "probability");
    const title = `Chance of “${name}” for ${series.name}`;
    const aim = { mark: "level", y: [...new Set(wanted)], colour: GREY, name: "Chance asked about" };
    return figure(title, null, plot(title, [aim, lines], { share: true, from: [0, 1] }));
  };
  return box("pair", grouped(rowsFor(data.thresholds, series), "threshold").map(chart));
}

export function scenarioCharts(series) {
  const [level] = data.levels;
  const chart = ([name, rows]) => {
    const baseline = fanLayers(series, 1, 24).filter((layer) => layer.mark !== "band" || layer.name === `${level}% interval`);
    const style = scenarioStyle(name);
    const own = [bands(rows, [level], { colour: style.colour, opacity: 0.22, name: `Its ${level}% interval` }), timeLine(rows, "point", { name, width: 2.2, ...style })];
    const title = `${name}: ${series.name}`;
    return figure(title, null, plot(title, [baseline.map((layer) => (layer.name === "Forecast" ? { ...layer, name: "Baseline" } : layer)), own], { height: 280 }));
  };
  return box("pair", grouped(rowsFor(data.scenarios, series), "scenario").map(chart));
}

export function thresholdSection() {
  const rows = rowsWithSeries(data.crossings).sort((a, b) => (a.first_by ?? 1e16) - (b.first_by ?? 1e16) || (b.scenario === "baseline") - (a.scenario === "baseline") || b.chance - a.chance);
  const date = (time, row) => (time == null && row.chance != null ? "not reached" : when(time));
  const columns = [
    ...nameColumns(),
    "threshold",
    rows.some((row) => row.scenario !== "baseline") && "scenario",
    { key: "chance", title: "Chance by the end", format: chance },
    { key: "probability", title: "Chance asked about", format: percent },
    { key: "first_by", title: "Reached by", format: date, empty: false },
    { key: "first_at", title: "Reached in a single period", format: date, empty: false },
    { key: "why", title: "Note" },
  ];
  section(
    "Thresholds",
    "The chance of passing a level at some time up to a date, from simulated futures. The soonest comes first.",
    rows.length > 0 && thresholdCharts(rows[0].series),
    table(rows.map((row) => ({ ...row, why: row.chance == null ? row.sentence : null })), columns, { size: 10 }),
  );
}

export function scenarioSection() {
  const mean = (rows, key) => rows.reduce((sum, row) => sum + row[key], 0) / rows.length;
  const summary = (series) =>
    grouped(rowsFor(data.scenarios, series), "scenario").map(([scenario, own]) => {
      const [baseline, point] = [mean(own, "baseline"), mean(own, "point")];
      const share = baseline > 0 ? point / baseline - 1 : null;
      return { site: series.site, variable: series.variable, series, scenario, baseline, point, difference: point - baseline, share };
    });
  const rows = allSeries.flatMap(summary).sort((a, b) => Math.abs(b.share) - Math.abs(a.share));
  const columns = ["scenario", "baseline", { key: "point", title: "In the scenario" }, "difference", { key: "share", title: "Change", format: change }];
  section(
    "Scenarios",
    "Other futures beside the published forecast. An event counts by its chance. The table gives means over all steps ahead.",
    rows.length > 0 && scenarioCharts(rows[0].series),
    table(rows, [...nameColumns(), ...columns], { size: 10 }),
  );
}
