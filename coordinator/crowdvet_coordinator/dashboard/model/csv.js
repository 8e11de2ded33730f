// A finished round as CSV, one row for each pair. A spreadsheet would read a whole vector, such
// as 0110, as a number.

import { TrustMatrix, isMistake } from "./trust-matrix.js";

const CSV_FORMAT = 1;
const HEADER = ["format", "round", "observer", "subject", "verdict", "truth", "attack", "mistake"];

export function roundAsCsv(round) {
  const matrix = TrustMatrix.stored(round);
  const rows = matrix.observers.flatMap((observer) =>
    matrix.robots.map((subject) => {
      const verdict = observer in round.vectors ? matrix.verdict(observer, subject) : "missing";
      const nature = matrix.natures.get(subject);
      const attack = round.attacks[subject] ?? "";
      const mistake = Number(isMistake(verdict, nature));
      return [CSV_FORMAT, round.round, observer, subject, verdict, nature, attack, mistake];
    }),
  );
  const text = [HEADER, ...rows].map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  // Excel reads a file as UTF-8 only after a byte-order mark.
  return /\P{ASCII}/u.test(text) ? `\ufeff${text}` : text;
}

/** An intruder names its own attack, so a text that could be a formula gets an apostrophe. */
function cell(value) {
  if (typeof value === "number") return value;
  const text = /^[\s=+\-@]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
