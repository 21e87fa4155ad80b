// The forecast report's sections, in order.
import { byVariable, nameColumns, seriesSection } from "./chooser.js";
import { allSeries, data, manySites, rowsOf } from "./data.js";
import { about, box, facts, figure, fold, section } from "./dom.js";
import { change, number, titled, whenIso } from "./format.js";
import { jointSection } from "./joint.js";
import { leaderboardSection } from "./leaderboard.js";
import { isPlaced, siteMap } from "./map.js";
import { outlookSection, served } from "./outlook.js";
import { scenarioSection, thresholdSection } from "./questions.js";
import { seriesDetail } from "./series.js";
import { spanSection } from "./spans.js";
import { table } from "./table.js";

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
  if (!links.length && sites.every((series) => series.gain == null)) return null;
  return figure(
    "Where joint models help",
    `The share of the best per-series model’s backtest ${titled(data.metric)} that the best joint model saves. Both are picked with hindsight.`,
    siteMap(sites, { value: (series) => series.gain, format: change, describe, links, blank: "Not compared", name: "Map of the joint gain" }),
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
    { key: "last", title: "Data to", format: (text) => whenIso(text) },
    "missing",
  ];
  const map = manySites && data.joint.length > 0 && byVariable(allSeries.filter(isPlaced), gainMap);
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

outlookSection();
thresholdSection();
scenarioSection();
spanSection();
leaderboardSection();
if (allSeries.length > 1) siteSection();
seriesSection(seriesDetail, served[0]);
jointSection();
problemSection();
runSection();
