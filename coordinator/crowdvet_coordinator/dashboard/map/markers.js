// How a robot looks. The shape says what the colour says, and the outlines, drawn for a radius of
// 10, serve both the canvas and the icons in lists.

import { svg } from "../dom.js";

const circle = (r) => `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0z`;

const SHAPES = {
  trusted: circle(10),
  distrusted: "M-2-11.8q2-2 4 0l9.8 9.8q2 2 0 4l-9.8 9.8q-2 2-4 0l-9.8-9.8q-2-2 0-4z",
  disputed: "M-5.5-9.8h11l5.7 9.8l-5.7 9.8h-11l-5.7-9.8z",
  undecided: "M-7-8.5h14q1.5 0 1.5 1.5v14q0 1.5-1.5 1.5h-14q-1.5 0-1.5-1.5v-14q0-1.5 1.5-1.5z",
};
const HORNS = "M-8-2Q-15-7-11.5-16Q-9-9.5-2-8zM8-2Q15-7 11.5-16Q9-9.5 2-8z";
const RING = circle(15.5);
const REACH = 18;

/** The layers of a marker from the back: outline, fill, stroke, and the stroke's width. */
function layersOf({ belief, nature, mistaken }, showsTruth) {
  const layers = [];
  if (showsTruth && mistaken) layers.push([RING, null, "ink", 2.6]);
  if (showsTruth && nature === "malicious") layers.push([HORNS, "ink", null, 0]);
  if (showsTruth && nature === "disguised") layers.push([HORNS, "card", "ink", 1.3]);
  layers.push([SHAPES[belief], belief, "card", 1.6]);
  return layers;
}

export function markerIcon(robot, showsTruth = false) {
  const paint = (colour) => (colour ? `var(--${colour})` : "none");
  const viewBox = `${-REACH} ${-REACH} ${2 * REACH} ${2 * REACH}`;
  return svg(
    "svg",
    { class: "marker", viewBox, "aria-hidden": "true" },
    layersOf(robot, showsTruth).map(([d, fill, stroke, width]) =>
      svg("path", { d, fill: paint(fill), stroke: paint(stroke), "stroke-width": width }),
    ),
  );
}

const LABELLED_RADIUS_MIN = 8;

/** A marker on a small canvas of its own, which is far cheaper to copy than to draw again. */
export function markerSprite(robot, { showsTruth, palette, radius }) {
  const scale = (radius / 10) * devicePixelRatio;
  const canvas = document.createElement("canvas");
  canvas.width = canvas.height = 2 * Math.ceil(REACH * scale);
  const ctx = canvas.getContext("2d");
  ctx.setTransform(scale, 0, 0, scale, canvas.width / 2, canvas.height / 2);
  ctx.lineJoin = "round";
  for (const [outline, fill, stroke, lineWidth] of layersOf(robot, showsTruth)) {
    const path = new Path2D(outline);
    Object.assign(ctx, { fillStyle: palette[fill], strokeStyle: palette[stroke], lineWidth });
    if (fill) ctx.fill(path);
    if (stroke) ctx.stroke(path);
  }
  if (radius >= LABELLED_RADIUS_MIN) {
    const label = robot.id.slice(1);
    ctx.font = `700 ${label.length > 2 ? 8.5 : 10.5}px ${palette.font}`;
    ctx.textAlign = "center";
    ctx.fillStyle = palette["on-colour"];
    ctx.fillText(label, 0, ctx.measureText(label).actualBoundingBoxAscent / 2, 15);
  }
  return canvas;
}
