// The section that shows one series at a time, and the links that lead to it.
import { allSeries, grouped, manySites, variables } from "./data.js";
import { box, fill, html, link, section, switchable } from "./dom.js";

const LONGEST_MENU = 2000;
let reveal;

export const openSeries = (series) => reveal(series);
export const seriesLink = (series, text = series.name) => link(text, () => reveal(series));

/** The table columns that name a series, for rows that are series or have one. */
export function nameColumns() {
  const format = (text, row) => seriesLink(row.series ?? row, text);
  if (!manySites) return [{ key: "variable", format }];
  return [{ key: "site", format }, variables.length > 1 && "variable"];
}

export function seriesSection(build, first = allSeries[0]) {
  if (!first) return;
  const body = html("div", { class: "stack loose" });
  const options = allSeries.length > LONGEST_MENU ? [] : allSeries.map((one) => html("option", {}, one.name));
  const menu = html("select", { "aria-label": "Series", onchange: () => show(allSeries[menu.selectedIndex]) }, options);
  let current;
  const show = (series) => {
    current = menu.selectedIndex = series.index;
    fill(body, html("h3", { class: "subject" }, series.name), build(series));
  };
  const stepper = (text, label, by) => {
    const onclick = () => show(allSeries.at((current + by) % allSeries.length));
    return html("button", { class: "step", "aria-label": label, onclick }, text);
  };
  const controls = [stepper("‹", "Previous series", -1), stepper("›", "Next series", 1), options.length > 0 && menu];
  const node = section("Series", null, allSeries.length > 1 && box("controls chooser", controls), body);
  show(first);
  reveal = (series) => {
    show(series);
    node.scrollIntoView();
  };
}

/** What `build` makes of one variable's series, under a menu if there are several variables. */
export function byVariable(series, build) {
  return switchable("Variable", grouped(series, "variable").map(([name, own]) => [own, name]), build);
}
