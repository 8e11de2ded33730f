"""The board as the API gives it: a node's reasons, events, and metrics."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from pydantic import BaseModel

from crowdvet.node.messages import Judgement
from crowdvet.protocol.continuous_opinion import Opinion
from crowdvet_coordinator.api import models
from crowdvet_coordinator.storage.timeline import FleetVerdict, Timeline
from crowdvet_coordinator.verdicts.board import VerdictBoard
from crowdvet_coordinator.verdicts.listener import NodeListener

RECORDS_PER_UPDATE_MAX = 1000
_OPINIONS = {opinion.text: opinion for opinion in Opinion}
_INTERIM: dict[str, models.Verdict] = {
    Opinion.STRONGLY_GOOD.text: "trusted",
    Opinion.STRONGLY_BAD.text: "distrusted",
}
_BASES = ("readings", "word", "disputed", "revoked", "silent", "undecided")


class Judged(Protocol):
    """A row of `/robots`."""

    id: str
    verdict: FleetVerdict
    trusted_by: int
    distrusted_by: int


def node_trust(
    listener: NodeListener,
    robot: str,
    subject: str | None,
    number: int | None = None,
    step: int | None = None,
) -> models.Trust:
    """A node's verdicts as it gave them. It counts its votes, and does not name the voters.

    So the names are those of its voters, each with the opinion last heard from that voter.
    """
    listener.board.store_changes()
    row = listener.board.rows.get(robot, {})
    voters = {
        voter: _opinions_of(listener, voter)
        for voter, why in row.items()
        if _OPINIONS.get(why.opinion, Opinion.NONE) >= Opinion.GOOD
    }
    return models.Trust(
        robot=robot,
        round=number,
        step=step,
        finished=False,
        subjects=[
            _subject(name, why, voters) for name, why in row.items() if subject in (None, name)
        ],
        reported_at=listener.board.reported_at.get(robot),
    )


def timeline_news(timeline: Timeline) -> Callable[[], list[tuple[str, BaseModel]]]:
    """Each call gives the records since the call before. Of too many, the rest come next time."""
    told = {"change": timeline.last_change, "standing": timeline.last_standing}

    def news() -> list[tuple[str, BaseModel]]:
        found: list[tuple[str, BaseModel]] = []
        pages: list[Callable[..., Sequence[BaseModel]]] = [timeline.changes, timeline.standings]
        for name, page, latest in zip(told, pages, timeline.latest, strict=True):
            after, told[name] = told[name], min(latest, told[name] + RECORDS_PER_UPDATE_MAX)
            if told[name] > after:
                records = page(after=after, before=told[name] + 1, limit=RECORDS_PER_UPDATE_MAX)
                found += [(name, record) for record in reversed(records)]
        return found

    return news


def verdict_metrics(board: VerdictBoard, robots: Sequence[Judged]) -> Iterator[Metric]:
    verdicts = GaugeMetricFamily(
        "crowdvet_robot_verdict", "1 for the fleet's verdict.", labels=["robot", "verdict"]
    )
    trusted, distrusted = (
        GaugeMetricFamily(f"crowdvet_robot_{name}", "As in /robots.", labels=["robot"])
        for name in ("trusted_by", "distrusted_by")
    )
    for robot in robots:
        for verdict in get_args(FleetVerdict):
            verdicts.add_metric([robot.id, verdict], robot.verdict == verdict)
        trusted.add_metric([robot.id], robot.trusted_by)
        distrusted.add_metric([robot.id], robot.distrusted_by)
    yield from (verdicts, trusted, distrusted)
    yield CounterMetricFamily(
        "crowdvet_verdict_changes", "Of one robot on another.", board.timeline.last_change
    )


def _opinions_of(listener: NodeListener, voter: str) -> Mapping[str, Opinion]:
    if (node := listener.nodes.get(voter)) and node.opinions:
        return node.opinions
    row = listener.board.rows.get(voter, {})
    return {subject: _OPINIONS.get(why.opinion, Opinion.NONE) for subject, why in row.items()}


def _subject(
    subject: str, why: Judgement, voters: Mapping[str, Mapping[str, Opinion]]
) -> models.Subject:
    said = {
        voter: opinions.get(subject, Opinion.NONE)
        for voter, opinions in voters.items()
        if voter != subject
    }
    (trust, distrust, doubt), (vouchers, accusers) = why.votes, why.witnesses
    return models.Subject(
        subject=subject,
        readings=why.readings,
        mean=why.mean,
        interim=_INTERIM.get(why.opinion, "undecided"),
        votes=models.Votes(
            trust=[voter for voter, opinion in said.items() if opinion >= Opinion.GOOD],
            distrust=[v for v, opinion in said.items() if Opinion.NONE < opinion <= Opinion.BAD],
        ),
        final=why.verdict,
        basis=why.basis if why.basis in _BASES else "unstated",
        opinion=why.opinion,
        tally=models.Tally(
            trust=trust,
            distrust=distrust,
            doubt=doubt,
            witnesses_for=vouchers,
            witnesses_against=accusers,
        ),
    )
