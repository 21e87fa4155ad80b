// Sums and means over time.
import { nameColumns } from "./chooser.js";
import { data, rowsWithSeries } from "./data.js";
import { section } from "./dom.js";
import { when } from "./format.js";
import { table } from "./table.js";

export function spanSection() {
  const rows = rowsWithSeries(data.spans);
  const dates = ["start", "end"].map((key) => ({ key, format: (time) => when(time), kind: null }));
  const bounds = data.levels.flatMap((level) => [`lower_${level}`, `upper_${level}`]);
  const observed = rows.some((row) => row.observed) && { key: "observed", title: "Observed so far" };
  section(
    "Totals over time",
    "The expected sum or mean of each span, with intervals from paths of the forecast.",
    table(rows, [...nameColumns(), "span", "statistic", ...dates, observed, { key: "point", title: "Forecast" }, ...bounds], { size: 12 }),
  );
}
