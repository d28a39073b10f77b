"""A delivery's rows and events."""

import csv
import io
import math
import sys
from collections.abc import Iterator
from dataclasses import fields
from typing import Annotated, Literal

from anyio import to_thread
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from rrmon.client.models import Page
from rrmon.scoring.result import Event, FrameRow, SecondRow
from rrmon.service.routes.collection import After, Collection, KnownId, Limit
from rrmon.service.store import scores
from rrmon.service.store.database import Store
from rrmon.service.web.problems import documented

Per = Literal["second", "frame"]
EventCursor = Annotated[
    str,
    Query(pattern=r"^-?[0-9]{1,15}(\.[0-9]{1,20})?(:[a-z_]{1,32})?$", description="The last page's `next`"),
]
_PAGE = 1000


def score_routes(collection: Collection) -> APIRouter:
    service = collection.service
    router = APIRouter(prefix=collection.path, tags=[collection.path.rpartition("/")[2]])
    as_csv = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}

    @router.get(
        "/{id}/scores", response_model=Page[SecondRow] | Page[FrameRow], responses=documented(404) | as_csv
    )
    async def read_scores(
        id: KnownId,
        per: Per = "second",
        after: After = -1,
        limit: Limit = None,
        format: Literal["json", "csv"] = "json",
    ) -> Response:
        """Rows past `after`, which is a `time_s` or a `frame`. CSV with no `limit` holds them all."""
        size = collection.page_size(limit, _PAGE)
        key = (await collection.find(id)).key
        if format == "csv":
            lines = _csv(service.store, key, per, math.floor(after), limit)
            return StreamingResponse(lines, media_type="text/csv")
        page = await to_thread.run_sync(_json_page, service.store, key, per, math.floor(after), size)
        return Response(page, media_type="application/json")

    @router.get("/{id}/events", responses=documented(404))
    async def read_events(id: KnownId, after: EventCursor = "-1", limit: Limit = None) -> Page[Event]:
        """In order of their start. The last ones may still grow."""
        size = collection.page_size(limit, _PAGE)
        start, _, kind = after.partition(":")
        key = (await collection.find(id)).key
        found = await service.read(scores.event_rows, key, (float(start), kind or "zz"), size + 1)
        cursor = f"{found[size - 1].start_s!r}:{found[size - 1].kind}" if len(found) > size else None
        return Page[Event](items=found[:size], next=cursor)

    return router


def _rows(store: Store, key: int, per: Per, after: int, limit: int) -> list[SecondRow] | list[FrameRow]:
    if per == "second":
        return store.read(scores.second_rows, key, after, limit)
    return store.read(scores.frame_rows, key, after, limit)


def _position(row: SecondRow | FrameRow) -> int:
    return row.frame if isinstance(row, FrameRow) else int(row.time_s)


def _json_page(store: Store, key: int, per: Per, after: int, size: int) -> bytes:
    rows = _rows(store, key, per, after, size + 1)
    cursor = str(_position(rows[size - 1])) if len(rows) > size else None
    return to_json({"items": rows[:size], "next": cursor}, inf_nan_mode="null")


def _csv(store: Store, key: int, per: Per, after: int, limit: int | None) -> Iterator[str]:
    yield ",".join(field.name for field in fields(SecondRow if per == "second" else FrameRow)) + "\r\n"
    left = limit or sys.maxsize
    while left and (rows := _rows(store, key, per, after, min(left, _PAGE))):
        text = io.StringIO()
        csv.writer(text).writerows(vars(row).values() for row in rows)
        yield text.getvalue()
        after, left = _position(rows[-1]), left - len(rows)
