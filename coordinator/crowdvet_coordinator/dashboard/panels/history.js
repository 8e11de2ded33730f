// Finished rounds, a page at a time. Each can be put in the matrix or downloaded.

import { get } from "../client/api.js";
import {
  byId, cells, changeDetector, emptyNote, html, onButton, set, show, table,
} from "../dom.js";
import { roundAsCsv } from "../model/csv.js";
import { outcomeOf } from "../model/outcome.js";
import { TrustMatrix } from "../model/trust-matrix.js";
import { count, shortList, number } from "../text.js";

export const PAGE_ROUNDS = 20;
const DOWNLOAD_KEPT_MS = 60_000;

/** The newest page, with one more round. A round may be told of twice around a connection. */
export function withRound(page, summary) {
  const others = page.rounds.filter(({ round }) => round !== summary.round);
  const all = [summary, ...others].sort((a, b) => b.round - a.round);
  const rounds = all.slice(0, PAGE_ROUNDS);
  return { rounds, next_before: all.length > PAGE_ROUNDS ? rounds.at(-1).round : page.next_before };
}

export function historyPanel(update, state) {
  const isNew = changeDetector();
  const actions = {
    view(round) {
      update({ pinned: TrustMatrix.stored(round, state.frame?.protocols) });
      byId("matrix-card").scrollIntoView({ block: "nearest" });
    },
    json: (round) => save(round, "json", "application/json", `${JSON.stringify(round, null, 2)}\n`),
    csv: (round) => save(round, "csv", "text/csv", roundAsCsv(round)),
  };
  const showError = (error) =>
    update({ message: { text: `Cannot get that: ${error.message}.`, isFault: true } });

  onButton(byId("history"), ({ action, round }) =>
    get(`rounds/${round}`).then(actions[action], showError),
  );
  byId("newest").onclick = () => update({ olderRounds: null });
  byId("older").onclick = () => {
    const before = (state.olderRounds ?? state.newestRounds).next_before;
    get(`rounds?limit=${PAGE_ROUNDS}&before=${before}`).then(
      (olderRounds) => update({ olderRounds }),
      showError,
    );
  };

  return ({ newestRounds, olderRounds, pinned }) => {
    const page = olderRounds ?? newestRounds;
    if (!isNew(page, pinned)) return;
    set(byId("pages"), { hidden: !olderRounds && !page.next_before });
    set(byId("newest"), { disabled: !olderRounds });
    set(byId("older"), { disabled: !page.next_before });
    const headings = ["Round", "Outcome", "Robots", "Steps", "Download"];
    const rows = page.rounds.map((summary) => row(summary, pinned?.round === summary.round));
    const content = rows.length ? table(headings, rows) : emptyNote("No round has finished.");
    show(byId("history"), content);
  };
}

function row(summary, isPinned) {
  const { round } = summary;
  const button = (action, text, label) => {
    const data = { "data-action": action, "data-round": round };
    return html("button", { type: "button", class: "link", "aria-label": label, ...data }, text);
  };
  return html(
    "tr",
    { "data-key": round, "aria-current": isPinned && "true" },
    cells(
      button("view", number(round), `Show round ${round} in the matrix`),
      [outcome(summary), html("small", {}, caveats(summary).join("; "))],
      summary.robots.length,
      number(summary.steps),
      ["JSON", "CSV"].map((kind) => button(kind.toLowerCase(), kind, `Round ${round} as ${kind}`)),
    ),
  );
}

const OUTCOMES = {
  right: ["right", "✓ Right"],
  wrong: ["fault", "✕ Wrong"],
  incomplete: ["muted", "Incomplete"],
  "cut short": ["muted", "Cut short"],
};

function outcome(summary) {
  const [style, text] = OUTCOMES[outcomeOf(summary).kind];
  return html("span", { class: style }, text);
}

function caveats(summary) {
  if (summary.cut_short) return [summary.cut_short];
  const late = Object.values(summary.missed_deadlines).reduce((sum, steps) => sum + steps, 0);
  const { undecided } = outcomeOf(summary);
  return [
    summary.false_trust && `${number(summary.false_trust)} false trust`,
    summary.false_distrust && `${number(summary.false_distrust)} false distrust`,
    undecided && `${number(undecided)} undecided`,
    summary.missing.length && `no vector from ${shortList(summary.missing, 2)}`,
    summary.disguised.length && `${summary.disguised.length} disguised, not scored`,
    late && count(late, "missed deadline"),
    summary.missed_reports && count(summary.missed_reports, "missed report"),
  ].filter(Boolean);
}

function save({ round }, extension, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  html("a", { href, download: `crowdvet-round-${round}.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_KEPT_MS);
}
