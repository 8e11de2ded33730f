// Keeps the matrix's canvas up to date. Few cells change from one frame to the next, and only
// those are painted.

import { isMistake } from "../model/trust-matrix.js";
import { STYLES, MISTAKEN, OVERTURNED, SELF, paintCell } from "./cells.js";

export class MatrixRenderer {
  #rows = [];

  constructor(ctx, grid, { palette, showsTruth }) {
    Object.assign(this, { ctx, grid, palette, showsTruth });
  }

  paint(matrix, layer) {
    const places = this.grid.columns.map((subject) => matrix.places.get(subject));
    this.grid.rows.forEach((observer, row) => {
      const shown = matrix[layer][observer] ?? "";
      const interim = matrix.interim[observer] ?? "";
      const old = this.#rows[row];
      if (old?.shown === shown && old.interim === interim) return;
      this.#rows[row] = { shown, interim };
      places.forEach((place, column) => {
        const isSame = old?.shown[place] === shown[place] && old?.interim[place] === interim[place];
        if (old && isSame) return;
        const style = this.#styleOf(matrix, layer, observer, this.grid.columns[column]);
        paintCell(this.ctx, style, this.grid.box([row, column]), this.palette);
      });
    });
  }

  #styleOf(matrix, layer, observer, subject) {
    if (observer === subject) return SELF;
    const verdict = matrix.verdict(observer, subject, layer);
    const overturned = layer === "vectors" && matrix.isOverturned(observer, subject);
    const mistaken = this.showsTruth && isMistake(verdict, matrix.natures.get(subject));
    return STYLES[verdict] | (overturned ? OVERTURNED : 0) | (mistaken ? MISTAKEN : 0);
  }
}
