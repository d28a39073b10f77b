"""Merges rows into one that hides nothing bad. Merging merged rows gives what merging them all would."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, get_args

from rrmon.scoring.result import Status

SecondValues = Sequence[Any]
"""second, status, score, quality, spatial, temporal, delay_s, side_channel_kbps."""
FrameValues = Sequence[Any]
"""The fields of a `FrameRow`."""

_MILDEST_FIRST = (
    "ok",
    "blind",
    "shed",
    "no_reference",
    "corrupt",
    "freeze",
    "mismatch",
    "black",
    "no_signal",
)
_GRAVITY = {status: _MILDEST_FIRST.index(status) for status in get_args(Status)}


def worst_second(rows: Sequence[SecondValues], higher_is_better: bool) -> SecondValues:
    """It is dated by the lowest quality or, where none was measured, by the gravest status."""
    if len(rows) == 1:
        return rows[0]
    _, statuses, scores, _, spatial, temporal, delays, rates = zip(*rows, strict=True)
    status, worse = max(statuses, key=_GRAVITY.__getitem__), min if higher_is_better else max
    measured = [row for row in rows if row[3] is not None]
    lowest = min(measured, key=lambda row: row[3]) if measured else rows[statuses.index(status)]
    figures = _pick(worse, spatial), _pick(worse, temporal), _pick(max, delays), _pick(max, rates)
    return lowest[0], status, _pick(worse, scores), lowest[3], *figures


def worst_frame(rows: Sequence[FrameValues], higher_is_better: bool) -> FrameValues:
    """It is the frame with the gravest status, and among those the worst spatial score."""
    sign, worse = (-1, min) if higher_is_better else (1, max)
    worst = max(rows, key=lambda row: (_GRAVITY[row[5]], -math.inf if row[3] is None else sign * row[3]))
    spatial, temporal = (_pick(worse, (row[column] for row in rows)) for column in (3, 4))
    return *worst[:3], spatial, temporal, worst[5]


def _pick(choose: Callable[[list[float]], float], values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return choose(known) if known else None


def step_for(first: int, last: int, points: int) -> int:
    """The least power of two at which a grid from 0 cuts `first` to `last` into at most `points` parts."""
    step = 1
    while last // step - first // step >= points:
        step *= 2
    return step
