// The forecast report's sections, in order.
import { byVariable, nameColumns, seriesLink, seriesSection } from "./chooser.js";
import { allSeries, data, manySites, rowsOf } from "./data.js";
import { about, box, facts, figure, fold, html, section } from "./dom.js";
import { fanLayers } from "./fan.js";
import { change, count, number, titled, whenIso } from "./format.js";
import { jointSection } from "./joint.js";
import { leaderboardSection } from "./leaderboard.js";
import { isPlaced, siteMap } from "./map.js";
import { legend, plot } from "./plot.js";
import { scenarioSection, thresholdSection } from "./questions.js";
import { seriesDetail } from "./series.js";
import { table } from "./table.js";

const MOST_PANELS = 12;
const served = allSeries.filter((series) => series.mean != null);

function panels(series) {
  const shown = series.slice(0, MOST_PANELS);
  const height = shown.length > 4 ? 132 : shown.length > 1 ? 200 : 320;
  const layers = shown.map((one) => (shown.length > 1 ? fanLayers(one, 3, 24) : fanLayers(one, 5, 60)));
  const panel = (one, i) => html("figure", {}, seriesLink(one), plot(`Outlook for ${one.name}`, layers[i], { height, key: false }));
  return box(
    "stack",
    box("multiples", shown.map(panel)),
    legend(layers.flat()),
    series.length > shown.length && about(`The first ${shown.length} of ${count(series.length)} series. Choose any other under Sites.`),
  );
}

function gainMap(sites) {
  const named = new Map(sites.map((series) => [series.site, series]));
  const links = rowsOf(data.links)
    .filter((row) => row.variable === sites[0].variable)
    .map((row) => [named.get(row.site), named.get(row.neighbour)])
    .filter(([a, b]) => a && b);
  const describe = (series) =>
    series.gain == null
      ? [series.reason || `Mean forecast: ${number(series.mean)}`]
      : [`Joint gain: ${change(series.gain)}`, `${series.best_joint} against ${series.best_alone}`];
  const compared = sites.some((series) => series.gain != null);
  return figure(
    compared ? "Where joint models help" : "Map",
    compared && `The share of the best per-series model’s backtest ${titled(data.metric)} that the best joint model saves. Both are picked with hindsight.`,
    siteMap(sites, { value: (series) => series.gain, format: change, describe, links, blank: "Not compared" }),
  );
}

function siteSection() {
  const columns = [
    ...nameColumns(),
    allSeries.some((series) => series.status !== "forecast") && "status",
    { key: "mean", title: "Mean forecast" },
    { key: "model", title: "Leading model" },
    ...new Set([data.metric, "mae"]),
    `coverage_${data.levels[0]}`,
    { key: "gain", title: "Joint gain", format: change },
    { key: "last", title: "Last value", format: whenIso },
    "missing",
  ];
  const map = manySites && byVariable(allSeries.filter(isPlaced), gainMap);
  section(manySites ? "Sites" : "Variables", "Choose a heading to sort, or a name to see that series.", map, table(allSeries, columns));
}

function problemSection() {
  const unserved = allSeries.filter((series) => series.status !== "forecast");
  const fits = table(rowsOf(data.problems), ["model", "status", "reason", "fits", { key: "example", title: "For example" }]);
  section(
    "Skipped and failed",
    null,
    figure("Series", null, table(unserved, [...nameColumns(), "status", "reason"])),
    figure("Fits", "A fit is one model on one series at one origin. Where one is missing, the other models serve.", fits),
    !fits && !unserved.length && about("Every model was fitted to every series."),
  );
}

function runSection() {
  const { id, created, fingerprint, periods, versions, settings } = data.run;
  const pairs = (object) => Object.entries(object).map(([name, value]) => ({ name, value: typeof value === "string" ? value : JSON.stringify(value) }));
  section(
    "This run",
    null,
    facts([["Issued", created], ["Seasonal period", periods[0] > 1 ? periods.join(", ") : "none"], ["Run", id], ["Data fingerprint", fingerprint]]),
    box("folds", fold("Settings", () => table(pairs(settings))), fold("Versions", () => table(pairs(versions)))),
  );
}

section("Outlook", null, served.length > MOST_PANELS && manySites ? byVariable(served, panels) : served.length > 0 && panels(served));
thresholdSection();
scenarioSection();
leaderboardSection();
if (allSeries.length > 1) siteSection();
seriesSection(seriesDetail, served[0]);
jointSection();
problemSection();
runSection();
