// Where robots stand at a site, and how they get to the next.

import { clamp } from "../canvas.js";

const SEARCHED_SITES_MAX = 200;
const RING_ROBOTS_MAX = 6;
// In marker radii. It is just under what `offsetAtSite` gives, so a lone group stays as it is.
const SEPARATION = 2.15;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** Where the robot with this index among `count` stands, in marker radii from the site's middle. */
export function offsetAtSite(index, count) {
  if (count === 1) return [0, 0];
  const isRing = count <= RING_ROBOTS_MAX;
  const radius = isRing ? 1.16 / Math.sin(Math.PI / count) : 1.36 * Math.sqrt(index + 0.5);
  const angle = isRing ? Math.PI * (1 + (2 * index) / count) : index * GOLDEN_ANGLE;
  return [radius * Math.cos(angle), radius * Math.sin(angle)];
}

/**
 * The points, pushed apart until no marker covers another, or for at most this many
 * passes. Groups at nearby sites would overlap otherwise, and so would robots on their way. While
 * the whole map is in view, `bounds` is the viewport's size, and no marker leaves it.
 */
export function separated(points, { radius, bounds }, passes) {
  const least = SEPARATION * radius;
  const moved = points.map(([x, y]) => [x, y]);
  const fromLeft = [...moved];
  for (let pass = 0, isClear = false; pass < passes && !isClear; pass++) {
    isClear = true;
    for (const [axis, length] of bounds?.entries() ?? []) {
      for (const point of moved) point[axis] = clamp(point[axis], radius, length - radius);
    }
    fromLeft.sort((one, other) => one[0] - other[0]);
    for (const [place, one] of fromLeft.entries()) {
      for (let next = place + 1; fromLeft[next]?.[0] < one[0] + least; next++) {
        if (pushApart(one, fromLeft[next], least, place + next)) isClear = false;
      }
    }
  }
  return moved;
}

function pushApart(one, other, least, seed) {
  const [right, down] = [other[0] - one[0], other[1] - one[1]];
  if (Math.abs(down) >= least) return false;
  const distance = Math.hypot(right, down);
  if (distance >= 0.98 * least) return false;
  // A slight turn lets robots in a row step out of it, instead of pushing the whole row along.
  const angle = distance ? Math.atan2(down, right) + 0.1 : seed * GOLDEN_ANGLE;
  const push = (least - distance) / 2;
  for (const [axis, share] of [Math.cos(angle), Math.sin(angle)].entries()) {
    one[axis] -= push * share;
    other[axis] += push * share;
  }
  return true;
}

/**
 * The sites between two on a shortest path, or none if they are far apart. A frame may come
 * several steps after the last, and a robot should not be seen to go through a wall.
 */
export function sitesBetween(sites, from, to) {
  const towardsTarget = new Map([[to, null]]);
  for (const site of towardsTarget.keys()) {
    if (towardsTarget.has(from) || towardsTarget.size > SEARCHED_SITES_MAX) break;
    for (const next of sites[site].neighbours) {
      if (!towardsTarget.has(next)) towardsTarget.set(next, site);
    }
  }
  const between = [];
  for (let site = towardsTarget.get(from) ?? to; site !== to; site = towardsTarget.get(site)) {
    between.push(site);
  }
  return between;
}

/** The point at this fraction of the way along a line of points. */
export function interpolate(points, fraction) {
  if (fraction >= 1) return points.at(-1);
  const distance = fraction * (points.length - 1);
  const leg = Math.floor(distance);
  const [[x1, y1], [x2, y2]] = points.slice(leg);
  return [x1 + (x2 - x1) * (distance - leg), y1 + (y2 - y1) * (distance - leg)];
}
