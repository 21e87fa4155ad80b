// Okabe and Ito's colours, which stay distinct with every common form of colour blindness.

export const INK = "#17222d";
export const GREY = "#9aa6b1";
export const GRID = "#e6eaee";
export const BLUE = "#0072b2";
export const RED = "#d55e00";
export const OTHERS = ["#e69f00", "#009e73", "#cc79a7", RED, "#56b4e9"];

/** White at 0, through to blue at 1 and to vermilion at -1. */
export function diverging(share) {
  const strength = Math.min(1, Math.abs(share));
  const full = share > 0 ? [0, 114, 178] : [213, 94, 0];
  return `rgb(${full.map((channel) => Math.round(255 + strength * (channel - 255)))})`;
}

/** The size that gets the full colour, so that a few extreme values do not wash out the rest. */
export function fullScale(values) {
  const sizes = values.filter(Boolean).map(Math.abs).sort((a, b) => a - b);
  return sizes[Math.floor(0.95 * sizes.length)] ?? 1;
}
