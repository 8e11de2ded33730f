// The list of robots. It is also the way to reach a robot without a pointer.

import { ARROWS, clamp } from "../canvas.js";
import { byId, emptyNote, html, onButton, show, svg } from "../dom.js";
import { markerIcon } from "../map/markers.js";
import { describeRobot } from "../model/beliefs.js";
import { flagsOf } from "../nodes/node-reasons.js";

const ROWS_MAX = 32;

export function rosterPanel(update) {
  const list = byId("roster");
  let entries = new Map();
  let tabStop = null;

  onButton(list, ({ key }) => update({ selection: { subject: key } }));
  list.addEventListener("focusin", ({ target }) => {
    tabStop = target.dataset.key;
    update();
  });
  list.onkeydown = (event) => {
    const arrow = ARROWS[event.key];
    const buttons = [...list.querySelectorAll("button")];
    if (!arrow || !buttons.length) return;
    event.preventDefault();
    const columns = buttons.filter((button) => button.offsetTop === buttons[0].offsetTop).length;
    const place = buttons.indexOf(event.target) + arrow[0] + arrow[1] * columns;
    buttons[clamp(place, 0, buttons.length - 1)].focus();
  };

  return ({ robots, showsTruth, selection, isMonitor }) => {
    if (selection) return;
    const isDense = robots.length > ROWS_MAX;
    list.classList.toggle("dense", isDense);
    if (!robots.some((robot) => robot.id === tabStop)) tabStop = robots[0]?.id;
    // Most entries are the same from one frame to the next, and are not built again.
    const shown = new Map([...list.children].map((button) => [button.dataset.key, button]));
    const before = entries;
    entries = new Map();
    const buttons = robots.map((robot) => {
      const flags = isMonitor && flagsOf(robot);
      const label = flags
        ? `${robot.id}: ${[robot.belief, ...flags].join(", ")}`
        : describeRobot(robot, showsTruth);
      const content = JSON.stringify([label, robot.id === tabStop, isDense || robot.tally]);
      entries.set(robot.id, content);
      if (before.get(robot.id) === content) return shown.get(robot.id);
      return html(
        "button",
        {
          type: "button",
          class: robot.online ? null : "offline",
          tabindex: robot.id === tabStop ? 0 : -1,
          title: label,
          "aria-label": label,
          "data-key": robot.id,
        },
        markerIcon(robot, showsTruth),
        html("b", {}, robot.id),
        !isDense && details(robot, showsTruth, flags),
      );
    });
    const none = `Robots appear here as they ${isMonitor ? "are heard" : "enrol"}.`;
    show(list, buttons.length ? buttons : emptyNote(none));
  };
}

function details(robot, showsTruth, flags) {
  if (flags) return [html("span", { class: "word" }, flags.join(", ")), tallyBar(robot.tally)];
  const word = robot.online ? (showsTruth && robot.attack) || robot.belief : "offline";
  const waits = html("span", { class: "muted" }, robot.online && "joins the next round");
  return [html("span", { class: "word" }, word), robot.tally ? tallyBar(robot.tally) : waits];
}

/** Trust grows from the left and distrust from the right, each with its count. */
export function tallyBar({ trusted, distrusted, undecided }) {
  const percent = (part) => (100 * part) / (trusted + distrusted + undecided || 1);
  const block = (verdict, x, part) =>
    svg("rect", { class: verdict, x: `${x}%`, width: `${percent(part)}%`, height: "100%" });
  return html(
    "span",
    { class: "tally" },
    html("span", {}, `${trusted} ✓`),
    svg(
      "svg",
      { "aria-hidden": "true" },
      block("trusted", 0, trusted),
      block("distrusted", 100 - percent(distrusted), distrusted),
    ),
    html("span", {}, `✕ ${distrusted}`),
  );
}
