// Messages that were turned down, by reason, with the senders where the blame is sure.

import { byId, cells, emptyNote, html, show, table } from "../dom.js";
import { capital, few, number } from "../words.js";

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
        html("tr", {}, cells(capital(reason.replace("_", " ")), few(senders, 2), number(total))),
      );
    const none = "None. Forged, replayed and malformed messages would be counted here.";
    show(byId("drops"), rows.length ? table(["Reason", "From", "Count"], rows) : emptyNote(none));
  };
}
