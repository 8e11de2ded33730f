// Each change of one robot's verdict on another, a page at a time. Choosing a robot narrows it.

import {
  byId, cells, changeDetector, emptyNote, html, onButton, set, show, table,
} from "../dom.js";
import { markerIcon } from "../map/markers.js";
import { VERBS, count, timeOf } from "../text.js";
import { Refetcher } from "./refetcher.js";

const PAGE_CHANGES = 40;
const BASES = {
  readings: "its readings",
  word: "witnesses' word",
  disputed: "the voters disagree",
  revoked: "revoked",
  silent: "claims no position",
  undecided: "too little evidence",
};

export function changesPanel(update) {
  const source = new Refetcher(update);
  const [isNewSubject, isNew] = [1, 2].map(changeDetector);
  let before = null;

  function turnTo(number) {
    before = number;
    update();
  }

  onButton(byId("changes"), (pair) => update({ selection: { ...pair } }));
  byId("newest-changes").onclick = () => turnTo(null);
  byId("older-changes").onclick = () => turnTo(source.answer.next_before);

  return ({ frame, selection, fault }) => {
    if (!frame?.timeline || fault) return;
    const subject = selection?.subject;
    if (isNewSubject(subject, frame.run)) before = null;
    const query = Object.entries({ limit: PAGE_CHANGES, subject, before }).filter(([, v]) => v);
    const version = before ?? `${frame.run} ${frame.timeline[0]}`;
    source.want(`changes?${new URLSearchParams(query)}`, version);
    if (!isNew(source.answer, source.fault, before)) return;
    const { changes = [], next_before: next = null } = source.answer ?? {};
    show(byId("changes-about"), subject && ["On ", html("bdi", {}, subject)]);
    set(byId("change-pages"), { hidden: !before && !next });
    set(byId("newest-changes"), { disabled: !before });
    set(byId("older-changes"), { disabled: !next });
    const note = source.fault ? `No changes, because ${source.fault}.` : "No verdict has changed.";
    const rows = changes.map(row);
    show(byId("changes"), rows.length ? table(["Time", "Change", "Why"], rows) : emptyNote(note));
  };
}

function row({ number, time, observer, subject, verdict, basis, readings, mean }) {
  const pair = { "data-observer": observer, "data-subject": subject };
  const own = count(readings, "reading") + (mean === null ? "" : `, mean ${mean.toFixed(2)}`);
  return html(
    "tr",
    { "data-key": number },
    cells(
      html("time", { datetime: time, title: time }, timeOf(Date.parse(time))),
      html(
        "button",
        { type: "button", class: "link", ...pair },
        markerIcon({ belief: verdict }),
        [html("bdi", {}, observer), ` ${VERBS[verdict]} `, html("bdi", {}, subject)],
      ),
      html("small", { title: own }, Object.hasOwn(BASES, basis) ? BASES[basis] : basis),
    ),
  );
}
