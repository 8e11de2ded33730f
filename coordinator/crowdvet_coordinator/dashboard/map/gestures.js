// Zooming and panning the map with buttons, keys, the wheel and a drag.

import { ARROWS, pointOf } from "../canvas.js";
import { byId } from "../dom.js";

const ZOOM_STEP = 1.6;
const KEY_PAN = 60;
const DRAG_MIN = 5;
const ZOOM_KEYS = { "+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP };

/** `moveCamera(move)` applies `move` to the camera. `tap(point)` is a click with no drag. */
export function listenForGestures(viewport, { moveCamera, tap }) {
  byId("zoom-in").onclick = () => moveCamera((camera) => camera.zoomBy(ZOOM_STEP));
  byId("zoom-out").onclick = () => moveCamera((camera) => camera.zoomBy(1 / ZOOM_STEP));

  viewport.addEventListener("keydown", (event) => {
    const [arrow, factor] = [ARROWS[event.key], ZOOM_KEYS[event.key]];
    if (event.ctrlKey || event.metaKey || event.altKey || !(arrow || factor)) return;
    event.preventDefault();
    if (factor) moveCamera((camera) => camera.zoomBy(factor));
    else moveCamera((camera) => camera.panBy(-KEY_PAN * arrow[0], -KEY_PAN * arrow[1]));
  });

  // With Ctrl, which is also how a touchpad reports a pinch. The bare wheel scrolls the page.
  viewport.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      const [x, y] = pointOf(event, viewport);
      const offset = [x - viewport.clientWidth / 2, y - viewport.clientHeight / 2];
      moveCamera((camera) => camera.zoomBy(Math.exp(-event.deltaY / 200), offset));
    },
    { passive: false },
  );

  let press = null;
  viewport.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    press = { point: pointOf(event, viewport), isDrag: false };
    viewport.setPointerCapture(event.pointerId);
  });
  viewport.addEventListener("pointermove", (event) => {
    if (!press || !event.buttons) return;
    const point = pointOf(event, viewport);
    const [right, down] = [point[0] - press.point[0], point[1] - press.point[1]];
    if (!press.isDrag && Math.hypot(right, down) < DRAG_MIN) return;
    press = { point, isDrag: true };
    moveCamera((camera) => camera.panBy(right, down));
  });
  viewport.addEventListener("click", () => {
    if (press && !press.isDrag) tap(press.point);
    press = null;
  });
}
