// The robots on the map, animated from where they were to where they are.

import { clearedContext } from "../canvas.js";
import { markerSprite } from "./markers.js";
import { interpolate, offsetAtSite, separated, sitesBetween } from "./positions.js";

// Half a usual screen's rate: the fleet may be running on the same cores as the browser.
const PAINT_INTERVAL_MS = 30;
const PICKING_RADIUS_MIN = 14;
const PASSES_AT_REST = 200;
const PASSES_IN_MOTION = 12;

export class RobotLayer {
  #canvas;
  #markers = new Map();
  #scene = null;
  #paintedAt = 0;
  #isAnimating = false;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  /** `scene` has size, sites, layout, palette, showsTruth, chosen (ids) and moveMs. */
  show(robots, scene) {
    const now = performance.now();
    const { layout, palette, showsTruth, sites, moveMs } = scene;
    const isSameView = layout === this.#scene?.layout && palette === this.#scene.palette;
    const markers = new Map();
    for (const [robot, target] of targetsOf(robots, layout)) {
      const old = isSameView ? this.#markers.get(robot.id) : undefined;
      const marker = { path: [target], startedAt: now, moveMs: 0, ...old, robot };
      if (old && String(target) !== String(old.path.at(-1))) {
        const between = moveMs ? sitesBetween(sites, old.robot.site, robot.site) : [];
        const path = [old.point, ...between.map((site) => layout.points[site]), target];
        Object.assign(marker, { path, startedAt: now, moveMs });
      }
      marker.appearance = [robot.belief, showsTruth && robot.nature].join();
      if (marker.appearance !== old?.appearance) {
        marker.sprite = markerSprite(robot, { showsTruth, palette, radius: layout.radius });
      }
      markers.set(robot.id, marker);
    }
    this.#markers = markers;
    this.#scene = scene;
    this.#paint();
  }

  /** The robot under this point, if any. */
  at([x, y]) {
    let nearest = null;
    let reach = Math.max(1.3 * (this.#scene?.layout.radius ?? 0), PICKING_RADIUS_MIN);
    for (const marker of this.#markers.values()) {
      const [robotX, robotY] = marker.point;
      const distance = Math.hypot(robotX - x, robotY - y);
      if (distance < reach) [nearest, reach] = [marker.robot, distance];
    }
    return nearest;
  }

  #paint() {
    const now = (this.#paintedAt = performance.now());
    const ctx = clearedContext(this.#canvas, this.#scene.size);
    const ratio = devicePixelRatio;
    ctx.save();
    ctx.resetTransform();
    const markers = [...this.#markers.values()];
    const isMoving = markers.some((marker) => now < marker.startedAt + marker.moveMs);
    const points = markers.map((marker) => positionOf(marker, now));
    const clear = separated(points, this.#scene.layout, isMoving ? PASSES_IN_MOTION : 0);
    for (const [place, marker] of markers.entries()) {
      const [x, y] = (marker.point = clear[place]);
      const half = marker.sprite.width / 2;
      ctx.globalAlpha = marker.robot.online ? 1 : 0.3;
      ctx.drawImage(marker.sprite, Math.round(x * ratio) - half, Math.round(y * ratio) - half);
    }
    ctx.restore();
    for (const id of this.#scene.chosen) {
      if (this.#markers.has(id)) this.#drawLabel(ctx, id, this.#markers.get(id).point);
    }
    if (isMoving && !this.#isAnimating) this.#paintSoon();
  }

  #paintSoon() {
    this.#isAnimating = true;
    requestAnimationFrame(() => {
      this.#isAnimating = false;
      if (performance.now() - this.#paintedAt < PAINT_INTERVAL_MS) this.#paintSoon();
      else this.#paint();
    });
  }

  /** A label with the robot's id, above it or, at the top of the viewport, below. */
  #drawLabel(ctx, id, [x, y]) {
    const { layout, palette } = this.#scene;
    const clearance = 1.3 * layout.radius + 1;
    const side = y > clearance + 26 ? -1 : 1;
    const tip = y + side * clearance;
    ctx.font = `700 12px ${palette.font}`;
    const width = ctx.measureText(id).width + 12;
    ctx.fillStyle = palette.chosen;
    ctx.fill(new Path2D(`M${x} ${tip}l-5 ${side * 7}h10z`));
    ctx.beginPath();
    ctx.roundRect(x - width / 2, tip + side * 15 - 9, width, 18, 5);
    ctx.fill();
    ctx.fillStyle = palette.card;
    ctx.fillText(id, x, tip + side * 15 + 1);
  }
}

function positionOf({ path, startedAt, moveMs }, now) {
  return interpolate(path, moveMs ? (now - startedAt) / moveMs : 1);
}

function targetsOf(robots, layout) {
  const { points, radius } = layout;
  const bySite = new Map();
  for (const robot of robots) {
    if (robot.site !== null) bySite.set(robot.site, [...(bySite.get(robot.site) ?? []), robot]);
  }
  const wanted = [...bySite].flatMap(([site, group]) =>
    group.map((_, place) =>
      offsetAtSite(place, group.length).map((offset, axis) => points[site][axis] + offset * radius),
    ),
  );
  const targets = separated(wanted, layout, PASSES_AT_REST);
  return [...bySite.values()].flat().map((robot, place) => [robot, targets[place]]);
}
