// Builds elements. Text only ever enters the page as text nodes, so no name can become markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  return fill(node, children);
}

/** Replaces a node's children. Lists may nest, and anything falsy is left out. */
export function fill(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** A div of a class, or nothing if it would be empty. */
export function box(kind, ...children) {
  return children.flat(Infinity).some(Boolean) && html("div", { class: kind }, children);
}

export const about = (text) => text && html("p", { class: "about" }, text);
export const notice = (text) => text && html("p", { class: "notice" }, text);
export const link = (text, onclick) => html("button", { class: "link", title: text, onclick }, text);

export function sentences(texts) {
  return texts.length > 0 && html("ul", { class: "sentences" }, texts.map((t) => html("li", {}, t)));
}

export function figure(title, caption, ...content) {
  if (!content.flat(Infinity).some(Boolean)) return null;
  return html("figure", {}, html("figcaption", {}, html("h3", {}, title), about(caption)), content);
}

export function facts(pairs) {
  const known = pairs.filter((pair) => pair?.[1] && pair[1] !== "–");
  const item = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  return html("dl", { class: "facts" }, known.map(item));
}

/** Adds a section to the page and to its menu, unless it has no content. */
export function section(title, caption, ...content) {
  if (!content.flat(Infinity).some(Boolean)) return null;
  const id = title.toLowerCase().replaceAll(" ", "-");
  const node = html("section", { id }, html("h2", {}, title), about(caption), content);
  document.querySelector("main").append(node);
  // Not an anchor: MLflow shows the page in a sandboxed frame, which may not navigate.
  document.querySelector("nav").append(html("button", { onclick: () => node.scrollIntoView() }, title));
  return node;
}

const opened = new Set();

/** A part that is built when first opened. It stays open from one series to the next. */
export function fold(title, build, remark) {
  const body = html("div", { class: "stack loose" });
  const summary = html("summary", {}, title, remark && html("span", { class: "quiet" }, remark));
  const node = html("details", { open: opened.has(title) }, summary, body);
  const toggled = () => {
    opened[node.open ? "add" : "delete"](title);
    if (node.open && !body.firstChild) fill(body, build());
  };
  node.addEventListener("toggle", toggled);
  if (node.open) toggled();
  return node;
}

const picked = new Map();

/** A menu of [value, text] options, above what `build` makes of the value. Later menus of that label start at its choice. */
export function switchable(label, options, build) {
  if (options.length < 2) return options.length > 0 && build(options[0][0]);
  const first = options.find(([, text]) => text === picked.get(label)) ?? options[0];
  const body = html("div", { class: "stack" }, build(first[0]));
  const onchange = () => {
    const [value, text] = options[menu.selectedIndex];
    picked.set(label, text);
    fill(body, build(value));
  };
  const choices = options.map((option) => html("option", { selected: option === first }, option[1]));
  const menu = html("select", { onchange, "aria-label": label }, choices);
  return box("stack", box("controls", html("label", {}, `${label} `, menu)), body);
}

export function showTip(event, lines) {
  const tip = document.getElementById("tip");
  tip.textContent = lines.join("\n");
  tip.hidden = false;
  const place = (at, size, room) => Math.max(4, at + 14 + size > room ? at - 14 - size : at + 14);
  tip.style.left = `${place(event.clientX, tip.offsetWidth, innerWidth - 20)}px`;
  tip.style.top = `${place(event.clientY, tip.offsetHeight, innerHeight)}px`;
}

export function hideTip() {
  document.getElementById("tip").hidden = true;
}

const painters = new WeakMap();
const resized = new ResizeObserver((entries) => entries.forEach(({ target }) => paint(target)));

function paint(node) {
  const painter = painters.get(node);
  const width = node.clientWidth;
  if (!node.isConnected) resized.unobserve(node);
  if (!width || width === painter.width) return;
  painter.width = width;
  fill(node, painter.draw(width));
}

/** A drawing that is made once it has a width, and again when that changes. */
export function drawing(kind, height, draw) {
  const node = html("div", { class: `chart ${kind}`, style: `height:${height}px` });
  painters.set(node, { draw });
  resized.observe(node);
  return node;
}

function layOut(printing) {
  document.body.classList.toggle("printing", printing);
  for (const node of document.querySelectorAll(".paged")) node.dispatchEvent(new Event("layout"));
  document.querySelectorAll(".chart").forEach(paint);
}

export const isPrinting = () => document.body.classList.contains("printing");

addEventListener("beforeprint", () => layOut(true));
addEventListener("afterprint", () => layOut(false));
addEventListener("scroll", hideTip, { passive: true });
