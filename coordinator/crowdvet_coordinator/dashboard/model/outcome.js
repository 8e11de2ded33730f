// How a finished round went. A robot that gave no answer is not called wrong.

import { count, shortList } from "../text.js";

/** `kind` is right, wrong, incomplete or cut short; `text` is the headline. */
export function outcomeOf(summary) {
  if (summary.cut_short) return { kind: "cut short", text: "cut short", undecided: 0 };
  const { robots, disguised, missing } = summary;
  // A missing vector counts as undecided on every robot. Those are left out here.
  const undecided = summary.undecided - missing.length * (robots.length - disguised.length);
  const isWrong = summary.false_trust + summary.false_distrust > 0;
  const other = missing.length ? "other " : "";
  let text = `every ${other}vector is right`;
  if (isWrong) text = `some ${other}vectors are wrong`;
  else if (undecided) text = "no verdict is wrong, but not all were reached";
  if (missing.length) text = `${shortList(missing, 2)} gave no answer; ${text}`;
  if (disguised.length) {
    const were = disguised.length === 1 ? "was" : "were";
    text += `; ${count(disguised.length, "robot")} cannot be detected and ${were} not scored`;
  }
  const kind = summary.correct ? "right" : isWrong ? "wrong" : "incomplete";
  return { kind, text, undecided };
}
