// What the two canvas figures share: the theme's colours, a sharp surface, and its size.

const COLOURS = [
  "card", "ink", "muted", "line", "path", "pad", "blank",
  "trusted", "trusted-soft", "trusted-mid", "distrusted", "disputed", "undecided",
  "on-colour", "chosen",
];

export function readPalette() {
  const style = getComputedStyle(document.documentElement);
  const entries = COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]);
  return { ...Object.fromEntries(entries), font: style.fontFamily };
}

/** Clear a canvas, give it this size in CSS pixels, and return a context that draws in those. */
export function clearedContext(canvas, { width, height }) {
  const ratio = devicePixelRatio;
  const pixels = { width: Math.round(width * ratio), height: Math.round(height * ratio) };
  if (canvas.width !== pixels.width || canvas.height !== pixels.height) {
    Object.assign(canvas, pixels);
  }
  const ctx = canvas.getContext("2d");
  ctx.setTransform(ratio, 0, 0, ratio, 0, 0);
  ctx.clearRect(0, 0, width + 1, height + 1);
  ctx.textAlign = "center";
  ctx.textBaseline = "middle";
  ctx.lineCap = ctx.lineJoin = "round";
  return ctx;
}

/** The element's size as `current`, a new object whenever it changes. */
export function watchSize(element, onChange) {
  const size = { current: { width: 0, height: 0 } };
  new ResizeObserver(([{ contentRect }]) => {
    size.current = { width: contentRect.width, height: contentRect.height };
    onChange();
  }).observe(element);
  return size;
}

export function pointOf(event, element) {
  const { left, top } = element.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const ARROWS = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};
