// The robots on the map, gliding from where they were to where they are.

import { freshPen } from "../canvas.js";
import { markerSprite } from "./markers.js";
import { along, seat, sitesBetween } from "./routes.js";

// Half a usual screen's rate: the fleet may be running on the same cores as the browser.
const PAINT_INTERVAL_MS = 30;
const PICKING_RADIUS_MIN = 14;

export class Crowd {
  #canvas;
  #walkers = new Map();
  #scene = null;
  #paintedAt = 0;
  #isAnimating = false;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  /** `scene` has size, sites, layout, palette, showsTruth, chosen (ids) and glideMs. */
  show(robots, scene) {
    const now = performance.now();
    const { layout, palette, showsTruth, sites, glideMs } = scene;
    const isSameStage = layout === this.#scene?.layout && palette === this.#scene.palette;
    const walkers = new Map();
    for (const [robot, goal] of goalsOf(robots, layout)) {
      const old = isSameStage ? this.#walkers.get(robot.id) : undefined;
      const walker = { way: [goal], setOffAt: now, glideMs: 0, ...old, robot };
      if (old && String(goal) !== String(old.way.at(-1))) {
        const between = glideMs ? sitesBetween(sites, old.robot.site, robot.site) : [];
        const way = [positionOf(old, now), ...between.map((site) => layout.points[site]), goal];
        Object.assign(walker, { way, setOffAt: now, glideMs });
      }
      walker.look = [robot.belief, showsTruth && robot.nature].join();
      if (walker.look !== old?.look) {
        walker.sprite = markerSprite(robot, { showsTruth, palette, radius: layout.radius });
      }
      walkers.set(robot.id, walker);
    }
    this.#walkers = walkers;
    this.#scene = scene;
    this.#paint();
  }

  /** The robot under this point, if any. */
  at([x, y]) {
    const now = performance.now();
    let nearest = null;
    let reach = Math.max(1.3 * (this.#scene?.layout.radius ?? 0), PICKING_RADIUS_MIN);
    for (const walker of this.#walkers.values()) {
      const [robotX, robotY] = positionOf(walker, now);
      const distance = Math.hypot(robotX - x, robotY - y);
      if (distance < reach) [nearest, reach] = [walker.robot, distance];
    }
    return nearest;
  }

  #paint() {
    const now = (this.#paintedAt = performance.now());
    const pen = freshPen(this.#canvas, this.#scene.size);
    const ratio = devicePixelRatio;
    pen.save();
    pen.resetTransform();
    let isMoving = false;
    for (const walker of this.#walkers.values()) {
      const [x, y] = positionOf(walker, now);
      const half = walker.sprite.width / 2;
      pen.globalAlpha = walker.robot.online ? 1 : 0.3;
      pen.drawImage(walker.sprite, Math.round(x * ratio) - half, Math.round(y * ratio) - half);
      isMoving ||= now < walker.setOffAt + walker.glideMs;
    }
    pen.restore();
    for (const id of this.#scene.chosen) {
      if (this.#walkers.has(id)) this.#pointOut(pen, id, positionOf(this.#walkers.get(id), now));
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

  /** A flag with the robot's id, above it or, at the top of the stage, below. */
  #pointOut(pen, id, [x, y]) {
    const { layout, palette } = this.#scene;
    const clearance = 1.3 * layout.radius + 1;
    const side = y > clearance + 26 ? -1 : 1;
    const tip = y + side * clearance;
    pen.font = `700 12px ${palette.font}`;
    const width = pen.measureText(id).width + 12;
    pen.fillStyle = palette.chosen;
    pen.fill(new Path2D(`M${x} ${tip}l-5 ${side * 7}h10z`));
    pen.beginPath();
    pen.roundRect(x - width / 2, tip + side * 15 - 9, width, 18, 5);
    pen.fill();
    pen.fillStyle = palette.card;
    pen.fillText(id, x, tip + side * 15 + 1);
  }
}

function positionOf({ way, setOffAt, glideMs }, now) {
  return along(way, glideMs ? (now - setOffAt) / glideMs : 1);
}

function* goalsOf(robots, { points, radius }) {
  const crowds = new Map();
  for (const robot of robots) {
    if (robot.site !== null) crowds.set(robot.site, [...(crowds.get(robot.site) ?? []), robot]);
  }
  for (const [site, crowd] of crowds) {
    const [x, y] = points[site];
    for (const [place, robot] of crowd.entries()) {
      const [right, down] = seat(place, crowd.length);
      yield [robot, [x + right * radius, y + down * radius]];
    }
  }
}
