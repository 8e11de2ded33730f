// On a monitor: the groups that contradict each other, and the choice of whose view to take.
//
// The view is in the page's address, so that it can be bookmarked.

import { byId, changeDetector, emptyNote, html, onButton, set, show } from "../dom.js";
import { groupName } from "../model/trust-matrix.js";
import { count, shortList } from "../text.js";

const MEMBERS_SHOWN_MAX = 24;
// More names would not fit in a request's address.
const VIEW_ROBOTS_MAX = 32;

/** A link to this page with these robots' view. With none, the monitor's own applies. */
export function viewLink(robots, text) {
  const names = robots.slice(0, VIEW_ROBOTS_MAX).map((robot) => ["view", robot]);
  return html("a", { href: `?${new URLSearchParams(names)}` }, text);
}

export function groupsPanel(update) {
  const isNew = changeDetector();
  show(byId("leave-view"), viewLink([], "Leave this view"));
  onButton(byId("groups"), ({ subject }) => update({ selection: { subject } }));

  return ({ frame, status, isMonitor, fault }) => {
    const isChosen = new URLSearchParams(location.search).has("view");
    // Also without a frame, since a view that the monitor refuses must be possible to leave.
    set(byId("leave-view"), { hidden: !(isChosen && (isMonitor || (fault && !frame))) });
    if (!frame || !isMonitor || !isNew(JSON.stringify([frame.groups, status.assurance]))) return;
    const { groups } = frame;
    show(byId("groups-title"), groups.length > 1 ? "Groups that disagree" : "Who agrees");
    show(
      byId("groups"),
      html("p", { id: "whose-view" }, status.assurance),
      groups.length ? groups.map(section) : emptyNote("No robot has a verdict on another."),
    );
  };
}

function section({ robots, trusts, distrusts }, place, groups) {
  const members = new Set(robots);
  const rest = robots.length - MEMBERS_SHOWN_MAX;
  const chip = (robot) =>
    html("button", { type: "button", "data-subject": robot }, html("bdi", {}, robot));
  const line = (verb, names) => names.length > 0 && html("p", {}, verb, shortList(names, 8));
  const whose = robots.length > VIEW_ROBOTS_MAX ? `its first ${VIEW_ROBOTS_MAX}` : "this group";
  const title = groups.length > 1 ? groupName(place) : "No contradiction";
  const chips = robots.slice(0, MEMBERS_SHOWN_MAX).map(chip);
  return html(
    "section",
    { "data-key": robots[0] },
    html("h3", {}, `${title}: ${count(robots.length, "robot")}`),
    html("p", { class: "chips" }, chips, rest > 0 && `and ${rest} more`),
    line("Also trusts ", trusts.filter((robot) => !members.has(robot))),
    line("Distrusts ", distrusts),
    html("p", {}, viewLink(robots, `Take the view of ${whose}`)),
  );
}
