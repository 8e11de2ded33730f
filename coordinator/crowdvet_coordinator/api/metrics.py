"""The fleet in Prometheus's format, read at the moment of the request."""

from collections.abc import Iterable, Iterator

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector
from prometheus_client import generate_latest as render
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from crowdvet_coordinator.api import views
from crowdvet_coordinator.api.guards import TheFleet
from crowdvet_coordinator.api.models import Status
from crowdvet_coordinator.fleet import Fleet
from crowdvet_coordinator.verdicts.views import verdict_metrics

router = APIRouter(tags=["fleet"])


class _Collected(Collector):
    """Metrics that were read for one request."""

    def __init__(self, metrics: Iterable[Metric]) -> None:
        self._metrics = list(metrics)

    def collect(self) -> Iterable[Metric]:
        return self._metrics


def metrics_response(*groups: Iterable[Metric]) -> Response:
    registry = CollectorRegistry()
    for group in groups:
        registry.register(_Collected(group))
    ProcessCollector(registry=registry)
    return Response(render(registry), media_type=CONTENT_TYPE_LATEST)


def presence_metrics(
    broker_up: bool, online: int, offline: int, drops: Iterable[tuple[str, str, int]]
) -> Iterator[Metric]:
    yield GaugeMetricFamily("crowdvet_broker_up", "1 while connected.", broker_up)
    robots = GaugeMetricFamily("crowdvet_robots", "Robots in the fleet.", labels=["state"])
    robots.add_metric(["online"], online)
    robots.add_metric(["offline"], offline)
    yield robots
    dropped = CounterMetricFamily(
        "crowdvet_dropped_messages", "Messages turned down.", labels=["sender", "reason"]
    )
    for sender, reason, count in drops:
        dropped.add_metric([sender, reason], count)
    yield dropped


def _round_metrics(fleet: Fleet, status: Status) -> Iterator[Metric]:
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


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(fleet: TheFleet) -> Response:
    """For Prometheus."""
    status, run, drops = views.status(fleet), fleet.continuous, fleet.registry.drops.rows()
    return metrics_response(
        [
            GaugeMetricFamily("crowdvet_round", "The round at hand.", status.round),
            GaugeMetricFamily("crowdvet_step", "The step within it.", status.step),
        ],
        presence_metrics(fleet.link.is_connected, status.online, status.offline, drops),
        verdict_metrics(run.board, views.robots(fleet)) if run else _round_metrics(fleet, status),
    )
