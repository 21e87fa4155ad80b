// What was inferred about a series or done to it: marks on its chart, and a table.
import { GREY, RED } from "./colours.js";
import { data, rowsFor } from "./data.js";
import { figure } from "./dom.js";
import { number, when } from "./format.js";
import { table } from "./table.js";

const AMBER = "#e69f00";
const KINDS = {
  doubted: "Doubted value",
  incomplete: "Incomplete period",
  shock: "Shock",
  shift: "Shift of level",
  excluded: "Left out",
  late: "Filled from other sites",
  short: "Season and spread borrowed",
  ceiling: "Ceiling",
  zeros: "Always zero at some times",
  running: "Running total",
  restarting: "Running total that starts again",
  angle: "Direction",
  clock: "Follows the local clock",
  holidays: "Holidays",
};
const SHADED = ["shock", "shift", "excluded"];

/** Layers for a fan chart of these past rows. What lies before them is in the table alone. */
export function treatmentLayers(series, past, ahead) {
  const rows = [...past, ...ahead];
  const values = rows.flatMap((row) => row.value ?? row.point);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const layers = ({ kind, start, end, value }) => {
    const name = KINDS[kind];
    if (kind === "ceiling") return { mark: "level", x: [rows[0].time], y: [value], name, colour: GREY };
    if (start == null || end < rows[0].time) return [];
    if (SHADED.includes(kind)) {
      const x = [...new Set([Math.max(start, rows[0].time), end])];
      return { mark: "band", x, y: x.map(() => low), top: x.map(() => high), name, tip: "", colour: AMBER, opacity: 0.25 };
    }
    if (kind === "short") return [];
    return { mark: "dots", x: [end], y: [value], name, colour: kind === "late" ? AMBER : RED, width: 8 };
  };
  return rows.length ? rowsFor(data.treatments, series).flatMap(layers) : [];
}

export function treatmentTable(series) {
  const time = (value) => (value == null ? "" : when(value));
  const rows = rowsFor(data.treatments, series).map(({ kind, start, end, value, applied }) => ({
    what: KINDS[kind] ?? kind,
    from: time(start),
    to: time(end),
    value: ["doubted", "incomplete", "shift", "late", "ceiling"].includes(kind) ? number(value) : "",
    applied: applied ? "yes" : "no",
  }));
  const columns = ["what", "from", "to", "value", { key: "applied", title: "Acted on" }];
  return figure("Inferred and set", "The stored values never change.", table(rows, columns));
}
