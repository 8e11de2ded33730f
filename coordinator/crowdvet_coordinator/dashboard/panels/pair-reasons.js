// Why one robot thinks what it does of another: its readings, who said what, and the outcome.

import { html, svg } from "../dom.js";
import { markerIcon } from "../map/markers.js";
import { describeNature } from "../model/beliefs.js";
import { isMistake } from "../model/trust-matrix.js";
import { nodeWhy, ownCount } from "../nodes/node-reasons.js";
import { count } from "../text.js";

const NOUNS = { trusted: "trust", distrusted: "distrust" };

export function pairReasons({ matrix, accounts, selection, robots, showsTruth }) {
  const { observer, subject } = selection;
  const evidence = accounts?.get(observer)?.get(subject);
  const verdict = evidence?.tally ? evidence.final : matrix.verdict(observer, subject);
  const nature = matrix.natures.get(subject);
  const attack = robots.find((robot) => robot.id === subject)?.attack;
  const isSettled = matrix.finished || matrix.traits.stops_by_itself;
  const chip = (robot) => voterChip(robot, subject, matrix, showsTruth);
  return [
    evidence && part("Its own readings", readings(evidence, matrix)),
    evidence &&
      matrix.traits.uses_reports &&
      part("Who said what", votes(evidence, matrix, chip), evidence.tally && ownCount(evidence)),
    part(
      isSettled ? "Verdict" : "Leaning, not yet a verdict",
      html("p", { class: "outcome" }, verdictTag(verdict), evidence && why(evidence, verdict)),
      showsTruth &&
        html(
          "p",
          {},
          `In truth ${subject} is ${describeNature(nature, attack)}.`,
          isMistake(verdict, nature) && html("strong", {}, " This is a mistake."),
        ),
    ),
    html(
      "p",
      { class: "chips" },
      [observer, subject].map((robot) =>
        html("button", { type: "button", "data-subject": robot }, `About ${robot}`),
      ),
    ),
  ];
}

const part = (title, ...content) =>
  html("section", { "data-key": title }, html("h3", {}, title), content);

export const verdictTag = (verdict) =>
  html("span", { class: "verdict" }, markerIcon({ belief: verdict }), verdict);

function readings({ readings: taken, mean, interim, opinion }, matrix) {
  const isTooFew =
    !matrix.traits.stops_by_itself && interim === "distrusted" && (mean === null || mean >= 0.5);
  let conclusion = `Alone, that points to ${NOUNS[interim]}.`;
  if (interim === "undecided") conclusion = taken ? "Alone, that does not settle it." : "";
  else if (isTooFew) conclusion = "Too few, which means distrust.";
  else if (mean === 0.5) conclusion = "A tie counts as trust.";
  if (opinion && opinion !== "none") conclusion = `Its own opinion is ${opinion}.`;
  if (!taken || mean === null) return html("p", {}, `No readings. ${conclusion}`);
  const said = `${count(taken, "reading")}, mean ${mean.toFixed(2)}. ${conclusion}`;
  return [html("p", {}, said), gauge(mean)];
}

function gauge(mean) {
  const label = (x, anchor, text) => svg("text", { x, y: 31, "text-anchor": anchor }, text);
  return svg(
    "svg",
    { class: "gauge", "aria-hidden": "true" },
    svg("rect", { class: "distrusted", y: 6, width: "50%", height: 6 }),
    svg("rect", { class: "trusted", x: "50%", y: 6, width: "50%", height: 6 }),
    svg("circle", { cx: `${100 * mean}%`, cy: 9, r: 6 }),
    label(0, "start", "reads malicious"),
    label("50%", "middle", "0.5"),
    label("100%", "end", "reads legitimate"),
  );
}

function votes({ votes: { trust, distrust } }, matrix, chip) {
  if (!trust.length && !distrust.length) {
    const isEarly = matrix.traits.has_share_phase && !matrix.hasVote && !matrix.finished;
    return html("p", {}, isEarly ? "The vote has not begun." : "Nobody's word has counted.");
  }
  const side = (voters, noun) =>
    html(
      "div",
      { class: "side", id: `said-${noun}` },
      html("span", {}, html("b", {}, voters.length), ` said ${noun}`),
      html("span", { class: "chips" }, voters.map(chip)),
    );
  return [side(trust, "trust"), side(distrust, "distrust")];
}

/** A legitimate voter leads on to its own reasons. */
function voterChip(voter, subject, matrix, showsTruth) {
  const nature = matrix.natures.get(voter);
  const showsNature = showsTruth && nature !== "legitimate";
  const isPair = matrix.observers.includes(voter) && voter !== subject;
  const leadsTo = isPair ? { "data-observer": voter, "data-subject": subject } : {};
  return html(
    "button",
    { type: "button", "data-key": voter, "data-subject": voter, ...leadsTo },
    voter,
    showsNature && html("i", {}, ` ${nature}`),
  );
}

function why(evidence, verdict) {
  if (evidence.tally) return nodeWhy(evidence);
  const { basis, interim, votes: { trust, distrust } } = evidence;
  if (verdict === "undecided") return "It does not have the evidence to decide.";
  if (basis === "word") return "It takes the word of robots that it trusts.";
  if (basis === "too_few_readings") return "A robot must gain nothing by hiding.";
  if (basis === "readings" || trust.length + distrust.length === 0) return "By its own readings.";
  const [won, lost] = verdict === "trusted" ? [trust, distrust] : [distrust, trust];
  const score = `${won.length} to ${lost.length}`;
  const tie = won.length === lost.length ? ", and a tie means trust" : "";
  const overturns = interim !== "undecided" && interim !== verdict;
  return `${overturns ? "The vote overturns its readings" : "By vote"}, ${score}${tie}.`;
}
