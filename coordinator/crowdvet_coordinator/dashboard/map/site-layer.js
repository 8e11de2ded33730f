// The part of the map that stands still: paths, sites, and their names where there is room.

import { clamp, clearedContext } from "../canvas.js";

const NAMED_GAP_MIN = 44;
const NAME_CHARACTERS_MAX = 22;
const NAME_HEIGHT = 13;

export function drawSiteLayer(canvas, size, { sites, edges }, layout, palette) {
  const { points, gap, pad } = layout;
  const ctx = clearedContext(canvas, size);
  ctx.beginPath();
  for (const [one, other] of edges) {
    ctx.moveTo(...points[one]);
    ctx.lineTo(...points[other]);
  }
  ctx.strokeStyle = palette.path;
  ctx.lineWidth = clamp(gap / 12, 1.5, 4) * (edges.length > 4 * sites.length ? 0.4 : 1);
  ctx.stroke();

  const isInView = ([x, y]) =>
    x > -pad && y > -pad && x < size.width + pad && y < size.height + pad;
  const visible = sites.filter((site) => isInView(points[site.id]));
  const radius = pad || clamp(gap / 9, 1.2, 6);
  ctx.beginPath();
  for (const [x, y] of visible.map((site) => points[site.id])) {
    ctx.moveTo(x + radius, y);
    ctx.arc(x, y, radius, 0, 2 * Math.PI);
  }
  ctx.lineWidth = pad ? 3 : 2;
  ctx.stroke();
  ctx.fillStyle = radius > 3 ? palette.pad : palette.path;
  ctx.fill();

  if (gap >= NAMED_GAP_MIN) {
    const drop = Math.max(radius, layout.radius) + NAME_HEIGHT / 2 + 2;
    const below = ({ id }) => [points[id][0], points[id][1] + drop];
    drawNames(ctx, size, visible, below, palette);
  }
}

/** A name that would run into an earlier one is left out. */
function drawNames(ctx, size, sites, placeOf, palette) {
  Object.assign(ctx, { font: `11px ${palette.font}`, lineWidth: 5 });
  Object.assign(ctx, { fillStyle: palette.muted, strokeStyle: palette.card });
  const taken = [];
  for (const site of sites) {
    const letters = [...site.name];
    const isLong = letters.length > NAME_CHARACTERS_MAX;
    const name = isLong ? `${letters.slice(0, NAME_CHARACTERS_MAX - 1).join("")}…` : site.name;
    const half = ctx.measureText(name).width / 2 + 3;
    const [middle, y] = placeOf(site);
    const x = clamp(middle, half, size.width - half);
    const collides = (other) =>
      Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < NAME_HEIGHT;
    if (taken.some(collides)) continue;
    taken.push({ x, y, half });
    ctx.strokeText(name, x, y);
    ctx.fillText(name, x, y);
  }
}
