// The card that says why: it opens in place of the list of robots when something is chosen.

import { EvidencePoller } from "../client/evidence-poller.js";
import { byId, changeDetector, html, onButton, set, show } from "../dom.js";
import { VERBS } from "../text.js";
import { pairReasons } from "./pair-reasons.js";
import { observersShown, robotReasons } from "./robot-reasons.js";

export function reasonsPanel(update, state) {
  const poller = new EvidencePoller(update);
  const isNewSelection = changeDetector();
  let opener = null;

  const close = () => update({ selection: null });
  byId("close-reasons").onclick = close;
  addEventListener("keydown", (event) => event.key === "Escape" && state.selection && close());
  onButton(byId("reasons"), ({ observer, subject, page }) =>
    update({ selection: { observer, subject, page: Number(page ?? 0) } }),
  );

  /** Focus goes in with the card only if its place was lost, and returns when the card closes. */
  function swapCards(selection) {
    const focused = document.activeElement;
    const losesFocus = Boolean(focused.closest("#roster-card, #reasons-card"));
    if (selection && !focused.closest("#reasons-card")) opener = focused;
    byId("reasons-card").hidden = !selection;
    byId("roster-card").classList.toggle("covered", Boolean(selection));
    byId("reasons").scrollTop = 0;
    if (losesFocus) (selection ? byId("reasons-title") : opener)?.focus({ preventScroll: true });
  }

  return (view) => {
    const { selection, matrix, pinned, status, frame } = view;
    if (isNewSelection(selection)) swapCards(selection);
    if (!selection) return poller.reset();
    const { observer, subject } = selection;
    const isPair = Boolean(matrix?.observers.includes(observer) && matrix.places.has(subject));
    const observers = isPair ? [observer] : observersShown(matrix, selection);
    const areKept = !matrix?.finished || matrix.round === status.last_round?.round;
    const query = `${frame.run} ${pinned?.round} ${subject} ${observers}`;
    const paused = status.state === "paused";
    if (!observers.length || !areKept) poller.reset();
    else if (!view.fault) poller.poll(query, matrix, observers, { paused, subject });

    // The verdicts are those of the moment of asking, so that they agree with their reasons.
    const { answer } = poller;
    const asOf = { ...view, matrix: answer?.matrix ?? matrix, accounts: answer?.accounts };
    const verb = isPair && VERBS[asOf.matrix.verdict(observer, subject)];
    show(byId("reasons-title"), isPair ? `Why ${observer} ${verb} ${subject}` : `Robot ${subject}`);
    set(byId("reasons"), { ariaBusy: String(observers.length > 0 && areKept && !answer) });
    show(
      byId("reasons"),
      isPair ? pairReasons(asOf) : robotReasons(asOf, observers),
      observers.length > 0 && html("p", { class: "muted" }, source(matrix, answer, areKept)),
    );
  };
}

function source(matrix, answer, areKept) {
  if (matrix.cutShort) return `Round ${matrix.round} was cut short, and has no verdicts.`;
  if (!areKept) return "Readings and votes are kept for the last finished round only.";
  if (!answer) return "Asking…";
  if (answer.fault) return `No reasons, because ${answer.fault}.`;
  if (matrix.groups) return "In each robot's own words, as of its last change of verdict or later.";
  if (matrix.traits.endless) return "In each robot's own words, from the last few seconds.";
  const { finished, round, step } = answer.matrix;
  const when = finished ? `the end of round ${round}` : `step ${step} of round ${round}`;
  const silent = [...answer.accounts].filter(([, account]) => !account).map(([robot]) => robot);
  return `As of ${when}.${silent.length ? ` No account from ${silent.join(", ")}.` : ""}`;
}
