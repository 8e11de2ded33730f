// Whether what the page shows is live, and the coordinator's warnings.

import { byId, html, set, show } from "../dom.js";
import { capital } from "../words.js";

export function noticesPanel() {
  return ({ status, heardAt, fault }) => {
    const heard = fault ? "Stale" : "Live";
    const link = heardAt ? heard : "Connecting";
    show(byId("link"), link);
    set(document.body.dataset, { link: link.toLowerCase() });
    set(byId("stale"), { hidden: !fault });
    const since = heardAt
      ? `This is the fleet as it was at ${heardAt.toLocaleTimeString()}`
      : "Nothing to show yet";
    show(byId("stale"), fault && `${since}: ${fault}. The page keeps trying to connect.`);
    const warnings = status?.warnings ?? [];
    show(byId("warnings"), warnings.map((text) => html("p", { class: "notice" }, capital(text))));
  };
}
