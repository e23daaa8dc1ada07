"""For supervisors and Prometheus."""

import shutil
from collections.abc import Iterator
from functools import partial
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.fleet.condition import GRADES
from monitor.journal.changes import ACTIONS
from monitor.store.tables import standing
from monitor.web.access import acting
from monitor.web.host import Host, faults, reading


def _metric(family: Any, name: str, meaning: str, label: str, values: dict[str, int]) -> Any:
    metric = family(f"monitor_{name}", meaning, labels=[label])
    for key, value in values.items():
        metric.add_metric([key], value)
    return metric


_counter, _gauge = partial(_metric, CounterMetricFamily), partial(_metric, GaugeMetricFamily)


class _Metrics(Collector):
    def __init__(self, host: Host) -> None:
        self.host = host

    def collect(self) -> Iterator[Metric]:
        host, tally = self.host, self.host.health.counts
        with reading(host) as reader:
            counts, by_health = reader.counts(), standing.by_health(reader.sql)
            behind = {c.name: max(reader.end_of(c.feed) - c.place, 0) for c in host.cursors}
        became = {key: tally[key] for key in ("accepted", "duplicate", "skipped", "rejected")}
        refused = {sink: tally[f"{sink}_refused"] for sink in ("broker", "influx")}
        actions = {action: counts[action] for action in ACTIONS}
        healths = {str(health): by_health.get(health, 0) for health in GRADES}
        overdue = {status: counts[status] for status in ("due", "stale")}
        up = {part: int(not fault) for part, fault in faults(host).items()}
        yield _counter(
            "messages", "Readings and events, by what became of them.", "outcome", became
        )
        yield _counter("refused", "What a sink has turned down for good.", "sink", refused)
        yield _gauge("assets", "Assets, by their latest action.", "action", actions)
        yield _gauge("assets_by_health", "Assets, by their latest health.", "health", healths)
        yield _gauge("overdue_assets", "Assets whose inspection has not come.", "status", overdue)
        yield _gauge("backlog", "Entries that a sink has yet to confirm.", "sink", behind)
        yield _gauge("up", "Whether a part is working.", "part", up)
        free = shutil.disk_usage(host.config.store.path).free
        yield GaugeMetricFamily("monitor_store_free_bytes", "Free space on the store's disk.", free)


def routes(host: Host) -> APIRouter:
    """The routes /healthz and /metrics."""
    router, registry = APIRouter(), CollectorRegistry()
    registry.register(_Metrics(host))
    ProcessCollector(registry=registry)

    @router.get("/healthz", responses={503: {"description": "A part is not working."}})
    async def health() -> Response:
        """Each part is `ok`, or says what is wrong. To a stranger, it says only that something is."""
        told, found = acting().may("viewer"), faults(host)
        parts = {
            part: "ok" if not fault else fault if told else "failing"
            for part, fault in found.items()
        }
        failing = any(found.values())
        return JSONResponse(
            {"status": "failing" if failing else "ok"} | parts, 503 if failing else 200
        )

    @router.get("/metrics", response_class=Response)
    def metrics() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    return router
