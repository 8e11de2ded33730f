// Wrong and undecided pairs over the round at hand. There are far more of the undecided at first,
// so they have a pane and a scale of their own.

import { watchSize } from "../canvas.js";
import { byId, emptyNote, html, show, svg } from "../dom.js";
import { number } from "../text.js";

const SERIES = [
  { name: "False trust", style: "false-trust", column: 1 },
  { name: "False distrust", style: "false-distrust", column: 2 },
  { name: "Undecided", style: "open", column: 3 },
];
const [LEFT, RIGHT, TOP, BOTTOM, BETWEEN] = [44, 12, 8, 18, 16];
const OPEN_ENDED_STEPS_MIN = 60;

export function chartPanel(update) {
  const size = watchSize(byId("chart"), update);
  return ({ frame, status, traits, live }) => {
    if (traits?.endless) return;
    const points = frame?.board?.progress ?? [];
    const latest = points.at(-1);
    show(byId("chart-about"), live && `Round ${live.round}, by step`);
    show(
      byId("chart"),
      latest ? chart(points, status, traits, size.current) : emptyNote("No round has begun."),
    );
    show(byId("chart-legend"), SERIES.map((series) => legendEntry(series, latest)));
  };
}

function chart(points, status, traits, { width, height }) {
  const expected = status.last_step ?? roundUp(Math.max(status.step, OPEN_ENDED_STEPS_MIN));
  const lastStep = Math.max(expected, points.at(-1)[0]);
  const x = (step) => (LEFT + ((width - LEFT - RIGHT) * step) / lastStep).toFixed(1);
  const bottom = height - BOTTOM;
  // A protocol that stops by itself rarely errs, so its undecided pairs get the larger pane.
  const split = bottom - (traits.stops_by_itself ? 0.6 : 0.26) * (bottom - TOP);
  const voteAt = traits.has_share_phase ? status.window * traits.windows.indexOf("share") : null;
  const band = `M${x(voteAt)} ${TOP}H${x(lastStep)}V${bottom}H${x(voteAt)}z`;
  const steps = new Set([0, voteAt ?? Math.round(lastStep / 2), lastStep]);
  const label = (step) => number(step) + (step === voteAt ? ": the vote begins" : "");
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": "A chart of the three counts below, by step" },
    voteAt && svg("path", { class: "band", d: band }),
    pane("wrong", points, SERIES.slice(0, 2), x, [TOP, split - BETWEEN], lastStep),
    pane("undecided", points, SERIES.slice(2), x, [split, bottom], lastStep),
    [...steps].map((step) =>
      svg("text", { x: x(step), y: height - 3, "text-anchor": "middle" }, label(step)),
    ),
  );
}

function pane(title, points, series, x, [top, bottom], lastStep) {
  const values = series.flatMap(({ column }) => points.map((point) => point[column]));
  const most = roundUp(Math.max(...values, 1));
  const y = (value) => (bottom - ((bottom - top) * value) / most).toFixed(1);
  const rules = [0, most].map((value) => [
    svg("path", { class: "rule", d: `M${x(0)} ${y(value)}H${x(lastStep)}` }),
    svg("text", { x: LEFT - 6, y: y(value), dy: 4, "text-anchor": "end" }, number(value)),
  ]);
  const lines = series.map(({ style, column }) => {
    const line = `M${points.map((point) => `${x(point[0])} ${y(point[column])}`).join("L")}`;
    return [
      svg("path", { class: `area ${style}`, d: `${line}V${y(0)}H${x(points[0][0])}z` }),
      svg("path", { class: `line ${style}`, d: line }),
    ];
  });
  const corner = { class: "over", x: x(lastStep) - 4, y: top + 12, "text-anchor": "end" };
  return [rules, lines, svg("text", corner, title)];
}

/** The next whole number of two round digits, such as 15, 40 or 600. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  const factor = [1, 1.5, 2, 3, 4, 6, 8, 10].find((candidate) => candidate * power >= value);
  return Math.ceil(factor * power);
}

function legendEntry({ name, style, column }, latest) {
  const sample = svg("path", { class: `line ${style}`, d: "M1 8h20" });
  return html(
    "li",
    { id: `${style}-pairs` },
    svg("svg", { width: 22, height: 16, "aria-hidden": "true" }, sample),
    name,
    latest && html("b", {}, number(latest[column])),
  );
}
