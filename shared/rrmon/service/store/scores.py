"""Per-second rows, per-frame rows and events. Writing one again replaces it."""

import time
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import msgpack
from sqlalchemy import Connection, select, tuple_

from rrmon.scoring.result import Event, FrameRow, Scores, SecondRow
from rrmon.service.store.database import put
from rrmon.service.store.schema import events, frames, seconds


def add(db: Connection, key: int, scores: Scores) -> None:
    owner = {"resource": key, "stored_at": time.time()}
    second_rows = {int(row.time_s): owner | _second_columns(row) for row in scores.seconds}
    put(db, seconds, list(second_rows.values()), replace=True)
    put(db, frames, [owner | packed for packed in _pack(scores.frames)], replace=True)
    event_rows = {(event.start_s, event.kind): owner | vars(event) for event in scores.events}
    put(db, events, list(event_rows.values()), replace=True)


def _second_columns(row: SecondRow) -> dict[str, Any]:
    values = dict(vars(row))
    return values | {"second": int(values.pop("time_s"))}


def _pack(rows: Sequence[FrameRow]) -> Iterator[dict[str, Any]]:
    """One stored row for the frames of each second."""
    for _, group in groupby(rows, key=lambda row: int(row.time_s)):
        values = [tuple(vars(row).values()) for row in group]
        yield {"last_frame": values[-1][0], "packed": msgpack.packb(values)}


def remove_event(db: Connection, key: int, kind: str, start_s: float) -> None:
    same = (events.c.resource == key, events.c.start_s == start_s, events.c.kind == kind)
    db.execute(events.delete().where(*same))


def second_rows(db: Connection, key: int, after: int, limit: int) -> list[SecondRow]:
    c = seconds.c
    query = select(c.second, c.status, c.score, c.quality, c.spatial, c.temporal)
    query = query.where(c.resource == key, c.second > after).order_by(c.second).limit(limit)
    return [SecondRow(float(second), *rest) for second, *rest in db.execute(query)]


def frame_rows(db: Connection, key: int, after: int, limit: int) -> list[FrameRow]:
    query = select(frames.c.packed).where(frames.c.resource == key).order_by(frames.c.last_frame)
    found: list[FrameRow] = []
    while len(found) < limit:
        wanted = query.where(frames.c.last_frame > after).limit((limit - len(found)) // 24 + 1)
        blobs = db.execute(wanted).scalars().all()
        if not blobs:
            break
        for values in (values for blob in blobs for values in msgpack.unpackb(blob)):
            if values[0] > after:  # a job that was resumed may have packed a frame twice
                found.append(FrameRow(*values))
                after = values[0]
    return found[:limit]


def event_rows(db: Connection, key: int, after: tuple[float, str], limit: int) -> list[Event]:
    c = events.c
    query = select(c.kind, c.start_s, c.end_s).where(c.resource == key, tuple_(c.start_s, c.kind) > after)
    return [Event(*row) for row in db.execute(query.order_by(c.start_s, c.kind).limit(limit))]
