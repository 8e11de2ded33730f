// Why the fleet believes what it does of one robot: a row for each observer, a few at a time.

import { cells, html, table } from "../dom.js";
import { markerIcon } from "../map/markers.js";
import { describeNature } from "../model/beliefs.js";
import { nodeDetails } from "../nodes/node-reasons.js";
import { ATTACKS } from "../text.js";
import { verdictTag } from "./pair-reasons.js";
import { tallyBar } from "./roster.js";

const PAGE_OBSERVERS = 8;

const othersIn = (matrix, subject) =>
  matrix?.places.has(subject) ? matrix.observers.filter((observer) => observer !== subject) : [];

export function observersShown(matrix, { subject, page = 0 }) {
  const others = othersIn(matrix, subject);
  const first = page * PAGE_OBSERVERS < others.length ? page * PAGE_OBSERVERS : 0;
  return others.slice(first, first + PAGE_OBSERVERS);
}

export function robotReasons(view, observers) {
  const { matrix, accounts, robots, selection } = view;
  const { subject } = selection;
  const robot = robots.find(({ id }) => id === subject);
  const when = matrix?.traits.endless ? "" : ` in round ${matrix?.round}`;
  return [
    robot ? robotSummary(robot, view) : html("p", {}, "It is not in the fleet now."),
    observers.length > 0 &&
      html(
        "section",
        {},
        html("h3", {}, `What the others say${when}`),
        tallyBar(matrix.tally(subject)),
        table(
          ["Robot", "Readings", "Mean", "Votes", "Says"],
          observers.map((observer) => row(matrix, observer, subject, accounts?.get(observer))),
        ),
        pager(othersIn(matrix, subject), observers, subject),
      ),
  ];
}

function robotSummary(robot, { siteMap, showsTruth, isMonitor, status }) {
  const { trusted_by: trust, distrusted_by: distrust, nature, attack } = robot;
  const site = isMonitor ? robot.site : siteMap.sites[robot.site]?.name;
  const nowhere = robot.tally ? "Online" : "Joins the next round";
  const where = site ? ["At site ", html("bdi", {}, site)] : nowhere;
  const itself = robot.legitimate ? " with itself" : "";
  const inForce = `trusted by ${trust}${itself}, distrusted by ${distrust}`;
  const attackDescription = Object.hasOwn(ATTACKS, attack) && ` ${ATTACKS[attack]}.`;
  return html(
    "section",
    {},
    html("p", { class: "outcome" }, verdictTag(robot.belief), robot.online ? where : "Offline"),
    html("p", {}, `Verdicts in force: ${trust + distrust ? inForce : "none as yet"}.`),
    isMonitor && nodeDetails(robot, status),
    showsTruth &&
      html(
        "p",
        {},
        `In truth ${describeNature(nature, attack)}.`,
        attackDescription,
        robot.mistaken && html("strong", {}, " The fleet is mistaken."),
      ),
  );
}

function row(matrix, observer, subject, account) {
  const evidence = account?.get(subject);
  const verdict = matrix.verdict(observer, subject);
  const { trust = [], distrust = [] } = evidence?.votes ?? {};
  const pair = { "data-observer": observer, "data-subject": subject };
  return html(
    "tr",
    { "data-key": observer },
    cells(
      html("button", { type: "button", class: "link", ...pair }, observer),
      evidence?.readings ?? "–",
      evidence?.mean?.toFixed(2) ?? "–",
      trust.length + distrust.length ? `${trust.length} ✓ ${distrust.length} ✕` : "–",
      html("span", { role: "img", "aria-label": verdict }, markerIcon({ belief: verdict })),
    ),
  );
}

function pager(others, shown, subject) {
  if (others.length <= PAGE_OBSERVERS) return null;
  const first = others.indexOf(shown[0]);
  const pages = Math.ceil(others.length / PAGE_OBSERVERS);
  const turn = (by, text) => {
    const page = (first / PAGE_OBSERVERS + by + pages) % pages;
    return html("button", { type: "button", "data-subject": subject, "data-page": page }, text);
  };
  const range = `${first + 1} to ${first + shown.length} of ${others.length}`;
  return html("p", { class: "chips" }, turn(-1, "Previous"), turn(1, "Next"), range);
}
