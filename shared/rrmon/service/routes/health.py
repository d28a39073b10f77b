"""Liveness, readiness and metrics."""

from collections.abc import Iterator
from typing import get_args

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.exposition import CONTENT_TYPE_LATEST
from prometheus_client.registry import Collector

from rrmon.client.models import State
from rrmon.service.context import Service
from rrmon.service.settings import Settings
from rrmon.service.store import resources
from rrmon.service.store.database import Store
from rrmon.service.store.resources import Kind
from rrmon.service.web.problems import documented


class _Resources(Collector):
    def __init__(self, store: Store, kinds: tuple[Kind, ...]) -> None:
        self._store, self._kinds = store, kinds

    def collect(self) -> Iterator[GaugeMetricFamily]:
        family = GaugeMetricFamily("rrmon_resources", "Resources by kind and state", labels=["kind", "state"])
        for kind in self._kinds:
            counts = self._store.read(resources.count_by_state, kind)
            for state in get_args(State):
                family.add_metric([kind, state], counts.get(state, 0))
        yield family


def health_routes(service: Service[Settings], kinds: tuple[Kind, ...]) -> APIRouter:
    router = APIRouter(tags=["health"])
    registry = CollectorRegistry()
    registry.register(_Resources(service.store, kinds))
    ProcessCollector(registry=registry)
    no_token: dict[str, list[object]] = {"security": []}

    @router.get("/healthz", openapi_extra=no_token)
    async def health() -> dict[str, str]:
        """The process answers."""
        return {"status": "ok"}

    @router.get("/readyz", responses={503: documented()[503]}, openapi_extra=no_token)
    async def readiness() -> dict[str, str]:
        """The database answers too."""
        await service.read(resources.versions, [0])
        return {"status": "ok"}

    @router.get("/metrics", response_class=PlainTextResponse, responses=documented())
    def metrics() -> Response:
        """For Prometheus."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return router
