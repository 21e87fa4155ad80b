// A table that sorts, and that searches and turns pages once it is long.
import { box, fill, html, isPrinting } from "./dom.js";
import { aligned, count, percent, pValue, titled } from "./format.js";

const collator = new Intl.Collator(undefined, { numeric: true });
const searchable = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function usualFormat(key, values) {
  if (/^p_|_p$/.test(key)) return pValue;
  return /^coverage_|^direction$/.test(key) ? percent : aligned(values);
}

function completed(given, rows) {
  const column = typeof given === "string" ? { key: given } : given;
  const values = rows.map((row) => row[column.key]).filter((value) => value != null && value !== "");
  const numeric = values.every((value) => typeof value === "number");
  const text = (value) => {
    if (typeof value === "boolean") return value ? "yes" : "no";
    return typeof value === "object" ? (value ? JSON.stringify(value) : "") : String(value ?? "");
  };
  const long = !column.format && values.some((value) => text(value).length > 50);
  return {
    title: titled(column.key),
    format: numeric ? usualFormat(column.key, values) : text,
    kind: numeric ? "number" : long ? "prose" : null,
    empty: !values.length,
    numeric,
    ...column,
  };
}

function ordering({ key, numeric }, sign) {
  return ({ [key]: a }, { [key]: b }) => {
    if (a == null || b == null) return (a == null) - (b == null);
    return sign * (numeric ? a - b : collator.compare(a, b));
  };
}

/** A number with a bar whose length is a share of the longest. */
export function meter(text, share) {
  const bar = html("i", { style: `width:${100 * Math.max(0, Math.min(1, share ?? 0))}%` });
  return html("span", { class: "meter" }, html("data", {}, text), html("span", {}, bar));
}

/**
 * given: keys, or { key, title, help, kind, format(value, row), style(value, row) }.
 * A column with no value in any row is left out.
 */
export function table(rows, given = Object.keys(rows[0] ?? {}), { size = 15, printed = 200, chosen, kind } = {}) {
  if (!rows.length) return null;
  const columns = given.filter(Boolean).map((one) => completed(one, rows)).filter((one) => !one.empty);
  const paged = rows.length > size + 5;
  const body = html("tbody");
  const status = html("span", { class: "quiet end", role: "status" });
  let [sorted, found, words, page] = [rows, rows, [], 0];
  let texts;

  const cell = (row, { key, kind, format, style }) =>
    html("td", { class: kind, style: style?.(row[key], row) }, format(row[key], row));
  const show = () => {
    const [start, length] = isPrinting() ? [0, printed] : [page * size, paged ? size : Infinity];
    const shown = found.slice(start, start + length);
    const line = (row) => html("tr", { class: chosen?.(row) && "chosen" }, columns.map((c) => cell(row, c)));
    fill(body, shown.map(line));
    const range = `${count(start + 1)}–${count(start + shown.length)} of ${count(found.length)}`;
    status.textContent = found.length ? range : "Nothing matches";
    [back.disabled, forward.disabled] = [!page, start + length >= found.length];
  };
  const filter = () => {
    const wording = (row) => columns.map((c) => (c.numeric ? "" : row[c.key])).join(" ");
    if (words.length) texts ??= new Map(rows.map((row) => [row, searchable(wording(row))]));
    found = sorted.filter((row) => words.every((word) => texts.get(row).includes(word)));
    page = 0;
    show();
  };
  const turner = (text, label, by) => {
    const onclick = () => {
      page += by;
      show();
    };
    return html("button", { class: "step", "aria-label": label, onclick }, text);
  };
  const [back, forward] = [turner("‹", "Previous page", -1), turner("›", "Next page", 1)];
  const oninput = ({ target }) => {
    words = searchable(target.value).split(/\s+/).filter(Boolean);
    filter();
  };
  const heads = columns.map((column) => {
    const onclick = () => {
      const descending = head.getAttribute("aria-sort") === "ascending";
      heads.forEach((other) => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", descending ? "descending" : "ascending");
      sorted = [...rows].sort(ordering(column, descending ? -1 : 1));
      filter();
    };
    const button = html("button", { onclick, title: column.help }, column.title);
    const head = html("th", { scope: "col", class: column.kind }, button);
    return head;
  });
  show();
  const search = html("input", { type: "search", placeholder: "Search", "aria-label": "Search", oninput });
  return html(
    "div",
    { class: "stack paged", onlayout: show },
    paged && box("controls", columns.some((c) => !c.numeric) && search, status, back, forward),
    box("scroll", html("table", { class: kind }, html("thead", {}, html("tr", {}, heads)), body)),
  );
}
