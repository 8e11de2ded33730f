// The matrix's card: observers down, subjects across, and a cursor for the pointer and the keys.

import { ARROWS, clamp, clearedContext, pointOf, watchSize } from "../canvas.js";
import { byId, changeDetector, html, onButton, set, show } from "../dom.js";
import { isMistake } from "../model/trust-matrix.js";
import { VERBS } from "../text.js";
import { STYLES, MISTAKEN, OVERTURNED, fitsSymbol, paintCell } from "./cells.js";
import { Grid } from "./grid.js";
import { MatrixRenderer } from "./renderer.js";

const LONG_MOVE = 10;
const OUTLINE_SIZE_MIN = 8;

export function matrixPanel(update) {
  const viewport = byId("matrix");
  const size = watchSize(viewport, update);
  const [isNewGrid, isNewLegend] = [1, 2].map(changeDetector);
  let grid = null;
  let renderer = null;
  let cursor = null;
  let movedByKey = false;

  function moveCursor(to, byKey) {
    if (String(to) === String(cursor)) return;
    [cursor, movedByKey] = [to, byKey];
    update();
  }

  function choose(cell) {
    const [observer, subject] = [grid.rows[cell[0]], grid.columns[cell[1]]];
    const isPair = observer && subject && observer !== subject;
    update({ selection: isPair ? { observer, subject } : { subject: subject ?? observer } });
  }

  const cellAt = (event) => grid?.at(pointOf(event, viewport)) ?? null;
  viewport.onpointermove = (event) => moveCursor(cellAt(event), false);
  viewport.onpointerleave = () => movedByKey || moveCursor(null, false);
  viewport.onclick = (event) => cellAt(event) && choose(cellAt(event));
  viewport.onfocus = () => viewport.matches(":focus-visible") && moveCursor(cursor ?? [0, 0], true);
  viewport.onkeydown = (event) => {
    const arrow = ARROWS[event.key];
    if (!grid || event.altKey || !(arrow || event.key === "Enter" || event.key === " ")) return;
    event.preventDefault();
    const [row, column] = cursor ?? [0, 0];
    const [right, down] = (arrow ?? [0, 0]).map((move) => move * (event.shiftKey ? LONG_MOVE : 1));
    moveCursor(clampToGrid(grid, [row + down, column + right]), true);
    if (!arrow) choose(cursor);
  };
  onButton(byId("layers"), ({ layer }) => update({ layer }));
  byId("unpin").onclick = () => {
    update({ pinned: null });
    viewport.focus();
  };

  return ({ matrix, pinned, selection, showsTruth, palette, layer: wantedLayer }) => {
    const layer = matrix?.hasVote ? wantedLayer : "vectors";
    showHeading(matrix, pinned, layer);
    const team = matrix && JSON.stringify([[...matrix.natures], matrix.groups, matrix.observers]);
    if (isNewGrid(team, size.current, showsTruth, palette)) {
      const ctx = clearedContext(byId("cells"), size.current);
      const canDraw = matrix?.observers.length && size.current.width;
      grid = canDraw ? new Grid(matrix, size.current, showsTruth) : null;
      grid?.drawLabels(ctx, palette);
      renderer = grid && new MatrixRenderer(ctx, grid, { palette, showsTruth });
      cursor = grid && cursor && clampToGrid(grid, cursor);
    }
    renderer?.paint(matrix, layer);

    const hasVote = canShowVote(matrix, pinned);
    const isLarge = !grid || fitsSymbol(grid.cellWidth);
    if (isNewLegend(hasVote, showsTruth, isLarge, palette)) {
      byId("matrix-legend").replaceChildren(...legend(hasVote, showsTruth, isLarge, palette));
    }
    const isOnCell = cursor && Math.min(...cursor) >= 0;
    placeOutline(byId("cursor"), isOnCell && grid.box(cursor));
    placeOutline(byId("chosen"), grid && selection && boxOf(grid, selection));
    viewport.classList.toggle("pointing", Boolean(cursor));
    const pair = isOnCell && [grid.rows[cursor[0]], grid.columns[cursor[1]]];
    const description = pair && describeCell(matrix, ...pair, { layer, showsTruth });
    show(byId("matrix-readout"), description || (grid && caption(matrix, layer)));
    show(byId("matrix-spoken"), movedByKey && document.activeElement === viewport && description);
  };
}

