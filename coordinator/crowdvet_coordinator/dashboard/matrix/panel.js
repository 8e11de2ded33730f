// The matrix's card: observers down, subjects across, and a cursor for the pointer and the keys.

import { ARROWS, clamp, freshPen, pointOf, watchSize } from "../canvas.js";
import { byId, changeDetector, html, onButton, set, show } from "../dom.js";
import { isMistake } from "../model/sheet.js";
import { VERBS } from "../words.js";
import { LOOKS, MISTAKEN, OVERTURNED, isSigned, paintCell } from "./cells.js";
import { Grid } from "./grid.js";
import { Painter } from "./painter.js";

const LONG_MOVE = 10;
const FRAME_SIZE_MIN = 8;

export function matrixPanel(update) {
  const stage = byId("matrix");
  const size = watchSize(stage, update);
  const [isNewGrid, isNewLegend] = [1, 2].map(changeDetector);
  let grid = null;
  let painter = null;
  let cursor = null;
  let isKeyed = false;

  function moveCursor(to, byKey) {
    if (String(to) === String(cursor)) return;
    [cursor, isKeyed] = [to, byKey];
    update();
  }

  function choose(cell) {
    const [observer, subject] = [grid.rows[cell[0]], grid.columns[cell[1]]];
    const isPair = observer && subject && observer !== subject;
    update({ selection: isPair ? { observer, subject } : { subject: subject ?? observer } });
  }

  const cellAt = (event) => grid?.at(pointOf(event, stage)) ?? null;
  stage.onpointermove = (event) => moveCursor(cellAt(event), false);
  stage.onpointerleave = () => isKeyed || moveCursor(null, false);
  stage.onclick = (event) => cellAt(event) && choose(cellAt(event));
  stage.onfocus = () => stage.matches(":focus-visible") && moveCursor(cursor ?? [0, 0], true);
  stage.onkeydown = (event) => {
    const arrow = ARROWS[event.key];
    if (!grid || event.altKey || !(arrow || event.key === "Enter" || event.key === " ")) return;
    event.preventDefault();
    const [row, column] = cursor ?? [0, 0];
    const [right, down] = (arrow ?? [0, 0]).map((move) => move * (event.shiftKey ? LONG_MOVE : 1));
    moveCursor(within(grid, [row + down, column + right]), true);
    if (!arrow) choose(cursor);
  };
  onButton(byId("layers"), ({ layer }) => update({ layer }));
  byId("unpin").onclick = () => {
    update({ pinned: null });
    stage.focus();
  };

  return ({ sheet, pinned, selection, showsTruth, palette, layer: wantedLayer }) => {
    const layer = sheet?.hasVote ? wantedLayer : "vectors";
    showHeading(sheet, pinned, layer);
    const team = sheet && `${sheet.robots} ${[...sheet.natures.values()]}`;
    if (isNewGrid(team, size.current, showsTruth, palette)) {
      const pen = freshPen(byId("cells"), size.current);
      const canDraw = sheet?.observers.length && size.current.width;
      grid = canDraw ? new Grid(sheet, size.current, showsTruth) : null;
      grid?.drawLabels(pen, palette);
      painter = grid && new Painter(pen, grid, { palette, showsTruth });
      cursor = grid && cursor && within(grid, cursor);
    }
    painter?.paint(sheet, layer);

    const hasVote = sheet?.protocol === "dcv" && !pinned;
    const isLarge = !grid || isSigned(grid.cellWidth);
    if (isNewLegend(hasVote, showsTruth, isLarge, palette)) {
      byId("matrix-legend").replaceChildren(...legend(hasVote, showsTruth, isLarge, palette));
    }
    const isOnCell = cursor && Math.min(...cursor) >= 0;
    frame(byId("cursor"), isOnCell && grid.box(cursor));
    frame(byId("chosen"), grid && selection && boxOf(grid, selection));
    stage.classList.toggle("pointing", Boolean(cursor));
    const pair = isOnCell && [grid.rows[cursor[0]], grid.columns[cursor[1]]];
    const said = pair && describeCell(sheet, ...pair, { layer, showsTruth });
    show(byId("matrix-readout"), said || (grid && remark(sheet, layer)));
    show(byId("matrix-spoken"), isKeyed && document.activeElement === stage && said);
  };
}

const within = (grid, [row, column]) => [
  clamp(row, 0, grid.rows.length - 1),
  clamp(column, 0, grid.columns.length - 1),
];

function showHeading(sheet, pinned, layer) {
  show(byId("matrix-about"), sheet && `Round ${sheet.round}`);
  set(byId("matrix-empty"), { hidden: Boolean(sheet) });
  set(byId("unpin"), { hidden: !pinned });
  set(byId("layers"), { hidden: sheet?.protocol !== "dcv" || Boolean(pinned) });
  for (const button of byId("layers").children) {
    set(button, { ariaPressed: String(button.dataset.layer === layer) });
    button.classList.toggle("idle", !sheet?.hasVote);
  }
}

/** A cell, or for a robot its whole column. */
function boxOf(grid, { observer, subject }) {
  const [row, column] = [grid.rows.indexOf(observer), grid.columns.indexOf(subject)];
  if (column < 0) return null;
  return row < 0 ? grid.box([0, column], [grid.rows.length - 1, column]) : grid.box([row, column]);
}

function frame(element, box) {
  set(element, { hidden: !box });
  if (!box) return;
  const [x, y, across, down] = box;
  const grown = Math.max(FRAME_SIZE_MIN - across, 0);
  const around = [x - grown / 2, y - grown / 2, across + grown, down + grown];
  const [left, top, width, height] = around.map((value) => `${value}px`);
  set(element.style, { left, top, width, height });
}

function describeCell(sheet, observer, subject, { layer, showsTruth }) {
  if (observer === subject) return `${observer} trusts itself`;
  const verdict = sheet.verdict(observer, subject, layer);
  const parts = [`${observer} ${VERBS[verdict]} ${subject}`];
  if (layer === "vectors" && sheet.isOverturned(observer, subject)) {
    parts.push("the vote overturned its own readings");
  }
  if (showsTruth && isMistake(verdict, sheet.natures.get(subject))) parts.push("a mistake");
  return parts.join("; ");
}

function remark(sheet, layer) {
  if (sheet.cutShort) return `No verdicts: ${sheet.cutShort}.`;
  if (layer === "interim") return "The interim vectors, each from a robot's own readings alone.";
  if (sheet.finished) return "Each legitimate robot's verdicts.";
  if (sheet.protocol === "sequential") return "Each legitimate robot's verdicts so far.";
  const source = sheet.hasVote ? "the votes heard" : "its readings";
  return `Each legitimate robot's leaning by ${source} so far. It is no verdict yet.`;
}

function legend(hasVote, showsTruth, isLarge, palette) {
  const entries = [
    ["Trusts", LOOKS.trusted],
    ["Distrusts", LOOKS.distrusted],
    ["Undecided", LOOKS.undecided],
    hasVote && ["Overturned by the vote", LOOKS.trusted | OVERTURNED],
    showsTruth && ["Mistake", LOOKS.undecided | MISTAKEN],
  ];
  return entries.filter(Boolean).map(([name, look]) => {
    const swatch = html("canvas", { class: "swatch", "aria-hidden": "true" });
    const box = isLarge ? [0, 0, 16, 16] : [3, 3, 10, 10];
    paintCell(freshPen(swatch, { width: 16, height: 16 }), look, box, palette);
    return html("li", {}, swatch, name);
  });
}
