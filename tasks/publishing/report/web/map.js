// Sites on an equirectangular map, coloured by a value. The coasts are Natural Earth's.
import { extent, roundStep } from "./axes.js";
import { openSeries } from "./chooser.js";
import { diverging, fullScale, GREY, INK } from "./colours.js";
import { data, decode } from "./data.js";
import { box, drawing, hideTip, showTip, svg } from "./dom.js";
import { number } from "./format.js";
import { legend } from "./plot.js";

const KM_A_DEGREE = 111.2;
const MOST_NAMES = 60;

export const isPlaced = (series) => series.latitude != null && series.longitude != null;

function projection(sites, width, height) {
  const [south, north] = extent(sites.map((site) => site.latitude));
  const [west, east] = extent(sites.map((site) => site.longitude));
  const squeeze = Math.max(0.2, Math.cos(((south + north) * Math.PI) / 360));
  const fit = (room, degrees) => (0.76 * room) / Math.max(degrees, 0.02);
  const scale = Math.min(fit(width, (east - west) * squeeze), fit(height, north - south));
  const place = (longitude, latitude) => [
    width / 2 + (longitude - (west + east) / 2) * squeeze * scale,
    height / 2 - (latitude - (south + north) / 2) * scale,
  ];
  return { place, pixelsAKm: scale / KM_A_DEGREE };
}

function land(place) {
  const [points, starts] = [decode(data.land.points), decode(data.land.starts)];
  let d = "";
  for (let ring = 1; ring < starts.length; ring++) {
    for (let i = starts[ring - 1]; i < starts[ring]; i++) {
      const [x, y] = place(points[2 * i], points[2 * i + 1]);
      d += `${i === starts[ring - 1] ? "M" : "L"}${x.toFixed(1)} ${y.toFixed(1)}`;
    }
  }
  return svg("path", { d, fill: "#fbfaf7", stroke: "#c3ced7", "fill-rule": "evenodd", "stroke-linejoin": "round" });
}

/** Each name goes on a side of its site where it covers nothing, or is left to the pointer. */
function siteNames(spots, radius, width) {
  const taken = spots.map(({ x, y }) => [x - radius, y - radius, x + radius, y + radius]);
  const isFree = ([a, b, c, d]) => a > 0 && c < width && !taken.some((t) => a < t[2] && c > t[0] && b < t[3] && d > t[1]);
  return spots.map(({ x, y, site }) => {
    const [long, off] = [(site.site === site.site.toUpperCase() ? 8 : 6.4) * site.site.length, radius + 3];
    const corners = [[x + off, y - 6], [x - off - long, y - 6], [x - long / 2, y - off - 12], [x - long / 2, y + off]];
    const room = corners.map(([a, b]) => [a, b, a + long, b + 12]).find(isFree);
    if (!room) return null;
    taken.push(room);
    return svg("text", { class: "name", x: room[0] + long / 2, y: room[1] + 10, "text-anchor": "middle" }, site.site);
  });
}

function scaleBar(pixelsAKm, height) {
  const km = roundStep(45 / pixelsAKm);
  return [
    svg("path", { d: `M14 ${height - 18}v4h${km * pixelsAKm}v-4`, fill: "none", stroke: INK }),
    svg("text", { x: 14, y: height - 23 }, `${number(km, 1)} km`),
  ];
}

/** The colour of a value, and some values for the key. */
function shading(values, centred) {
  if (centred) {
    const full = fullScale(values);
    const shares = [-1, -0.5, 0.5, 1].filter((share) => values.some((value) => value * share > 0));
    return [(value) => diverging(value / full), shares.map((share) => share * full)];
  }
  const [low, high] = extent(values);
  return [(value) => diverging(0.12 + (0.88 * (value - low)) / (high - low || 1)), [low, (low + high) / 2, high]];
}

/**
 * value(series): a number, or null for what `blank` names. centred: the colours part at zero.
 * links: pairs of series. describe(series): lines for the pointer.
 */
export function siteMap(sites, { name, value, format, describe, links = [], blank, centred = true, height = 500 }) {
  const [shade, samples] = shading(sites.map(value), centred);
  const radius = Math.max(2, Math.min(8, 90 / Math.sqrt(sites.length)));
  const draw = (width) => {
    const { place, pixelsAKm } = projection(sites, width, height);
    const spot = (site) => place(site.longitude, site.latitude);
    const spots = sites.map((site) => ({ site, x: spot(site)[0], y: spot(site)[1] }));
    const dot = ({ site, x, y }) =>
      svg("circle", {
        cx: x,
        cy: y,
        r: value(site) == null ? radius / 2 : radius,
        fill: value(site) == null ? GREY : shade(value(site)),
        onclick: () => openSeries(site),
        onpointermove: (event) => showTip(event, [site.name, ...describe(site)]),
        onpointerleave: hideTip,
      });
    return svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": name },
      svg("rect", { width, height, fill: "#e9f0f5" }),
      land(place),
      svg("path", { class: "links", d: links.map(([a, b]) => `M${spot(a)}L${spot(b)}`).join(""), stroke: GREY, "stroke-width": radius / 8 }),
      svg("g", { stroke: INK, "stroke-width": radius / 10 }, spots.map(dot)),
      sites.length <= MOST_NAMES && siteNames(spots, radius, width),
      scaleBar(pixelsAKm, height),
    );
  };
  const swatch = (sample) => ({ mark: "dots", width: 10, colour: shade(sample), name: format(sample) });
  const key = [
    ...samples.map(swatch),
    sites.some((site) => value(site) == null) && { mark: "dots", colour: GREY, name: blank },
    links.length > 0 && { mark: "line", colour: GREY, width: 1, name: "Neighbours" },
  ];
  return box("stack", drawing("map", height, draw), legend(key.filter(Boolean)));
}
