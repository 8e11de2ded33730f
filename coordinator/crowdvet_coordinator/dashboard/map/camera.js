// Which part of the map is in view, and how large things are drawn there.

import { clamp } from "../canvas.js";

const ZOOM_MAX = 32;
const MARKER_RADIUS_MIN = 4;
const MARKER_RADIUS_MAX = 15;
const PAD_RADIUS_MAX = 44;

export class Camera {
  zoom = 1;

  constructor({ sites, edges }) {
    this.positions = sites.map((site) => site.position);
    this.bounds = [0, 1].map((axis) => {
      const values = this.positions.map((position) => position[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    this.centre = this.bounds.map(([low, high]) => (low + high) / 2);
    this.spacing = medianGap(this.positions, edges);
  }

  /** Where each site falls on a viewport of this size, and the sizes that suit this many robots. */
  project({ width, height }, robots) {
    const [spanX, spanY] = this.bounds.map(([low, high]) => high - low);
    const fit = (margin) =>
      Math.min((width - 2 * margin) / spanX || Infinity, (height - 2 * margin) / spanY || Infinity);
    const fitted = (margin) => (spanX || spanY ? Math.max(fit(margin), 1e-9) : width / 2);
    const sizesAt = (scale) =>
      sizesFor(this.spacing * scale, robots / this.positions.length, Math.min(width, height));
    const margin = sizesAt(fitted(32)).reach + 12;
    this.scale = this.zoom * fitted(margin);
    const points = this.positions.map(([x, y]) => [
      width / 2 + (x - this.centre[0]) * this.scale,
      height / 2 - (y - this.centre[1]) * this.scale,
    ]);
    const bounds = this.zoom === 1 ? [width, height] : null;
    return { points, bounds, ...sizesAt(this.scale) };
  }

  /** Zoom, and keep still what lies this many pixels from the middle of the viewport. */
  zoomBy(factor, [right, down] = [0, 0]) {
    const zoom = clamp(this.zoom * factor, 1, ZOOM_MAX);
    const shift = this.zoom / zoom - 1;
    this.zoom = zoom;
    this.panBy(right * shift, down * shift);
  }

  panBy(right, down) {
    const wanted = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    this.centre = this.bounds.map(([low, high], axis) => {
      const inset = (high - low) / (2 * this.zoom ** 2);
      return clamp(wanted[axis], low + inset, high - inset);
    });
  }
}

/** The median, over the sites, of the distance to the nearest neighbour. */
function medianGap(positions, edges) {
  const gaps = positions.map(() => Infinity);
  for (const ends of edges) {
    const [[x1, y1], [x2, y2]] = ends.map((site) => positions[site]);
    const length = Math.hypot(x2 - x1, y2 - y1) || Infinity;
    for (const site of ends) gaps[site] = Math.min(gaps[site], length);
  }
  const known = gaps.filter(Number.isFinite).sort((a, b) => a - b);
  return known[known.length >> 1] ?? 1;
}

/** `reach` is how far from its site a large group of robots spreads. */
function sizesFor(gap, robotsPerSite, viewport) {
  const largeGroup = robotsPerSite + 1.5 * Math.sqrt(robotsPerSite) + 0.5;
  const spread = 1.35 * Math.sqrt(largeGroup);
  // On a dense map, robots that can be told apart matter more than robots that never overlap.
  const least = clamp(viewport / 68, MARKER_RADIUS_MIN, MARKER_RADIUS_MAX);
  const radius = clamp((0.55 * gap) / spread, least, MARKER_RADIUS_MAX);
  const reach = Math.max(radius * spread, 1.8 * radius);
  const isRoomy = gap > 90;
  const pad = isRoomy ? Math.max(reach, Math.min(0.2 * gap, PAD_RADIUS_MAX)) : 0;
  return { gap, radius, reach, pad };
}
