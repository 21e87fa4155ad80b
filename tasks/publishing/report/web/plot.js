// The one chart: layers of lines, bands, dots and bars on shared axes.
import { extent, numberTicks, timeTicks } from "./axes.js";
import { BLUE, GREY, GRID } from "./colours.js";
import { data } from "./data.js";
import { box, drawing, hideTip, html, showTip, svg } from "./dom.js";
import { number, when } from "./format.js";

const at = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;

/** The indices of each unbroken run of values. A jump in x beyond `gap` breaks a run too. */
function runsOf({ x, y, gap = Infinity }) {
  const runs = [];
  y.forEach((value, i) => {
    if (value == null) return;
    if (!i || y[i - 1] == null || x[i] - x[i - 1] > gap) runs.push([]);
    runs.at(-1).push(i);
  });
  return runs;
}

// One path a layer keeps thousands of points quick. A dot is a line of no length with round ends.
const MARKS = {
  line(layer, X, Y) {
    const trace = (run) => `M${run.map((i) => at(X(layer.x[i]), Y(layer.y[i]))).join("L")}`;
    const runs = runsOf(layer);
    const width = layer.width ?? 1.6;
    const lone = runs.filter((run) => run.length === 1).map((run) => `${trace(run)}h0`);
    return [
      svg("path", { d: runs.map(trace).join(""), "stroke-width": width, "stroke-dasharray": layer.dash }),
      lone.length > 0 && svg("path", { d: lone.join(""), "stroke-width": width + 2.5 }),
    ];
  },
  dots(layer, X, Y) {
    const dots = runsOf(layer).flat().map((i) => `M${at(X(layer.x[i]), Y(layer.y[i]))}h0`);
    return svg("path", { d: dots.join(""), "stroke-width": layer.width ?? 5 });
  },
  bars(layer, X, Y) {
    const room = layer.x.length > 1 ? X(layer.x[1]) - X(layer.x[0]) : 20;
    const bars = runsOf(layer).flat().map((i) => `M${at(X(layer.x[i]), Y(0))}V${Y(layer.y[i])}`);
    const width = Math.max(1, Math.min(layer.width ?? Infinity, room - 1.5));
    return svg("path", { d: bars.join(""), "stroke-width": width, "stroke-linecap": "butt" });
  },
  band(layer, X, Y) {
    const outline = (run) => {
      const steps = run.length > 1 ? run.map((i) => [i, 0]) : [[run[0], -4], [run[0], 4]];
      const edge = (values) => steps.map(([i, shift]) => at(X(layer.x[i]) + shift, Y(values[i])));
      return `M${[...edge(layer.y), ...edge(layer.top).reverse()].join("L")}Z`;
    };
    return svg("path", { d: runsOf(layer).map(outline).join(""), fill: layer.colour ?? BLUE, stroke: "none" });
  },
  level(layer, X, Y, [left, right]) {
    const d = layer.y.map((value) => `M${at(left, Y(value))}H${right}`).join("");
    return svg("path", { d, "stroke-dasharray": "4 4" });
  },
};

function painted(layer, X, Y, span) {
  const style = { stroke: layer.colour ?? BLUE, opacity: layer.opacity, fill: "none" };
  const round = { "stroke-linecap": "round", "stroke-linejoin": "round" };
  return svg("g", { class: layer.mark, ...style, ...round }, MARKS[layer.mark](layer, X, Y, span));
}

/** A key to the named layers, each drawn in miniature. */
export function legend(layers) {
  const named = new Map(layers.filter((layer) => layer.name).map((layer) => [layer.name, layer]));
  const samples = { band: { y: [0, 0], top: [10, 10] }, dots: { x: [9], y: [5] }, bars: { x: [9], y: [10], width: 8 } };
  const entry = (layer) => {
    const sample = { ...layer, gap: undefined, x: [1, 17], y: [5, 5], ...samples[layer.mark] };
    const swatch = svg("svg", { width: 18, height: 10 }, painted(sample, (x) => x, (y) => y, [0, 18]));
    return html("span", {}, swatch, layer.name);
  };
  return box("legend", [...named.values()].map(entry));
}

function padded([low, high], share, least) {
  const flat = high - low <= 1e-12 * Math.abs(high);
  const pad = flat ? least || Math.abs(high) / 10 || 1 : share * (high - low);
  return [low >= 0 && !least ? Math.max(0, low - pad) : low - pad, high + pad];
}

