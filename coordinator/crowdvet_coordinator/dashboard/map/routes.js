// Where robots stand at a site, and how they get to the next.

const SEARCHED_SITES_MAX = 200;
const RING_ROBOTS_MAX = 6;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** Where the robot with this place in a crowd stands, in marker radii from the site's middle. */
export function seat(place, crowd) {
  if (crowd === 1) return [0, 0];
  const isRing = crowd <= RING_ROBOTS_MAX;
  const reach = isRing ? 1.16 / Math.sin(Math.PI / crowd) : 1.36 * Math.sqrt(place + 0.5);
  const angle = isRing ? Math.PI * (1 + (2 * place) / crowd) : place * GOLDEN_ANGLE;
  return [reach * Math.cos(angle), reach * Math.sin(angle)];
}

/**
 * The sites between two on a shortest way, or none if they are far apart. A frame may come
 * several steps after the last, and a robot should not be seen to go through a wall.
 */
export function sitesBetween(sites, from, to) {
  const towardsGoal = new Map([[to, null]]);
  for (const site of towardsGoal.keys()) {
    if (towardsGoal.has(from) || towardsGoal.size > SEARCHED_SITES_MAX) break;
    for (const next of sites[site].neighbours) {
      if (!towardsGoal.has(next)) towardsGoal.set(next, site);
    }
  }
  const between = [];
  for (let site = towardsGoal.get(from) ?? to; site !== to; site = towardsGoal.get(site)) {
    between.push(site);
  }
  return between;
}

/** The point at this share of the way along a line of points. */
export function along(points, share) {
  if (share >= 1) return points.at(-1);
  const distance = share * (points.length - 1);
  const leg = Math.floor(distance);
  const [[x1, y1], [x2, y2]] = points.slice(leg);
  return [x1 + (x2 - x1) * (distance - leg), y1 + (y2 - y1) * (distance - leg)];
}
