// Numbers, dates and column names as a reader expects them.
import { data } from "./data.js";

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const minus = (text) => text.replaceAll("-", "−");
const formats = [];

export function fixed(value, places) {
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  formats[places] ??= new Intl.NumberFormat("en", digits);
  return value == null ? "–" : minus(formats[places].format(value).replace(/^-([0.]+)$/, "$1"));
}

/** To some significant digits, or to all whole digits. */
export function number(value, digits = 4) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e15)) return minus(value.toExponential(2));
  return fixed(value, Number.isInteger(value) ? 0 : Math.max(0, digits - 1 - Math.floor(Math.log10(size))));
}

/** A format that lines these numbers up on the decimal point, unless their sizes differ widely. */
export function aligned(values, digits = 3) {
  const sizes = values.filter(Boolean).map(Math.abs).sort((a, b) => a - b);
  if (sizes.every(Number.isInteger)) return (value) => number(value);
  const [low, middle, high] = [0.1, 0.5, 0.999].map((q) => sizes[Math.floor(q * sizes.length)]);
  if (high > 1e4 * low || middle < 1e-4 || high >= 1e15) return (value) => number(value, digits);
  // Numbers that lie close together, such as 371.2 and 371.9, get up to two more digits.
  const size = Math.min(0.8 * middle, Math.max(3 * (high - low) || middle, middle / 30));
  return (value) => fixed(value, Math.max(0, digits - 1 - Math.floor(Math.log10(size))));
}

export const count = (value) => fixed(value, 0);
export const percent = (share) => (share == null ? "–" : `${fixed(100 * share, 0)}%`);
export const signed = (text) => (/^[−–]|^[0.%]+$/.test(text) ? text : `+${text}`);
export const change = (share) => (share == null ? "–" : signed(`${fixed(100 * share, 1)}%`));
export const pValue = (p) => (p != null && p < 0.001 ? "< 0.001" : fixed(p, 3));

export function dateParts(time) {
  const date = new Date(time);
  const clock = date.toISOString().slice(-13, -8);
  return { year: date.getUTCFullYear(), month: MONTHS[date.getUTCMonth()], day: date.getUTCDate(), clock };
}

/** A time: milliseconds since 1970, or a step's number. */
export function when(time, grain = data.grain) {
  if (time == null) return "–";
  if (grain === "step") return minus(String(time));
  const { year, month, day, clock } = dateParts(time);
  if (grain === "year") return String(year);
  if (grain === "month") return `${month} ${year}`;
  return `${day} ${month} ${year}${grain === "minute" ? ` ${clock}` : ""}`;
}

/** The same for a time in ISO form. */
export function whenIso(text, grain = data.grain) {
  if (text == null) return "–";
  return when(grain === "step" ? text : Date.parse(text.includes("T") ? `${text}Z` : text), grain);
}

const ACRONYMS = /\b(mae|mse|rmse|mape|mase|aic|bic|acf|pacf|stacf|stpacf|adf|kpss|bds|gph|snht|cusum|bekk|arch|lm|kspa|sd|cv)\b/g;
const TITLES = new Map(Object.entries({
  adjusted_r_squared: "Adjusted R²",
  aicc: "AICc",
  adf_level: "ADF about a mean",
  arch_lm: "ARCH-LM",
  as_of: "Origin",
  bai_perron: "Bai–Perron",
  bootstrap_mann_kendall: "Bootstrap Mann–Kendall",
  box_pierce: "Box–Pierce",
  buishand_u: "Buishand U",
  df: "Degrees of freedom",
  diebold_mariano: "Diebold–Mariano",
  durbin_watson: "Durbin–Watson",
  engle_granger: "Engle–Granger",
  granger: "Granger causality",
  hamed_rao: "Hamed–Rao",
  kpss_level: "KPSS about a mean",
  ljung_box: "Ljung–Box",
  mann_kendall: "Mann–Kendall",
  mape: "MAPE %",
  mse_increase: "MSE increase %",
  n: "Values",
  p_adjusted: "Adjusted\u00a0p",
  p_value: "p-value",
  phillips_perron: "Phillips–Perron",
  phillips_perron_level: "Phillips–Perron about a mean",
  pinball: "Pinball loss",
  prewhitened_mann_kendall: "Pre-whitened Mann–Kendall",
  r_squared: "R²",
  regression_breaks: "Bai–Perron on a regression",
  relative_rmse: "RMSE ÷ naive",
  seasonal_mann_kendall: "Seasonal Mann–Kendall",
  sens_slope: "Sen’s slope",
  shapiro_wilk: "Shapiro–Wilk",
  smape: "sMAPE %",
  stderr: "Standard error",
  t_value: "t",
  wald_wolfowitz: "Wald–Wolfowitz",
  wallis_moore: "Wallis–Moore",
  yue_wang: "Yue–Wang",
}));

/** The heading for the name of a column, a table or a test. */
export function titled(name) {
  const words = name
    .replace(/^coverage_(.*)/, "in $1% interval")
    .replace(/^(lower|upper)_([\d.]+)$/, "$1 $2%")
    .replaceAll("_", " ")
    .replace(ACRONYMS, (word) => word.toUpperCase());
  return TITLES.get(name) ?? words.charAt(0).toUpperCase() + words.slice(1);
}
