// The analysis report's sections, in order.
import { nameColumns, seriesSection } from "./chooser.js";
import { allSeries, data, grouped, rowsOf } from "./data.js";
import { describedSeries, FAMILIES, resultColumns } from "./described.js";
import { section, switchable } from "./dom.js";
import { count, fixed, titled, whenIso } from "./format.js";
import { meter, table } from "./table.js";
import { strongestTrend, subsetTitle, trendSection } from "./trends.js";

function pairSection() {
  const listing = (rows) => {
    const strongest = [...rows].sort((a, b) => Math.abs(b.estimate) - Math.abs(a.estimate) || a.p_value - b.p_value);
    const correlation = { key: "estimate", title: "Correlation", format: (value) => fixed(value, 2) };
    const [sentence, statistic, ...pValues] = resultColumns;
    return table(strongest, [sentence, rows[0].test === "correlation" ? correlation : statistic, ...pValues, { key: "note", title: "Tested on" }], { size: 10, printed: 15 });
  };
  const options = grouped(rowsOf(data.pairs), "test").map(([test, rows]) => [rows, titled(test)]);
  section(FAMILIES.across, "The strongest links come first. None of them proves a cause.", switchable("Test", options, listing));
}

function tallySection() {
  const listing = (rows) =>
    table(
      rows.map((row) => ({ ...row, untested: row.asked - row.tested })),
      [
        { key: "test", format: titled },
        { key: "significant", kind: null, format: (n, row) => meter(count(n), n / (row.tested || 1)) },
        "tested",
        { key: "untested", title: "Could not run" },
        { key: "family", title: "About", format: (name) => FAMILIES[name] },
      ],
      { size: 30 },
    );
  const options = grouped(rowsOf(data.tally), "subset").map(([name, rows]) => [rows, subsetTitle(name)]);
  section("Tests", "How many series, or pairs of series, each test found something in.", switchable("Part of the year", options, listing));
}

function dataSection() {
  const times = ["first", "last"].map((key) => ({ key, format: (text) => whenIso(text) }));
  section("Data", null, table(allSeries, [...nameColumns(), ...times, "n", "missing", "longest_gap", "mean", "sd", "min", "max"]));
}

trendSection();
seriesSection(describedSeries, strongestTrend());
pairSection();
if (allSeries.length > 1) tallySection();
dataSection();
