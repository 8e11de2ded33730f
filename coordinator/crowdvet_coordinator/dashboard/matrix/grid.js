// Where the matrix's rows, columns and labels go.

import { clamp } from "../canvas.js";
import { shorten } from "../text.js";

const LEFT = 46;
const TOP = 36;
const NAME_CHARACTERS_MAX = 14;
const CHARACTER_WIDTH = 6.2;
const CELL_MAX = 52;
const STRETCH_MAX = 1.35;
const GROUP_GAP = 6;
const NATURES = ["legitimate", "malicious", "disguised"];

export class Grid {
  #width;
  #nameWidth = 0;

  /** With the truth shown, the subjects are grouped by it, so a right matrix is two blocks. */
  constructor(matrix, size, showsTruth) {
    const groups = showsTruth
      ? NATURES.map((nature) => [nature, matrix.withNature(nature)])
      : (matrix.groups ?? [["subject", matrix.robots]]);
    this.groups = groups.filter(([, robots]) => robots.length);
    this.#width = size.width;
    this.rows = matrix.observers;
    this.columns = this.groups.flatMap(([, robots]) => robots);

    if (matrix.groups) {
      // Real robots' names are long, so they get more room, and stand upright over the columns.
      const longest = Math.max(...this.columns.map((name) => name.length));
      this.#nameWidth = CHARACTER_WIDTH * Math.min(longest, NAME_CHARACTERS_MAX);
    }
    const left = Math.max(LEFT, this.#nameWidth + 24);
    const top = Math.max(TOP, this.#nameWidth + 26);
    const gaps = GROUP_GAP * (this.groups.length - 1);
    const tallest = Math.min((size.height - top - 2) / this.rows.length, CELL_MAX);
    const widest = (size.width - left - gaps - 2) / this.columns.length;
    this.pitchX = Math.max(Math.min(widest, tallest * STRETCH_MAX, CELL_MAX), 0.5);
    this.pitchY = clamp(tallest, 0.5, this.pitchX * STRETCH_MAX);
    if (this.pitchX > 9) this.pitchX = this.pitchY = Math.min(this.pitchX, this.pitchY);
    const gutter = this.pitchX > 22 ? 2 : Number(this.pitchX > 6);

    this.left = left + (size.width - left - gaps - this.pitchX * this.columns.length) / 2;
    this.top = top + (size.height - top - this.pitchY * this.rows.length) / 2;
    const gapsBefore = this.groups.flatMap(([, robots], group) => robots.map(() => group));
    const span = (start, pitch) => [snap(start), snap(start + pitch) - snap(start) - gutter];
    this.xs = this.columns.map((_, column) =>
      span(this.left + column * this.pitchX + gapsBefore[column] * GROUP_GAP, this.pitchX),
    );
    this.ys = this.rows.map((_, row) => span(this.top + row * this.pitchY, this.pitchY));
    this.cellWidth = Math.floor(this.pitchX) - gutter;
  }

  /** x, y, width and height of the cells from one [row, column] to another. */
  box([row, column], [lastRow, lastColumn] = [row, column]) {
    const [x, y] = [this.xs[column][0], this.ys[row][0]];
    return [x, y, end(this.xs[lastColumn]) - x, end(this.ys[lastRow]) - y];
  }

  /** The [row, column] under a point. Either is -1 on the labels; null is outside. */
  at([x, y]) {
    if (x > end(this.xs.at(-1)) || y > end(this.ys.at(-1))) return null;
    const row = this.ys.findLastIndex(([start]) => start <= y);
    const column = this.xs.findLastIndex(([start]) => start <= x);
    return row < 0 && column < 0 ? null : [row, column];
  }

  drawLabels(ctx, palette) {
    Object.assign(ctx, { font: `11px ${palette.font}`, fillStyle: palette.muted });
    if (this.#nameWidth) return this.#drawNames(ctx, palette);
    const labelWidth = Math.max(...this.columns.map((id) => ctx.measureText(id).width));
    // Without the "r", more columns can have their own label.
    const isBare = this.pitchX < labelWidth + 3 && this.pitchX >= labelWidth - 3;
    const room = isBare ? 0 : labelWidth + (this.pitchX < labelWidth + 3 ? 12 : 0);
    for (const [place, x] of spaced(this.xs, room)) {
      const label = this.columns[place].slice(isBare ? 1 : 0);
      if (x + ctx.measureText(label).width / 2 <= this.#width) ctx.fillText(label, x, this.top - 8);
    }
    ctx.textAlign = "right";
    for (const [place, y] of spaced(this.ys, this.pitchY < 11 ? 18 : 0)) {
      ctx.fillText(this.rows[place], this.left - 5, y + 1);
    }
    ctx.textAlign = "center";
    this.#drawTitles(ctx, palette, labelWidth);
  }

  #drawNames(ctx, palette) {
    const write = (name, x, y) =>
      ctx.fillText(shorten(name, NAME_CHARACTERS_MAX), x, y, this.#nameWidth);
    ctx.textAlign = "right";
    for (const [place, y] of spaced(this.ys, 11)) write(this.rows[place], this.left - 5, y + 1);
    ctx.save();
    ctx.textAlign = "left";
    ctx.rotate(-Math.PI / 2);
    for (const [place, x] of spaced(this.xs, 11)) write(this.columns[place], 5 - this.top, x + 1);
    ctx.restore();
    ctx.textAlign = "center";
    this.#drawTitles(ctx, palette, this.#nameWidth, this.top - this.#nameWidth - 9);
  }

  #drawTitles(ctx, palette, labelWidth, ruleAt = this.top - 19) {
    ctx.font = `600 11px ${palette.font}`;
    Object.assign(ctx, { strokeStyle: palette.path, lineWidth: 1 });
    let first = 0;
    for (const [title, robots] of this.groups) {
      const [x, , width] = this.box([0, first], [0, (first += robots.length) - 1]);
      ctx.fillText(title, x + width / 2, ruleAt - 8, width + GROUP_GAP - 2);
      ctx.stroke(new Path2D(`M${x} ${snap(ruleAt) + 0.5}h${width}`));
    }
    ctx.save();
    ctx.translate(this.left - labelWidth - 15, (this.top + end(this.ys.at(-1))) / 2);
    ctx.rotate(-Math.PI / 2);
    ctx.fillText("observer", 0, 0);
    ctx.restore();
  }
}

const snap = (value) => Math.round(value * devicePixelRatio) / devicePixelRatio;

const end = ([start, length]) => start + length;

/** The places and middles of as many spans as can be this far apart. */
function* spaced(spans, room) {
  let last = -Infinity;
  for (const [place, [start, length]] of spans.entries()) {
    const middle = start + length / 2;
    if (middle - last >= room) yield [place, (last = middle)];
  }
}
