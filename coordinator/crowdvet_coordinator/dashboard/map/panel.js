// The map's card: the sites, the robots on them, the legend, and a line on what is pointed at.

import { clamp, pointOf, watchSize } from "../canvas.js";
import { byId, changeDetector, html, set, show } from "../dom.js";
import { describeRobot } from "../model/beliefs.js";
import { count, shortList } from "../text.js";
import { Camera } from "./camera.js";
import { listenForGestures } from "./gestures.js";
import { markerIcon } from "./markers.js";
import { RobotLayer } from "./robot-layer.js";
import { drawSiteLayer } from "./site-layer.js";

const FRAME_INTERVAL_MS = 210;
const MOVE_MS_MAX = 450;
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

export function mapPanel(update) {
  const viewport = byId("map");
  const size = watchSize(viewport, update);
  const robotLayer = new RobotLayer(byId("robot-layer"));
  const [isNewMap, isNewLayout, isNewLegend] = [1, 2, 3].map(changeDetector);
  let camera = null;
  let layout = null;
  let pointer = null;

  listenForGestures(viewport, {
    moveCamera(move) {
      if (camera) move(camera);
      update();
    },
    tap(point) {
      const robot = robotLayer.at(point);
      if (robot) update({ selection: { subject: robot.id } });
    },
  });
  for (const name of ["pointermove", "pointerleave"]) {
    viewport.addEventListener(name, (event) => {
      pointer = name === "pointermove" ? pointOf(event, viewport) : null;
      update();
    });
  }

  return ({ siteMap, robots, live, status, traits, selection, showsTruth, palette }) => {
    const hasDisguised = robots.some((robot) => robot.nature === "disguised");
    const isEndless = Boolean(traits?.endless);
    if (isNewLegend(showsTruth, hasDisguised, isEndless)) {
      show(byId("map-legend"), legend(showsTruth, hasDisguised, isEndless));
    }
    if (!siteMap || !size.current.width) return;
    const { sites } = siteMap;
    if (isNewMap(siteMap)) camera = cameraFor(camera, siteMap);
    const team = live?.robots.length ?? robots.length;
    if (isNewLayout(siteMap, size.current, palette, team, camera.zoom, camera.centre)) {
      layout = camera.project(size.current, team);
      drawSiteLayer(byId("site-layer"), size.current, siteMap, layout, palette);
      viewport.classList.toggle("zoomed", camera.zoom > 1);
    }
    const chosen = [selection?.observer, selection?.subject];
    const moveMs = moveMsAt(status);
    const scene = { size: size.current, sites, layout, palette, showsTruth, chosen, moveMs };
    robotLayer.show(robots, scene);

    const about = `${count(robots.length, "robot")}, ${count(sites.length, "site")}`;
    show(byId("map-about"), about);
    set(viewport, { ariaLabel: `Map of ${about}. Plus and minus zoom, and the arrow keys pan.` });
    const robot = pointer && robotLayer.at(pointer);
    viewport.classList.toggle("pointing", Boolean(robot));
    const site = robot ? sites[robot.site] : pointer && siteAt(pointer, sites, layout);
    const pointedAt = [robot && describeRobot(robot, showsTruth), site && `Site ${site.name}`];
    if (site?.level) pointedAt.push(`Floor ${site.level}`);
    show(byId("map-readout"), pointedAt.filter(Boolean).join(" · ") || caption(robots, isEndless));
  };
}

/** A reconnection to the same map keeps the zoom. */
function cameraFor(camera, siteMap) {
  const created = new Camera(siteMap);
  return String(created.positions) === String(camera?.positions) ? camera : created;
}

/** An unpaced fleet wants every core, and its robots move too far between frames to follow. */
function moveMsAt({ state, rate }) {
  if (reducedMotion.matches) return 0;
  if (state === "paused") return FRAME_INTERVAL_MS;
  return rate ? clamp(1000 / rate, FRAME_INTERVAL_MS, MOVE_MS_MAX) : 0;
}

function siteAt([x, y], sites, { points, pad }) {
  const distances = points.map(([siteX, siteY]) => Math.hypot(siteX - x, siteY - y));
  const least = Math.min(...distances);
  return least <= Math.max(pad, 10) ? sites[distances.indexOf(least)] : null;
}

function caption(robots, isEndless) {
  if (!robots.length) return "No robot has enrolled yet.";
  const waiting = robots.filter((robot) => robot.online && !robot.tally).map((robot) => robot.id);
  if (waiting.length && !isEndless) return `Waiting for the next round: ${shortList(waiting)}`;
  return "Each robot is drawn as most of the legitimate robots see it.";
}

function legend(showsTruth, hasDisguised, isEndless) {
  const entries = [
    ["Trusted", { belief: "trusted" }],
    ["Distrusted", { belief: "distrusted" }],
    isEndless && ["Disputed", { belief: "disputed" }],
    ["Undecided", { belief: "undecided" }],
    showsTruth && ["Malicious", { belief: "undecided", nature: "malicious" }],
    showsTruth && hasDisguised && ["Disguised", { belief: "undecided", nature: "disguised" }],
    showsTruth && ["Mistake", { belief: "undecided", mistaken: true }],
  ];
  return entries
    .filter(Boolean)
    .map(([name, appearance]) => html("li", {}, markerIcon(appearance, true), name));
}
