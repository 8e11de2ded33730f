// The top of the page: round, phase, progress, and the headline counts.

import { byId, html, set, show, svg } from "../dom.js";
import { markerIcon } from "../map/markers.js";
import { outcomeOf } from "../model/outcome.js";
import { VERDICTS, count, duration, number, shortList } from "../text.js";

const PHASES = {
  observe: "taking readings",
  share: "sharing vectors and voting",
  vet: "reading and sharing verdicts",
};

export function headerPanel() {
  return (view) => {
    const { status, traits, live, robots } = view;
    if (!status) return;
    show(byId("phase"), headline(view));
    show(byId("step"), detail(view));
    const share = shareDone(view);
    set(byId("progress"), { ariaValueNow: String(Math.round(100 * share)) });
    show(byId("progress"), bar(share, isCalibrating(status) ? 1 : traits.windows.length || 1));
    const believed = (belief) => robots.filter((robot) => robot.belief === belief).length;
    show(
      byId("figures"),
      VERDICTS.filter((belief) => traits.endless || belief !== "disputed").map((belief) =>
        figure(belief, believed(belief), markerIcon({ belief })),
      ),
      traits.has_share_phase && figure("pairs overturned", live?.countOverturned() ?? 0),
    );
    const assurance = status.assurance ? ` ${status.assurance}` : "";
    show(byId("assurance"), `Protocol ${status.protocol}.${assurance}`);
  };
}

function headline({ status, live, summary, traits, isMonitor }) {
  if (status.state === "disconnected") return "Waiting for the broker";
  if (isCalibrating(status)) return "Calibrating the window";
  if (isMonitor) {
    return status.view.length ? `The view of ${shortList(status.view, 3)}` : "Every robot's word";
  }
  const paused = status.state === "paused" ? " (paused)" : "";
  if (!live) return `Waiting for robots${paused}`;
  if (traits.endless) return `Vetting without rounds${paused}`;
  if (status.phase) return `Round ${live.round}: ${PHASES[status.phase]}${paused}`;
  return `Round ${live.round}: ${summary ? outcomeOf(summary).text : "finished"}${paused}`;
}

const isCalibrating = (status) => status.state === "calibrating";

function detail({ status, live, isMonitor }) {
  const offline = status.offline ? `, ${number(status.offline)} offline` : "";
  const calibration = calibrationDetail(status.calibration);
  if (!live || isMonitor) return `${count(status.online, "robot")} online${offline}${calibration}`;
  const isTimed = status.last_step !== null && !live.finished;
  const step = `step ${number(status.step)}${isTimed ? ` of ${number(status.last_step)}` : ""}`;
  return step + offline + calibration;
}

/** One that is made ahead of need holds nobody up, and is not shown. */
function calibrationDetail(job) {
  if (!job || job.ahead) return "";
  const left = job.seconds_left === null ? "" : `, about ${duration(job.seconds_left)} left`;
  const done = Math.floor(100 * job.share_done);
  return `; calibrating for ${count(job.robots, "robot")}: ${done}%${left}`;
}

/** In a round with no fixed length, progress is the share of pairs that are decided. */
function shareDone({ status, live, frame, traits }) {
  if (isCalibrating(status)) return status.calibration?.share_done ?? 0;
  if (!live) return 0;
  if (traits.endless) {
    const open = live.robots.reduce((sum, robot) => sum + live.tally(robot).undecided, 0);
    return 1 - open / (live.observers.length * (live.robots.length - 1) || 1);
  }
  if (live.finished && !live.cutShort) return 1;
  if (status.last_step !== null) return Math.min(status.step / status.last_step, 1);
  const { progress } = frame.board;
  const undecided = progress.map((point) => point[3]);
  return undecided[0] ? 1 - undecided.at(-1) / undecided[0] : 0;
}

/** One track for each phase. */
function bar(share, phases) {
  return Array.from({ length: phases }, (_, phase) => {
    const filled = Math.min(Math.max(share * phases - phase, 0), 1);
    return svg("svg", {}, svg("rect", { width: `${(100 * filled).toFixed(1)}%`, height: "100%" }));
  });
}

const figure = (name, value, icon) =>
  html("div", { "data-key": name }, html("dt", {}, name), html("dd", {}, icon, number(value)));
