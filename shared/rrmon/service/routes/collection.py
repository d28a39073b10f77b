"""What the generic routes must know of one kind of resource, and the parameters that they share."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import Path, Query

from rrmon.client.models import LARGEST_NUMBER, Status
from rrmon.errors import UsageError
from rrmon.net.redact import redact
from rrmon.service.context import Service
from rrmon.service.errors import NotFoundError
from rrmon.service.settings import Settings
from rrmon.service.specs import ID_PATTERN, Number
from rrmon.service.store import resources
from rrmon.service.store.resources import Kind, Resource

LONGEST_WAIT_S = 3600

KnownId = Annotated[str, Path(examples=["news"])]
NewId = Annotated[str, Path(pattern=ID_PATTERN, examples=["news"])]
WaitSeconds = Annotated[Number, Query(ge=0, le=LONGEST_WAIT_S, description="Seconds to wait at most")]
After = Annotated[Number, Query(ge=-1, le=LARGEST_NUMBER, description="The last page's `next`")]
Limit = Annotated[int | None, Query(ge=1, description="Items on the page, up to RRMON_MAX_PAGE")]


@dataclass(frozen=True)
class Collection:
    service: Service[Settings]
    kind: Kind
    path: str
    shown: type[Status]
    fields: Callable[[Resource], Mapping[str, Any]]
    """Those of `shown` that are special to this kind."""

    async def find(self, id: str) -> Resource:
        if not re.fullmatch(ID_PATTERN, id):
            raise NotFoundError(f"there is no such {self.kind}; an id has letters, digits and _ . : -")
        return await self.service.read(resources.require, self.kind, id)

    def show(self, resource: Resource) -> Status:
        return self.shown(
            id=resource.id,
            state=resource.state,
            error=resource.error,
            waiting_for=resource.waiting_for,
            progress=resource.progress,
            labels=resource.spec.get("labels", {}),
            live=resource.live,
            created_at=datetime.fromtimestamp(resource.created_at, UTC),
            updated_at=datetime.fromtimestamp(resource.updated_at, UTC),
            **self.fields(resource),
        )

    def page_size(self, limit: int | None, default: int) -> int:
        most = self.service.settings.max_page
        if limit is not None and limit > most:
            raise UsageError(f"limit: a page holds at most {most} items; follow `next` for more")
        return limit or min(default, most)


def shown_url(resource: Resource, field: str) -> str | None:
    url = resource.spec.get(field)
    return redact(url.replace(" ", "%20")) if url and "://" in url else url


def score_fields(resource: Resource) -> dict[str, Any]:
    return {
        "reference": resource.spec.get("reference"),
        "result": resource.result,
        "latest_second": resource.latest_second,
        "last_event": resource.last_event,
    }
