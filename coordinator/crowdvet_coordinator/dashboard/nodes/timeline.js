// The fleet's verdict on each robot over time: one lane for each robot.

import { watchSize } from "../canvas.js";
import { byId, changeDetector, emptyNote, html, onButton, set, show, svg } from "../dom.js";
import { markerIcon } from "../map/markers.js";
import { VERDICTS, capitalise, shortList, shorten, timeOf } from "../text.js";
import { Refetcher } from "./refetcher.js";

const LANES_MAX = 256;
const LANE_HEIGHTS = [11, 22];
const AXIS_HEIGHT = 16;
const CHARACTER_WIDTH = 6.4;
const NAME_CHARACTERS_MAX = 16;
const SPAN_MS_MIN = 20_000;
// Colour alone would not tell them apart, so each verdict's bar has a thickness of its own.
const THICKNESSES = { trusted: 0.4, distrusted: 0.85, disputed: 0.62, undecided: 0.12 };

export function timelinePanel(update) {
  const size = watchSize(byId("timeline"), update);
  const source = new Refetcher(update);
  const isNew = changeDetector();
  let spanMs = 900_000;

  onButton(byId("spans"), ({ seconds }) => {
    spanMs = 1000 * seconds;
    update();
  });
  byId("timeline").onclick = ({ target }) => {
    const subject = target.closest("[data-key]")?.dataset.key;
    if (subject) update({ selection: { subject } });
  };
  const entry = (belief) => html("li", {}, markerIcon({ belief }), capitalise(belief));
  show(byId("timeline-legend"), VERDICTS.map(entry));

  return ({ frame, robots, fault, isMonitor }) => {
    if (!frame?.timeline || fault) return;
    source.want("dashboard/timeline", `${frame.run} ${frame.timeline[1]}`);
    const { answer, answeredAt } = source;
    // The server's clock, which the records are by, need not agree with the browser's.
    const now = answer && Date.parse(answer.now) + performance.now() - answeredAt;
    if (!isNew(answer, source.fault, Math.floor(now / 1000) || 0, spanMs, size.current)) return;
    for (const button of byId("spans").children) {
      set(button, { ariaPressed: String(1000 * button.dataset.seconds === spanMs) });
    }
    const named = frame.timeline_view ?? [];
    const whose = named.length ? `By ${shortList(named, 2)}` : "By every robot's word";
    show(byId("timeline-about"), isMonitor && whose);
    const note = source.fault ? `No timeline, because ${source.fault}.` : "No verdict as yet.";
    show(
      byId("timeline"),
      answer?.standings.length ? lanes(answer, robots, now, spanMs, size.current) : emptyNote(note),
    );
  };
}

function lanes({ standings, is_whole: isWhole }, robots, now, spanMs, { width, height }) {
  const earliest = Date.parse(standings.at(-1).time);
  const lead = isWhole ? Math.max((now - earliest) / 20, SPAN_MS_MIN - (now - earliest)) : 0;
  const start = Math.max(now - spanMs, earliest - lead);
  const all = changesByRobot(standings, robots, start);
  const shown = all.slice(0, LANES_MAX);
  const longest = Math.max(...shown.map(([robot]) => robot.length));
  const left = 8 + CHARACTER_WIDTH * Math.min(longest, NAME_CHARACTERS_MAX);
  const x = (time) => left + ((width - left) * (Math.max(time, start) - start)) / (now - start);
  const [least, most] = LANE_HEIGHTS;
  const pitch = Math.min(Math.max((height - AXIS_HEIGHT - 4) / shown.length, least), most);
  const tick = (time, anchor) =>
    svg("text", { x: x(time).toFixed(0), y: 10, "text-anchor": anchor }, timeOf(time));
  const needed = Math.ceil(AXIS_HEIGHT + pitch * shown.length);
  return [
    svg(
      "svg",
      { width, height: needed, role: "img", "aria-label": "Verdicts over time" },
      [tick(start, "start"), width > 420 && tick((start + now) / 2, "middle"), tick(now, "end")],
      shown.map(([robot, stretches], place) =>
        lane(robot, stretches, { x, now, left, pitch, y: AXIS_HEIGHT + (place + 0.5) * pitch }),
      ),
    ),
    all.length > LANES_MAX && html("p", { class: "muted" }, `Only ${LANES_MAX} robots are drawn.`),
  ];
}

/** For each robot, its verdicts from `start` on, each with the time at which it began. */
function changesByRobot(standings, robots, start) {
  const found = new Map(robots.map((robot) => [robot.id, []]));
  for (const change of standings) {
    if (Date.parse(change.time) <= start && !found.has(change.robot)) continue;
    if (!found.has(change.robot)) found.set(change.robot, []);
    found.get(change.robot).unshift(change);
  }
  const present = new Map(robots.map((robot) => [robot.id, robot.verdict]));
  return [...found].map(([robot, changes]) => [
    robot,
    [
      { verdict: changes[0]?.previous ?? present.get(robot), since: -Infinity },
      ...changes.map(({ verdict, time }) => ({ verdict, since: Date.parse(time) })),
    ],
  ]);
}

function lane(robot, stretches, { x, now, left, pitch, y }) {
  const bars = stretches.map(({ verdict, since }, place) => {
    const [from, to] = [x(since), x(stretches[place + 1]?.since ?? now)];
    const thickness = THICKNESSES[verdict] * pitch;
    const box = { x: from, y: y - thickness / 2, width: to - from, height: thickness };
    const rounded = Object.entries(box).map(([name, value]) => [name, value.toFixed(1)]);
    const said = `${robot}: ${verdict}${Number.isFinite(since) ? ` from ${timeOf(since)}` : ""}`;
    const attributes = { class: verdict, ...Object.fromEntries(rounded) };
    return to > from && svg("rect", attributes, svg("title", {}, said));
  });
  const label = { x: left - 6, y: (y + 4).toFixed(1), "text-anchor": "end" };
  const name = svg("text", label, shorten(robot, NAME_CHARACTERS_MAX));
  return svg("g", { "data-key": robot }, name, bars);
}
