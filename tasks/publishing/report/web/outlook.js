// Every series' fan chart in miniature, a page at a time, beside a map of the forecasts.
import { byVariable, seriesLink } from "./chooser.js";
import { allSeries, manySites } from "./data.js";
import { box, fill, html, isPrinting, section } from "./dom.js";
import { fanLayers } from "./fan.js";
import { count, number } from "./format.js";
import { isPlaced, siteMap } from "./map.js";
import { legend, plot } from "./plot.js";

const [PANELS, PRINTED_PANELS] = [12, 48];

export const served = allSeries.filter((series) => series.mean != null).sort((a, b) => b.total - a.total);

function panels(series) {
  const body = html("div", { class: "multiples" });
  const status = html("span", { class: "quiet end" });
  const height = series.length > 4 ? 124 : series.length > 1 ? 200 : 320;
  const layersOf = (one) => (series.length > 1 ? fanLayers(one, 3, 24) : fanLayers(one, 5, 60));
  const key = html("div");
  const panel = (one) =>
    html("figure", {}, seriesLink(one, manySites ? one.site : one.variable), plot(`Outlook for ${one.name}`, layersOf(one), { height, key: false }));
  const pages = Math.ceil(series.length / PANELS);
  let page = 0;
  const show = () => {
    const start = isPrinting() ? 0 : page * PANELS;
    const shown = series.slice(start, start + (isPrinting() ? PRINTED_PANELS : PANELS));
    fill(body, shown.map(panel));
    fill(key, legend(shown.flatMap(layersOf)));
    status.textContent = `${count(start + 1)}–${count(start + shown.length)} of ${count(series.length)}`;
  };
  const turner = (text, label, by) => {
    const onclick = () => {
      page = (page + pages + by) % pages;
      show();
    };
    return html("button", { class: "step", "aria-label": label, onclick }, text);
  };
  show();
  const paging = pages > 1 && [status, turner("‹", "Previous charts", -1), turner("›", "Next charts", 1)];
  return html("div", { class: "stack paged", onlayout: show }, body, box("controls", key, paging));
}

function withMap(series) {
  const sites = series.filter(isPlaced);
  if (sites.length < 2) return panels(series);
  const format = (value) => number(value, 3);
  const describe = (one) => [`Mean forecast: ${format(one.mean)}`];
  const map = siteMap(sites, { value: (one) => one.mean, format, describe, centred: false, height: 420, name: "Map of the mean forecast" });
  return box("beside", panels(series), html("figure", {}, html("h3", {}, "Mean forecast"), map));
}

export function outlookSection() {
  section("Outlook", null, manySites ? byVariable(served, withMap) : served.length > 0 && panels(served));
}
