// Whether what the page shows is live, and the coordinator's warnings.

import { byId, html, set, show } from "../dom.js";
import { capitalise } from "../text.js";

export function noticesPanel() {
  return ({ status, lastFrameAt, fault }) => {
    const freshness = fault ? "Stale" : "Live";
    const connection = lastFrameAt ? freshness : "Connecting";
    show(byId("connection"), connection);
    set(document.body.dataset, { connection: connection.toLowerCase() });
    set(byId("stale"), { hidden: !fault });
    const since = lastFrameAt
      ? `This is the fleet as it was at ${lastFrameAt.toLocaleTimeString()}`
      : "Nothing to show yet";
    show(byId("stale"), fault && `${since}: ${fault}. The page keeps trying to connect.`);
    const warnings = status?.warnings ?? [];
    const notices = warnings.map((text) => html("p", { class: "notice" }, capitalise(text)));
    show(byId("warnings"), notices);
  };
}
