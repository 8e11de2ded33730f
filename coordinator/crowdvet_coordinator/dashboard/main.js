// The page's state, and the one way it is drawn: `update` changes the state, and before the next
// paint every panel is handed a view of it.

import { readPalette } from "./canvas.js";
import { get, server } from "./client/api.js";
import { streamEvents } from "./client/event-stream.js";
import { findToken } from "./client/token.js";
import { mapPanel } from "./map/panel.js";
import { matrixPanel } from "./matrix/panel.js";
import { withBeliefs } from "./model/beliefs.js";
import { TrustMatrix } from "./model/trust-matrix.js";
import { changesPanel } from "./nodes/changes.js";
import { groupsPanel } from "./nodes/groups.js";
import { timelinePanel } from "./nodes/timeline.js";
import { chartPanel } from "./panels/chart.js";
import { controlsPanel } from "./panels/controls.js";
import { dropsPanel } from "./panels/drops.js";
import { setUpEnlargeButtons } from "./panels/enlarge-buttons.js";
import { headerPanel } from "./panels/header.js";
import { PAGE_ROUNDS, historyPanel, withRound } from "./panels/history.js";
import { noticesPanel } from "./panels/notices.js";
import { reasonsPanel } from "./panels/reasons.js";
import { rosterPanel } from "./panels/roster.js";

const UNPACED_FRAME_MS = 500;

const state = {
  frame: null,
  isMonitor: false, // Whether a monitor serves the page. It has no map, controls or truth.
  lastFrameAt: null,
  fault: null, // Why no frames are coming, if none are.
  siteMap: null,
  newestRounds: { rounds: [], next_before: null },
  olderRounds: null, // The page of the history that is shown instead of the newest.
  pinned: null, // The TrustMatrix of a finished round, shown instead of the live one.
  selection: null, // { subject } for a robot, { subject, observer } for a cell.
  layer: "vectors",
  showsTruth: false,
  token: findToken(),
  message: null, // { text, isFault }, about the last thing that the user asked for.
  palette: readPalette(),
};

let isDrawDue = false;

function update(changes = {}) {
  Object.assign(state, changes);
  if (!isDrawDue) requestAnimationFrame(draw);
  isDrawDue = true;
}

const panels = [
  headerPanel,
  noticesPanel,
  controlsPanel,
  mapPanel,
  matrixPanel,
  rosterPanel,
  reasonsPanel,
  chartPanel,
  historyPanel,
  dropsPanel,
  groupsPanel,
  timelinePanel,
  changesPanel,
].map((panel) => panel(update, state));

function draw() {
  isDrawDue = false;
  const { frame, newestRounds, pinned } = state;
  const summary = newestRounds.rounds.find(({ round }) => round === frame?.board?.round);
  const live = frame?.board ? TrustMatrix.live(frame, summary) : null;
  const status = frame?.status;
  const traits = frame?.protocols[status.protocol];
  const robots = withBeliefs(frame?.robots ?? [], live, traits);
  document.body.classList.toggle("endless", Boolean(traits?.endless) || state.isMonitor);
  document.body.classList.toggle("monitor", state.isMonitor);
  const view = { ...state, status, traits, live, summary, matrix: pinned ?? live, robots };
  for (const render of panels) render(view);
}

setUpEnlargeButtons();
addEventListener("hashchange", () => update({ token: findToken() ?? state.token, message: null }));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () =>
  update({ palette: readPalette() }),
);

let takenAt = 0;
const isUnpaced = (frame) => frame?.status.state === "running" && frame.status.rate === 0;

/** An unpaced fleet moves too fast to follow, and may want the cores that the browser is using. */
const canSkip = (frame) =>
  isUnpaced(frame) && isUnpaced(state.frame) && performance.now() - takenAt < UNPACED_FRAME_MS;

// What a new connection brings is held back until its first frame, so that the two agree.
let arrived = {};

streamEvents({
  async opened() {
    const isMonitor = "view" in (await get("status"));
    server.name = isMonitor ? "monitor" : "coordinator";
    arrived = { isMonitor, siteMap: null, showsTruth: false };
    if (isMonitor) return;
    const [siteMap, newestRounds] = await Promise.all([
      get("sites"),
      get(`rounds?limit=${PAGE_ROUNDS}`),
    ]);
    arrived = { isMonitor, siteMap };
    update({ newestRounds });
  },
  event(name, data) {
    if (name === "round") update({ newestRounds: withRound(state.newestRounds, data) });
    if (name !== "frame" || canSkip(data)) return;
    if (data.run !== state.frame?.run) update({ olderRounds: null, pinned: null, selection: null });
    update({ ...arrived, frame: data, lastFrameAt: new Date(), fault: null });
    arrived = {};
    takenAt = performance.now();
  },
  lost: (fault) => update({ fault }),
});
update();