function hovering(layers, X, [top, bottom], name, format) {
  const cursor = svg("path", { stroke: GREY, "pointer-events": "none" });
  const told = layers.filter((layer) => layer.x && (layer.tip ?? layer.name));
  const onpointermove = (event) => {
    const pointer = event.clientX - event.currentTarget.getBoundingClientRect().left;
    const nearer = (a, b) => (Math.abs(X(b) - pointer) < Math.abs(X(a) - pointer) ? b : a);
    if (!told.length) return;
    const x = told.flatMap((layer) => layer.x).reduce(nearer);
    const lines = told.flatMap((layer) => {
      const i = layer.x.indexOf(x);
      if (layer.y[i] == null || i < (layer.first ?? 0)) return [];
      const upper = layer.top ? ` to ${format(layer.top[i])}` : "";
      return `${layer.tip ?? layer.name}: ${format(layer.y[i])}${upper}`;
    });
    cursor.setAttribute("d", `M${at(X(x), top)}V${bottom}`);
    showTip(event, [name(x), ...lines.reverse()]);
  };
  const onpointerleave = () => {
    cursor.removeAttribute("d");
    hideTip();
  };
  return [cursor, { onpointermove, onpointerleave }];
}

/**
 * layers: { mark, x, y, top (of a band), name, colour, width, dash, opacity, gap }. `tip` names a
 * layer under the pointer alone, and points before `first` only join it to another layer.
 * xLabel: what x is, if it is not time. share: y is a proportion. from: values that y must span.
 */
export function plot(title, given, options = {}) {
  const { height = 240, xLabel, yLabel, grain = data.grain, share, from = [], key = true } = options;
  const layers = given.flat(Infinity).filter((layer) => layer && layer.y.some((value) => value != null));
  const xs = layers.flatMap((layer) => layer.x ?? []);
  if (!xs.length) return null;
  const bars = layers.some((layer) => layer.mark === "bars");
  const ys = layers.flatMap((layer) => layer.y.concat(layer.top ?? []));
  const [y0, y1] = padded(extent(ys.concat(from, bars ? [0] : [])), 0.05);
  const lone = xLabel || grain === "step" ? 1 : 864e5;
  const [x0, x1] = padded(extent(xs), bars ? 0.6 / Math.max(1, layers.find((l) => l.mark === "bars").x.length - 1) : 0.01, lone);
  const scale = share ? 100 : 1;
  const yTicks = numberTicks(scale * y0, scale * y1, Math.max(4.5, height / 42));
  const format = (value) => number(scale * value, share ? 3 : 5) + (share ? "%" : "");

  const draw = (width) => {
    const widest = Math.max(...yTicks.map(([, label]) => label.length + (share ? 1.5 : 0)), 2);
    const [left, right] = [options.margin ?? 8 + 6.6 * widest + (yLabel ? 18 : 0), width - 4];
    const [top, bottom] = [6, height - (xLabel ? 38 : 22)];
    const X = (x) => left + ((x - x0) / (x1 - x0)) * (right - left);
    const Y = (y) => bottom - ((y - y0) / (y1 - y0)) * (bottom - top);
    const most = Math.max(2.5, (right - left) / 64);
    const xTicks = xLabel ? numberTicks(x0, x1, most, xs.every(Number.isInteger)) : timeTicks(x0, x1, most, grain);
    const label = (x, y, anchor, text, more) => svg("text", { x, y, "text-anchor": anchor, ...more }, text);
    const name = (x) => (xLabel ? `${xLabel}: ${number(x)}` : when(x, grain));
    const [cursor, events] = hovering(layers, X, [top, bottom], name, format);
    return svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title, ...events },
      yTicks.map(([value, text]) => [
        svg("path", { d: `M${at(left, Y(value / scale))}H${right}`, stroke: value ? GRID : GREY }),
        label(left - 6, Y(value / scale) + 4, "end", share ? `${text}%` : text),
      ]),
      xTicks.map(([value, text]) => [
        svg("path", { d: `M${at(X(value), bottom)}v4`, stroke: GREY }),
        label(Math.min(X(value), width - 3.2 * text.length), bottom + 17, "middle", text),
      ]),
      svg("path", { d: `M${at(left, bottom)}H${right}`, stroke: GREY }),
      xLabel && label((left + right) / 2, height - 3, "middle", xLabel),
      yLabel && label(-(top + bottom) / 2, 11, "middle", yLabel, { transform: "rotate(-90)" }),
      layers.map((layer) => painted(layer, X, Y, [left, right])),
      cursor,
    );
  };
  return [drawing("plot", height, draw), key && legend(layers)];
}

/** Correlations by lag, with the bounds of noise. */
export function correlogram(title, x, y, bound, xLabel = "Lag") {
  const layers = [{ mark: "level", y: [-bound, bound], colour: GREY }, { mark: "bars", x, y, tip: title, width: 12 }];
  return plot(title, layers, { xLabel, height: 180, key: false });
}
