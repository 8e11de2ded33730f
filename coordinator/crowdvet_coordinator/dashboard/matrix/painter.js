// Keeps the matrix's canvas up to date. Few cells change from one frame to the next, and only
// those are painted.

import { isMistake } from "../model/sheet.js";
import { LOOKS, MISTAKEN, OVERTURNED, SELF, paintCell } from "./cells.js";

export class Painter {
  #rows = [];

  constructor(pen, grid, { palette, showsTruth }) {
    Object.assign(this, { pen, grid, palette, showsTruth });
  }

  paint(sheet, layer) {
    const places = this.grid.columns.map((subject) => sheet.places.get(subject));
    this.grid.rows.forEach((observer, row) => {
      const shown = sheet[layer][observer] ?? "";
      const interim = sheet.interim[observer] ?? "";
      const old = this.#rows[row];
      if (old?.shown === shown && old.interim === interim) return;
      this.#rows[row] = { shown, interim };
      places.forEach((place, column) => {
        const isSame = old?.shown[place] === shown[place] && old?.interim[place] === interim[place];
        if (old && isSame) return;
        const look = this.#lookOf(sheet, layer, observer, this.grid.columns[column]);
        paintCell(this.pen, look, this.grid.box([row, column]), this.palette);
      });
    });
  }

  #lookOf(sheet, layer, observer, subject) {
    if (observer === subject) return SELF;
    const verdict = sheet.verdict(observer, subject, layer);
    const overturned = layer === "vectors" && sheet.isOverturned(observer, subject);
    const mistaken = this.showsTruth && isMistake(verdict, sheet.natures.get(subject));
    return LOOKS[verdict] | (overturned ? OVERTURNED : 0) | (mistaken ? MISTAKEN : 0);
  }
}
