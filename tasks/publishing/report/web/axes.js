// Where ticks go, and what they say. Each function returns [value, label] pairs.
import { dateParts, fixed } from "./format.js";

const DAY = 864e5;
const PREFIXES = [[1e12, "T"], [1e9, "B"], [1e6, "M"]];

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

/** 1, 2 or 5 times a power of ten, and at least this. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((multiple) => multiple * power >= least) ?? 10);
}

function multiples(low, high, step, offset = 0) {
  const first = Math.ceil((low - offset) / step - 1e-9);
  const length = Math.floor((high - offset) / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => (first + i) * step + offset);
}

export function numberTicks(low, high, most, whole = false) {
  const step = Math.max(whole ? 1 : 0, roundStep((high - low) / most));
  const size = Math.max(-low, high);
  const [unit, suffix] = PREFIXES.find(([power]) => size >= power && step >= power / 1000) ?? [1, ""];
  const places = (value) => Math.max(0, -Math.floor(Math.log10(value) + 1e-9));
  const label = (value) => {
    if (!value) return "0";
    if (size < 1e-4 || size >= 1e15) return value.toExponential(Math.min(12, places(step / size) - 1 || 1));
    return fixed(value / unit, Math.min(20, places(step / unit))) + suffix;
  };
  return multiples(low, high, step).map((value) => [value, label(value)]);
}

export function timeTicks(low, high, most, grain) {
  if (grain === "step") return numberTicks(low, high, most, true).map(([t]) => [t, String(t)]);
  const days = Math.max((high - low) / most / DAY, { year: 365, month: 30, day: 1 }[grain] ?? 0);
  if (days > 21) {
    const months = (time) => 12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth();
    const step = [1, 2, 3, 6].find((n) => 31 * n >= days) ?? 12 * Math.max(1, roundStep(days / 366));
    return multiples(months(low - 1) + 1, months(high), step).map((month) => {
      const time = new Date(0).setUTCFullYear(Math.floor(month / 12), month % 12);
      const parts = dateParts(time);
      return [time, month % 12 ? parts.month : String(parts.year)];
    });
  }
  const minutes = [1, 5, 15, 30, 60, 180, 360, 720, 1440, 2880, 10080, 20160, 30240];
  const step = 6e4 * minutes.find((n) => n >= days * 1440);
  // Weeks start on Mondays, and 1970 started on a Thursday.
  return multiples(low, high, step, 4 * DAY).map((time) => {
    const { day, month, clock } = dateParts(time);
    return [time, clock === "00:00" ? `${day} ${month}` : clock];
  });
}
