"""Books judged frames: their rows, the time they cover, the events and the totals."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, cast, get_args

import numpy as np

from rrmon.models.protocol import Model
from rrmon.scoring.events import EventLog
from rrmon.scoring.levels import Levels
from rrmon.scoring.pairs import Pairs
from rrmon.scoring.pools import Means
from rrmon.scoring.result import EventKind, FrameRow, Scores, Status
from rrmon.scoring.seconds import Calendar, Kind
from rrmon.scoring.steps import FREEZE_MS
from rrmon.scoring.verdict import Judged, Verdict
from rrmon.wire.chunk import Mark

_EVENT_KINDS = frozenset(get_args(EventKind))
_LONGEST_SPAN_MS = 3_600_000


@dataclass
class Totals:
    """All that scoring keeps of the settled frames."""

    counts: dict[str, int] = field(default_factory=dict)
    means: Means = field(default_factory=Means)
    levels: Levels = field(default_factory=Levels)
    calendar: Calendar = field(default_factory=Calendar)
    log: EventLog = field(default_factory=EventLog)
    covered_ms: float | None = None
    """The end of the time that has been booked."""
    last_frame_ms: float = 0.0
    standing: tuple[Status, Kind] = ("no_signal", "unknown")
    """What the time after it is, unless the next frame says otherwise."""


class Tally:
    def __init__(self, totals: Totals, model: Model[Any]) -> None:
        self._totals, self._model = totals, model
        self._rows_left_ms = 0.0

    def book(self, judged: Judged, pairs: Pairs | None, scores: Scores) -> None:
        self._rows_left_ms = _LONGEST_SPAN_MS
        if not judged.verdicts:
            start = (
                judged.chunk.until_ms - 1000 if self._totals.covered_ms is None else self._totals.covered_ms
            )
            self._cover(("no_signal", "unknown"), max(start, 0), judged.chunk.until_ms, scores)
            return
        self._book_time(judged, scores)
        terms = self._book_pairs(judged, pairs) if pairs else {}
        self._count(judged, len(terms))
        chunk = judged.chunk
        for row, (time, verdict) in enumerate(zip(chunk.times_ms.tolist(), judged.verdicts, strict=True)):
            index = self._model.pool(terms[row]) if row in terms else None
            values = (index.spatial, index.temporal) if index else (None, None)
            frame = chunk.first_frame + row
            scores.frames.append(
                FrameRow(frame, time / 1000, verdict.reference_frame, *values, verdict.status)
            )

    def _book_time(self, judged: Judged, scores: Scores) -> None:
        """Runs of like frames, each from its first frame to the next run's."""
        totals, chunk, verdicts = self._totals, judged.chunk, judged.verdicts
        times: list[float] = [*chunk.times_ms.tolist(), chunk.until_ms]
        usual = float(np.diff(times).min())
        looks = [_look(verdict) for verdict in verdicts]
        firsts = [r for r, v in enumerate(verdicts) if not r or v.wait or looks[r] != looks[r - 1]]
        for first, last in pairwise([*firsts, len(verdicts)]):
            if totals.covered_ms is not None and totals.covered_ms < times[first]:
                wait = verdicts[first].wait
                look = totals.standing if wait is None else (wait, _kind(wait))
                self._cover(look, totals.covered_ms, times[first], scores)
            # A long wait for the next frame may turn out to be a freeze, so it is booked with that frame.
            end = times[last] if times[last] - times[last - 1] < FREEZE_MS else times[last - 1] + usual
            self._cover(looks[first], times[first], end, scores)
        for row, (verdict, marks) in enumerate(zip(verdicts, chunk.marks.tolist(), strict=True)):
            if verdict.dropped:
                self._event("drop", times[row - 1] if row else totals.last_frame_ms, times[row], scores)
            if marks & Mark.RESIZED.value:
                self._event("resolution_change", times[row], times[row] + usual, scores)
        totals.last_frame_ms = times[-2]

    def _cover(self, look: tuple[Status, Kind], start_ms: float, end_ms: float, scores: Scores) -> None:
        totals = self._totals
        if look[0] in _EVENT_KINDS:
            self._event(cast(EventKind, look[0]), start_ms, end_ms, scores)
        # A wild timestamp must not make rows without end.
        length = min(max(end_ms - start_ms, 0), self._rows_left_ms + 1000)
        self._rows_left_ms = max(0.0, self._rows_left_ms - length)
        totals.calendar.cover(*look, start_ms, start_ms + length)
        totals.covered_ms, totals.standing = max(end_ms, totals.covered_ms or 0), look

    def _event(self, kind: EventKind, start_ms: float, end_ms: float, scores: Scores) -> None:
        event = self._totals.log.add(kind, start_ms, end_ms)
        scores.events[:] = [
            *(e for e in scores.events if (e.kind, e.start_s) != (kind, event.start_s)),
            event,
        ]

    def _book_pairs(self, judged: Judged, pairs: Pairs) -> dict[int, dict[str, float]]:
        """Returns the terms of each row that has any."""
        totals, names = self._totals, list(pairs.terms)
        totals.levels.add(pairs.reference_prints, judged.prints[pairs.rows])
        table = np.array(list(pairs.terms.values()), float)
        times = judged.chunk.times_ms[pairs.rows]
        edges = [0, *(np.flatnonzero(np.diff(times // 1000)) + 1).tolist(), len(times)]
        for first, last in pairwise(edges):
            known = ~np.isnan(table[:, first:last])
            sums = dict(zip(names, table[:, first:last].sum(axis=1, where=known).tolist(), strict=True))
            counts = dict(zip(names, known.sum(axis=1).tolist(), strict=True))
            second, detail = totals.calendar.at(times[first]), pairs.detail[first:last]
            second.has_frames = True
            second.means.add(sums, counts)
            second.detail += detail[~np.isnan(detail).all(axis=1)].tolist()
            totals.means.add(sums, counts)
        terms = ({n: v for n, v in zip(names, column, strict=True) if v == v} for column in table.T.tolist())
        return {row: found for row, found in zip(pairs.rows.tolist(), terms, strict=True) if found}

    def _count(self, judged: Judged, scored: int) -> None:
        verdicts = judged.verdicts
        counts = Counter(self._totals.counts)
        counts.update(
            delivered=len(verdicts),
            scored=scored,
            dropped=sum(verdict.dropped for verdict in verdicts),
            repeated=sum(verdict.repeated for verdict in verdicts),
            unmatched=sum(verdict.reference_frame is None for verdict in verdicts),
            shed=judged.chunk.shed,
        )
        self._totals.counts = dict(counts)


def _kind(status: Status) -> Kind:
    return "unknown" if status in ("no_reference", "no_signal", "shed") else "bad"


def _look(verdict: Verdict) -> tuple[Status, Kind]:
    paired = verdict.reference_frame is not None and verdict.status in ("ok", "corrupt")
    return verdict.status, "paired" if paired else _kind(verdict.status)
