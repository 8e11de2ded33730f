"""A watched fleet as the operator sees it. `named` are the robots whose view a request asks for."""

from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime

from prometheus_client.core import GaugeMetricFamily, Metric

from crowdvet.node.identity.certificate import EXPIRY_WARNING_S
from crowdvet_coordinator.api.models import RoundView, protocol_traits
from crowdvet_coordinator.monitor import models
from crowdvet_coordinator.monitor.groups import groups_of
from crowdvet_coordinator.monitor.watched_fleet import ROBOTS_LISTED_MAX, WatchedFleet

OWN_WARNINGS_MAX = 8
OWN_WARNING_CHARACTERS_MAX = 300
_NAMES_SHOWN_MAX = 5
_EVERYONES_WORD = (
    "The monitor has no sensor, and shows what the robots say, liars included. No count here is"
    " the truth: name robots that you know to be sound, to take their view."
)


def status(fleet: WatchedFleet, named: Collection[str] = ()) -> models.MonitorStatus:
    return _status(fleet, named, robots(fleet, named), groups(fleet))


def robots(fleet: WatchedFleet, named: Collection[str] = ()) -> list[models.WatchedRobot]:
    fleet.board.store_changes()
    view, now, found = fleet.view(named), datetime.now(UTC), []
    for robot in fleet.robots()[0]:
        node, standing = fleet.listener.nodes.get(robot), fleet.board.standing(robot, view)
        expires = datetime.fromtimestamp(node.certificate.expires, UTC) if node else None
        own = list(node.status.warnings.values()) if node and node.status else []
        found.append(
            models.WatchedRobot(
                id=robot,
                online=fleet.is_online(robot),
                heard=fleet.was_heard(robot),
                last_heard=node.heard_at if node else None,
                site=node.site if node else None,
                verdict=standing.verdict,
                trusted_by=len(standing.trusting),
                distrusted_by=len(standing.distrusting),
                certificate_expires=expires,
                certificate_expiring=expires is not None
                and (expires - now).total_seconds() < EXPIRY_WARNING_S,
                revoked=fleet.is_revoked(robot),
                warnings=[text[:OWN_WARNING_CHARACTERS_MAX] for text in own[:OWN_WARNINGS_MAX]],
            )
        )
    return found


def groups(fleet: WatchedFleet) -> list[models.Group]:
    """Of all whose word stands, whatever the view."""
    names = fleet.robots()[0]
    speakers = fleet.speakers()
    return groups_of({k: fleet.board.vector(k, names) for k in names if k in speakers}, names)


def drops(fleet: WatchedFleet) -> list[models.Refused]:
    return [models.Refused(reason=why, count=count) for why, count in fleet.drops.most_common()]


def frame(fleet: WatchedFleet, named: Collection[str]) -> models.MonitorFrame:
    listed, found = robots(fleet, named), groups(fleet)
    names, shown = [robot.id for robot in listed], fleet.speakers() | fleet.view(named).observers
    vectors = {robot: fleet.board.vector(robot, names) for robot in names if robot in shown}
    board = RoundView(
        round=0, robots=names, truth=None, disguised=[], leanings=vectors, interim={}, progress=[]
    )
    return models.MonitorFrame(
        run=fleet.listener.topics.run,
        status=_status(fleet, named, listed, found),
        robots=listed,
        board=board if vectors else None,
        groups=found,
        drops=drops(fleet),
        protocols=protocol_traits(),
        timeline=fleet.board.timeline.latest,
        timeline_view=sorted(fleet.named),
    )


def node_metrics(listed: Sequence[models.WatchedRobot], group_count: int) -> Iterator[Metric]:
    yield GaugeMetricFamily("crowdvet_groups", "Above 1 if robots disagree.", group_count)
    online = GaugeMetricFamily(
        "crowdvet_robot_online", "Of each robot that was ever heard.", labels=["robot"]
    )
    expiry = GaugeMetricFamily(
        "crowdvet_robot_certificate_expiry_timestamp_seconds", "Since 1970.", labels=["robot"]
    )
    for robot in listed:
        if robot.heard and not robot.revoked:
            online.add_metric([robot.id], robot.online)
        if robot.certificate_expires and not robot.revoked:
            expiry.add_metric([robot.id], robot.certificate_expires.timestamp())
    yield from (online, expiry)


def _status(
    fleet: WatchedFleet,
    named: Collection[str],
    listed: Sequence[models.WatchedRobot],
    found: Sequence[models.Group],
) -> models.MonitorStatus:
    view, online = sorted(set(named or fleet.named)), sum(robot.online for robot in listed)
    return models.MonitorStatus(
        state="watching" if fleet.link.is_connected else "disconnected",
        online=online,
        offline=len(listed) - online,
        view=view,
        groups=len(found),
        assurance=f"The view of {_some(view)}. It is only as sound as those robots are."
        if view
        else _EVERYONES_WORD,
        warnings=list(_warnings(fleet, view, listed, len(found))),
    )


def _warnings(
    fleet: WatchedFleet, view: Sequence[str], listed: Sequence[models.WatchedRobot], groups: int
) -> Iterator[str]:
    if not fleet.link.is_connected and fleet.link.fault:
        yield f"no connection to the broker at {fleet.broker.url}: {fleet.link.fault}"
    if groups > 1 and not view:
        yield (
            f"the robots form {groups} groups that contradict each other, and the largest need not"
            " be right; take the view of robots that you know to be sound"
        )
    in_use = [robot for robot in listed if not robot.revoked]
    for names, text in (
        ([k for k in view if fleet.is_revoked(k)], "revoked, and so left out of the view"),
        (
            [k for k in view if not (fleet.is_online(k) or fleet.is_revoked(k))],
            "in the view, but not online, so the view may be out of date",
        ),
        (
            [robot.id for robot in in_use if robot.id in view and robot.distrusted_by],
            "in the view, but distrusted by another robot of it",
        ),
        ([robot.id for robot in in_use if robot.heard and not robot.online], "gone silent"),
        (
            [robot.id for robot in in_use if robot.certificate_expiring],
            "certificates that expire within 30 days, or have expired",
        ),
    ):
        if names:
            yield f"{text}: {_some(names)}"
    if left_out := fleet.robots()[1]:
        yield f"{left_out:,} names are past the limit of {ROBOTS_LISTED_MAX:,}, and not listed"


def _some(names: Sequence[str]) -> str:
    rest = len(names) - _NAMES_SHOWN_MAX
    return ", ".join(names[:_NAMES_SHOWN_MAX]) + (f" and {rest:,} more" if rest > 0 else "")
