// The part of the map that stands still: floors, paths, sites, and their names where there is room.

import { clamp, clearedContext } from "../canvas.js";

const NAMED_GAP_MIN = 44;
const NAME_CHARACTERS_MAX = 22;
const NAME_HEIGHT = 13;

export function drawSiteLayer(canvas, size, { sites, edges }, layout, palette) {
  const { points, gap, pad } = layout;
  const ctx = clearedContext(canvas, size);
  const floors = floorBoxes(sites, layout);
  Object.assign(ctx, { strokeStyle: palette.line, lineWidth: 1 });
  ctx.beginPath();
  for (const { left, top, right, bottom } of floors) {
    ctx.roundRect(left, top, right - left, bottom - top, 6);
  }
  ctx.stroke();

  ctx.strokeStyle = palette.path;
  ctx.lineWidth = clamp(gap / 12, 1.5, 4) * (edges.length > 4 * sites.length ? 0.4 : 1);
  for (const isLift of [true, false]) {
    ctx.setLineDash(isLift ? [2 * ctx.lineWidth, 3 * ctx.lineWidth] : []);
    ctx.beginPath();
    for (const [one, other] of edges) {
      if ((sites[one].level !== sites[other].level) !== isLift) continue;
      ctx.moveTo(...points[one]);
      ctx.lineTo(...points[other]);
    }
    ctx.stroke();
  }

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
  drawFloorNames(ctx, size, floors, palette);
}

/** A box around the sites of each floor. A map with one floor has none. */
function floorBoxes(sites, { points, radius, pad }) {
  const margin = Math.max(pad, radius) + NAME_HEIGHT / 2;
  const boxes = new Map();
  for (const { id, level } of sites.filter((site) => site.level)) {
    const [x, y] = points[id];
    const { left = x, top = y, right = x, bottom = y } = boxes.get(level) ?? {};
    boxes.set(level, {
      name: level,
      left: Math.min(left, x - margin),
      top: Math.min(top, y - margin),
      right: Math.max(right, x + margin),
      bottom: Math.max(bottom, y + margin),
    });
  }
  return [...boxes.values()];
}

/** Each on its box's top edge. In a zoomed map it stays in view as long as its floor does. */
function drawFloorNames(ctx, size, floors, palette) {
  Object.assign(ctx, { font: `700 12px ${palette.font}`, lineWidth: 5, textAlign: "left" });
  Object.assign(ctx, { fillStyle: palette.ink, strokeStyle: palette.card });
  for (const { name, left, top, right, bottom } of floors) {
    const [x, y] = [Math.max(left, 0) + 8, Math.max(top, NAME_HEIGHT / 2 + 1)];
    if (x > Math.min(right, size.width) || y > Math.min(bottom, size.height)) continue;
    ctx.strokeText(shortened(name), x, y);
    ctx.fillText(shortened(name), x, y);
  }
}

function shortened(name) {
  const letters = [...name];
  const isLong = letters.length > NAME_CHARACTERS_MAX;
  return isLong ? `${letters.slice(0, NAME_CHARACTERS_MAX - 1).join("")}…` : name;
}

/** A name that would run into an earlier one is left out. */
function drawNames(ctx, size, sites, placeOf, palette) {
  Object.assign(ctx, { font: `11px ${palette.font}`, lineWidth: 5 });
  Object.assign(ctx, { fillStyle: palette.muted, strokeStyle: palette.card });
  const taken = [];
  for (const site of sites) {
    const name = shortened(site.name);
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
