// The part of the map that stands still: paths, sites, and their names where there is room.

import { clamp, freshPen } from "../canvas.js";

const NAMED_GAP_MIN = 44;
const NAME_CHARACTERS_MAX = 22;
const NAME_HEIGHT = 13;

export function drawFloor(canvas, size, { sites, edges }, layout, palette) {
  const { points, gap, pad } = layout;
  const pen = freshPen(canvas, size);
  pen.beginPath();
  for (const [one, other] of edges) {
    pen.moveTo(...points[one]);
    pen.lineTo(...points[other]);
  }
  pen.strokeStyle = palette.path;
  pen.lineWidth = clamp(gap / 12, 1.5, 4) * (edges.length > 4 * sites.length ? 0.4 : 1);
  pen.stroke();

  const isInView = ([x, y]) =>
    x > -pad && y > -pad && x < size.width + pad && y < size.height + pad;
  const visible = sites.filter((site) => isInView(points[site.id]));
  const radius = pad || clamp(gap / 9, 1.2, 6);
  pen.beginPath();
  for (const [x, y] of visible.map((site) => points[site.id])) {
    pen.moveTo(x + radius, y);
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  }
  pen.lineWidth = pad ? 3 : 2;
  pen.stroke();
  pen.fillStyle = radius > 3 ? palette.pad : palette.path;
  pen.fill();

  if (gap >= NAMED_GAP_MIN) {
    const drop = Math.max(radius, layout.radius) + NAME_HEIGHT / 2 + 2;
    const below = ({ id }) => [points[id][0], points[id][1] + drop];
    drawNames(pen, size, visible, below, palette);
  }
}

/** A name that would run into an earlier one is left out. */
function drawNames(pen, size, sites, placeOf, palette) {
  Object.assign(pen, { font: `11px ${palette.font}`, lineWidth: 5 });
  Object.assign(pen, { fillStyle: palette.muted, strokeStyle: palette.card });
  const taken = [];
  for (const site of sites) {
    const letters = [...site.name];
    const isLong = letters.length > NAME_CHARACTERS_MAX;
    const name = isLong ? `${letters.slice(0, NAME_CHARACTERS_MAX - 1).join("")}…` : site.name;
    const half = pen.measureText(name).width / 2 + 3;
    const [middle, y] = placeOf(site);
    const x = clamp(middle, half, size.width - half);
    const collides = (other) =>
      Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < NAME_HEIGHT;
    if (taken.some(collides)) continue;
    taken.push({ x, y, half });
    pen.strokeText(name, x, y);
    pen.fillText(name, x, y);
  }
}
