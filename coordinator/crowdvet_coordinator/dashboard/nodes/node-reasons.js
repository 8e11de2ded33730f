// The parts of the reasons' card that only nodes have.

import { html } from "../dom.js";
import { capitalise, count, timeOf } from "../text.js";
import { viewLink } from "./groups.js";

const DAY_MS = 86_400_000;

export function ownCount({ tally }) {
  const { trust, distrust, doubt } = tally;
  const said = `${trust} for, ${distrust} against and ${doubt} in doubt`;
  return html("p", {}, `By its own count, which includes itself: ${said}.`);
}

export function nodeWhy({ basis, final, tally }) {
  const witnesses = final === "trusted" ? tally.witnesses_for : tally.witnesses_against;
  if (basis === "readings") return "By its own readings.";
  if (basis === "word") return `It takes the word of ${witnesses} of its witnesses.`;
  if (basis === "revoked") return "The authority has revoked it.";
  if (basis === "silent") return "It has stopped claiming its position.";
  if (basis === "disputed") return "The evidence is strong, but the voters do not bear it out.";
  return final === "undecided" ? "It does not have the evidence to decide." : "It gives no reason.";
}

/** In a word or two, what needs attention on a robot that a monitor lists. */
export function flagsOf(robot) {
  if (robot.revoked) return ["revoked"];
  const presence = robot.heard ? "silent" : "never heard";
  return [!robot.online && presence, robot.certificate_expiring && "certificate"].filter(Boolean);
}

/** What a monitor knows of a robot, apart from the verdicts on it. */
export function nodeDetails(robot, { view }) {
  const { id, last_heard: lastHeard, certificate_expires: expires } = robot;
  const others = view.filter((name) => name !== id);
  const lines = [
    robot.revoked && "The authority has revoked it.",
    !robot.heard && "It is known only from what others say.",
    lastHeard && `Last heard at ${timeOf(Date.parse(lastHeard))}.`,
    expires && expiry(expires, robot.certificate_expiring),
    ...robot.warnings.map((text) => ["It says: ", html("bdi", {}, capitalise(text || "nothing"))]),
  ];
  const links = [
    viewLink([id], "Take its view"),
    others.length > 0 && !view.includes(id) && viewLink([...others, id], "Add it to the view"),
    others.length > 0 && view.includes(id) && viewLink(others, "Take it out of the view"),
  ];
  return [
    lines.filter(Boolean).map((line) => html("p", {}, line)),
    robot.heard && !robot.revoked && html("p", { class: "links" }, links),
  ];
}

function expiry(expires, isNear) {
  const days = Math.floor((Date.parse(expires) - Date.now()) / DAY_MS);
  const day = expires.slice(0, 10);
  if (days < 0) return html("strong", {}, `Its certificate expired on ${day}.`);
  if (!isNear) return `Its certificate lasts until ${day}.`;
  return html("strong", {}, `Its certificate expires on ${day}, in ${count(days, "day")}.`);
}
