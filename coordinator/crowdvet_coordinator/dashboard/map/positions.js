// Where robots stand at a site, and how they get to the next.

const SEARCHED_SITES_MAX = 200;
const RING_ROBOTS_MAX = 6;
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
