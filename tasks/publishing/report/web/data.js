// Reads the tables that columns.py embeds.

export const data = JSON.parse(document.getElementById("data").textContent);

const ARRAYS = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };

export function decode({ type, bytes }) {
  const text = atob(bytes);
  const buffer = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) buffer[i] = text.charCodeAt(i);
  return new ARRAYS[type](buffer.buffer);
}

/** Some rows of a table, as objects with null for what is missing. Decodes on first use. */
export function rowsOf(table, start = 0, stop = table?.length) {
  if (!table) return [];
  const rows = Array.from({ length: stop - start }, () => ({}));
  for (const column of table.columns) {
    column.array ??= decode(column);
    rows.forEach((row, i) => {
      const value = column.array[start + i];
      row[column.name] = column.labels ? column.labels[value] : Number.isFinite(value) ? value : null;
    });
  }
  return rows;
}

/** One series' rows of a table that was packed by series. */
export function rowsFor(table, series) {
  if (!table) return [];
  table.bounds ??= decode(table.starts);
  return rowsOf(table, table.bounds[series.index], table.bounds[series.index + 1]);
}

export const pluck = (rows, key) => rows.map((row) => row[key]);
export const distinct = (rows, key) => [...new Set(pluck(rows, key))];

/** [value, rows] pairs, in order of first appearance. */
export function grouped(rows, key) {
  const groups = new Map();
  for (const row of rows) {
    if (!groups.has(row[key])) groups.set(row[key], []);
    groups.get(row[key]).push(row);
  }
  return [...groups];
}

export const allSeries = rowsOf(data.series);
export const variables = distinct(allSeries, "variable");
export const manySites = distinct(allSeries, "site").length > 1;

export function nameOf({ site, variable }) {
  if (!manySites) return variable;
  return variables.length > 1 ? `${site} · ${variable}` : site;
}

allSeries.forEach((series, index) => Object.assign(series, { index, name: nameOf(series) }));

/** Several series' rows of such a table, each with its series. */
export function rowsWithSeries(table, some = allSeries) {
  const own = (series) => rowsFor(table, series).map((row) => Object.assign(row, { site: series.site, variable: series.variable, series }));
  return table ? some.flatMap(own) : [];
}

export const isLeftOut = (table, series) => series.index >= table?.kept;
