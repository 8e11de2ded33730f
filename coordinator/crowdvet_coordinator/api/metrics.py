"""The fleet in Prometheus's format, read at the moment of the request."""

from collections.abc import Iterator

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector
from prometheus_client import generate_latest as render
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from crowdvet_coordinator.api import views
from crowdvet_coordinator.api.guards import TheFleet
from crowdvet_coordinator.fleet import Fleet

router = APIRouter(tags=["fleet"])


class _FleetCollector(Collector):
    """Reads the fleet at each request, and keeps no count of its own."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def collect(self) -> Iterator[Metric]:
        fleet = self._fleet
        status = views.status(fleet)
        yield GaugeMetricFamily("crowdvet_round", "The round at hand.", status.round)
        yield GaugeMetricFamily("crowdvet_step", "The step within it.", status.step)
        yield GaugeMetricFamily("crowdvet_broker_up", "1 while connected.", fleet.link.is_connected)
        robots = GaugeMetricFamily("crowdvet_robots", "Robots in the fleet.", labels=["state"])
        robots.add_metric(["online"], status.online)
        robots.add_metric(["offline"], status.offline)
        yield robots
        rounds = CounterMetricFamily("crowdvet_rounds", "Rounds played.", labels=["outcome"])
        for outcome in ("right", "wrong", "cut_short"):
            rounds.add_metric([outcome], fleet.rounds.outcomes[outcome])
        yield rounds
        errors = GaugeMetricFamily(
            "crowdvet_last_round_errors", "Pairs not judged rightly.", labels=["kind"]
        )
        for kind in ("false_trust", "false_distrust", "undecided") if status.last_round else ():
            errors.add_metric([kind], getattr(status.last_round, kind))
        yield errors
        dropped = CounterMetricFamily(
            "crowdvet_dropped_messages", "Messages turned down.", labels=["sender", "reason"]
        )
        for sender, reason, count in fleet.registry.drops.rows():
            dropped.add_metric([sender, reason], count)
        yield dropped


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(fleet: TheFleet) -> Response:
    """For Prometheus."""
    registry = CollectorRegistry()
    registry.register(_FleetCollector(fleet))
    ProcessCollector(registry=registry)
    return Response(render(registry), media_type=CONTENT_TYPE_LATEST)