const clampToGrid = (grid, [row, column]) => [
  clamp(row, 0, grid.rows.length - 1),
  clamp(column, 0, grid.columns.length - 1),
];

/** A stored round has no interim vectors. */
const canShowVote = (matrix, pinned) => Boolean(matrix?.traits.has_share_phase) && !pinned;

function showHeading(matrix, pinned, layer) {
  show(byId("matrix-about"), matrix && !matrix.traits.endless && `Round ${matrix.round}`);
  set(byId("matrix-empty"), { hidden: Boolean(matrix) });
  set(byId("unpin"), { hidden: !pinned });
  set(byId("layers"), { hidden: !canShowVote(matrix, pinned) });
  for (const button of byId("layers").children) {
    set(button, { ariaPressed: String(button.dataset.layer === layer) });
    button.classList.toggle("idle", !matrix?.hasVote);
  }
}

/** A cell, or for a robot its whole column. */
function boxOf(grid, { observer, subject }) {
  const [row, column] = [grid.rows.indexOf(observer), grid.columns.indexOf(subject)];
  if (column < 0) return null;
  return row < 0 ? grid.box([0, column], [grid.rows.length - 1, column]) : grid.box([row, column]);
}

function placeOutline(element, box) {
  set(element, { hidden: !box });
  if (!box) return;
  const [x, y, across, down] = box;
  const grown = Math.max(OUTLINE_SIZE_MIN - across, 0);
  const around = [x - grown / 2, y - grown / 2, across + grown, down + grown];
  const [left, top, width, height] = around.map((value) => `${value}px`);
  set(element.style, { left, top, width, height });
}

function describeCell(matrix, observer, subject, { layer, showsTruth }) {
  if (observer === subject) return `${observer} trusts itself`;
  const verdict = matrix.verdict(observer, subject, layer);
  const parts = [`${observer} ${VERBS[verdict]} ${subject}`];
  if (layer === "vectors" && matrix.isOverturned(observer, subject)) {
    parts.push("the vote overturned its own readings");
  }
  if (showsTruth && isMistake(verdict, matrix.natures.get(subject))) parts.push("a mistake");
  return parts.join("; ");
}

function caption(matrix, layer) {
  if (matrix.cutShort) return `No verdicts: ${matrix.cutShort}.`;
  if (layer === "interim") return "The interim vectors, each from a robot's own readings alone.";
  if (matrix.groups) return "What each robot says of the others. Any of them may be lying.";
  if (matrix.traits.endless) return "Each legitimate robot's verdicts now.";
  if (matrix.finished) return "Each legitimate robot's verdicts.";
  if (matrix.traits.stops_by_itself) return "Each legitimate robot's verdicts so far.";
  const source = matrix.hasVote ? "the votes heard" : "its readings";
  return `Each legitimate robot's leaning by ${source} so far. It is no verdict yet.`;
}

function legend(hasVote, showsTruth, isLarge, palette) {
  const entries = [
    ["Trusts", STYLES.trusted],
    ["Distrusts", STYLES.distrusted],
    ["Undecided", STYLES.undecided],
    hasVote && ["Overturned by the vote", STYLES.trusted | OVERTURNED],
    showsTruth && ["Mistake", STYLES.undecided | MISTAKEN],
  ];
  return entries.filter(Boolean).map(([name, style]) => {
    const swatch = html("canvas", { class: "swatch", "aria-hidden": "true" });
    const box = isLarge ? [0, 0, 16, 16] : [3, 3, 10, 10];
    paintCell(clearedContext(swatch, { width: 16, height: 16 }), style, box, palette);
    return html("li", {}, swatch, name);
  });
}
