// What the fleet believes of each robot: what most of the other legitimate robots lean to in the
// round at hand or, while there is no such majority, hold by the verdict in force.
//
// This is a summary for the eye. No robot sees it or acts on it.

import { isMistake } from "./trust-matrix.js";

/** The frame's robots, each with its `belief`, `tally`, `nature` and whether it is `mistaken`. */
export function withBeliefs(robots, matrix, traits) {
  if (traits?.endless) return withServersVerdicts(robots, matrix);
  const observers = robots.filter((robot) => robot.legitimate).length;
  return robots.map((robot) => {
    const inRound = robot.site !== null && matrix?.places.has(robot.id);
    const tally = inRound ? matrix.tally(robot.id) : null;
    const belief = (tally && majority(tally)) ?? majority(inForce(robot, observers)) ?? "undecided";
    const outsideRound = robot.legitimate ? "legitimate" : "malicious";
    const nature = inRound ? matrix.natures.get(robot.id) : outsideRound;
    return { ...robot, tally, belief, nature, mistaken: isMistake(belief, nature) };
  });
}

/** Without rounds the server's own summary is shown, in which no majority outvotes a dissenter. */
function withServersVerdicts(robots, matrix) {
  const observers = matrix?.observers.length ?? 0;
  return robots.map((robot) => {
    const known = robot.legitimate ? "legitimate" : "malicious";
    const nature = "legitimate" in robot ? (matrix?.natures.get(robot.id) ?? known) : undefined;
    const tally = inForce({ legitimate: false, ...robot }, observers);
    tally.undecided = nature ? Math.max(tally.undecided, 0) : 0;
    const belief = robot.verdict;
    return { ...robot, tally, belief, nature, mistaken: isMistake(belief, nature) };
  });
}

function inForce(robot, observers) {
  const itself = Number(robot.legitimate);
  const trusted = Math.max(robot.trusted_by - itself, 0);
  const distrusted = robot.distrusted_by;
  return { trusted, distrusted, undecided: observers - itself - trusted - distrusted };
}

function majority({ trusted, distrusted, undecided }) {
  if (trusted > distrusted + undecided) return "trusted";
  return distrusted > trusted + undecided ? "distrusted" : null;
}

/** For example "r7: distrusted, offline; in truth malicious (liar)". */
export function describeRobot(robot, showsTruth) {
  const states = [robot.belief];
  if (!robot.online) states.push("offline");
  else if (!robot.tally) states.push("joins the next round");
  const truth = `; in truth ${describeNature(robot.nature, robot.attack)}`;
  const mistake = robot.mistaken ? ", so this is a mistake" : "";
  return `${robot.id}: ${states.join(", ")}${showsTruth ? truth + mistake : ""}`;
}

export function describeNature(nature, attack) {
  if (nature === "legitimate") return nature;
  const malicious = attack ? `malicious (${attack})` : "malicious";
  return nature === "disguised" ? `${malicious}, disguised and not scored` : malicious;
}
