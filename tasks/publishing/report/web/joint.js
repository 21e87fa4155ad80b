// The models' own tables: space-time correlograms, causality, cointegration and the rest.
import { isSideways, offeredChart } from "./charts.js";
import { diverging } from "./colours.js";
import { data, distinct, grouped, pluck, rowsOf } from "./data.js";
import { about, box, figure, fold, notice, section, switchable } from "./dom.js";
import { count, pValue, titled } from "./format.js";
import { correlogram } from "./plot.js";
import { table } from "./table.js";

const WIDEST_MATRIX = 16;
const CAPTIONS = {
  component_series: "The parts that the model finds in the data, with hindsight. Step 0 is the origin.",
  stacf: "How each site’s value goes with earlier values, its own and its neighbours’. Bars beyond the dashed lines are more than noise.",
  stpacf: "The same, once the shorter lags are allowed for. The last bar beyond the lines suggests the order of the model.",
  portmanteau: "A small p-value says that the errors still have a pattern in space or time.",
  causality: "Granger’s test. A small p-value says that one series’ past helps to forecast another. It does not prove a cause.",
  cointegration: "Johansen’s tests of how many long-run relations tie the series together: the first rank whose p-value is not small.",
  engle_granger: "A small p-value says that the two series stay together in the long run.",
  relations: "Beta gives each long-run relation, and alpha the speed at which each series returns to it.",
};

export const modelTables = rowsOf(data.details);

function spaceTime(name, rows) {
  const one = ([order, own]) => {
    const title = `${titled(name)}, ${order ? `neighbours of order ${order}` : "own site"}`;
    return figure(title, null, correlogram(title, pluck(own, "time_lag"), pluck(own, "value"), own[0].bound, "Time lag"));
  };
  return box("stack", box("trio", grouped(rows, "space_lag").map(one)), about(CAPTIONS[name]));
}

function causalityMatrix(rows) {
  const causes = grouped(rows, "cause");
  const names = distinct(rows, "effect").sort((a, b) => causes.findIndex(([n]) => n === a) - causes.findIndex(([n]) => n === b));
  const lines = causes.map(([cause, own]) => ({ cause, ...Object.fromEntries(own.map((row) => [names.indexOf(row.effect), row.p_value])) }));
  const style = (p) => p != null && p <= 0.05 && `background:${diverging(p <= 0.001 ? 0.5 : 0.22)};font-weight:600`;
  const columns = names.map((title, i) => ({ key: String(i), title, format: pValue, style }));
  return table(lines, [{ key: "cause", title: "Past of ↓ helps →" }, ...columns], { kind: "heat", size: WIDEST_MATRIX });
}

function content({ table: name, rows: text, n, chart: drawn }) {
  if (!text) return notice("This table is left out to keep the report small. The run’s details table has it.");
  const [rows, chart] = [JSON.parse(text), drawn && JSON.parse(drawn)];
  if (name === "stacf" || name === "stpacf") return spaceTime(name, rows);
  const square = name === "causality" && distinct(rows, "effect").length <= WIDEST_MATRIX;
  const keys = [...new Set(rows.flatMap(Object.keys))];
  return box(
    "stack",
    about(CAPTIONS[name]),
    chart && offeredChart(titled(name), rows, chart),
    square ? causalityMatrix(rows) : !isSideways(rows, chart) && table(rows, keys, { size: 10, printed: 40 }),
    n > rows.length && about(`These are the first ${count(rows.length)} of ${count(n)} rows. The run’s details table has all.`),
  );
}

export const modelFold = (one) => fold(`${titled(one.table)} of ${one.model}`, () => content(one));

/** The first table of each leading kind is open, and the rest are folded. */
function jointGroup(tables) {
  const leading = ["stacf", "stpacf", "causality", "cointegration", "error"];
  const open = leading.flatMap((name) => tables.find((one) => one.table === name) ?? []);
  const shown = (one) => (one.table.endsWith("acf") ? content(one) : figure(`${titled(one.table)} in ${one.model}`, null, content(one)));
  return box("stack loose", open.map(shown), box("folds", tables.filter((one) => !open.includes(one)).map(modelFold)));
}

export function jointSection() {
  const seen = new Map();
  // A model that has a table twice for one variable was fitted to several groups of sites.
  const labelled = (one) => {
    const name = one.variable ?? one.site ?? "All series";
    const key = JSON.stringify([one.model, one.table, name]);
    seen.set(key, (seen.get(key) ?? 0) + 1);
    return { ...one, group: seen.get(key) > 1 ? `${name}, group ${seen.get(key)}` : name };
  };
  const groups = grouped(modelTables.filter((one) => data.joint.includes(one.model)).map(labelled), "group");
  const options = groups.map(([label, tables]) => [tables, label]);
  section("Joint models", "These forecast several series together, each from the past of all.", switchable("Group", options, jointGroup));
}
