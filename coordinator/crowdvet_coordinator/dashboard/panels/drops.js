// Messages that were turned down, by reason, with the senders where the blame is sure.

import { byId, cells, emptyNote, html, show, table } from "../dom.js";
import { capitalise, shortList, number } from "../text.js";

export function dropsPanel() {
  return ({ frame }) => {
    const reasons = new Map();
    for (const { sender, reason, count } of frame?.drops ?? []) {
      const { total = 0, senders = [] } = reasons.get(reason) ?? {};
      reasons.set(reason, { total: total + count, senders: [...senders, sender] });
    }
    const rows = [...reasons]
      .sort(([, a], [, b]) => b.total - a.total)
      .map(([reason, { total, senders }]) =>
        cells(capitalise(reason.replace("_", " ")), shortList(senders, 2), number(total)),
      )
      .map((row) => html("tr", {}, row));
    const none = "None. Forged, replayed and malformed messages would be counted here.";
    show(byId("drops"), rows.length ? table(["Reason", "From", "Count"], rows) : emptyNote(none));
  };
}
