"""Pairs frame i with frame i."""

from collections.abc import Iterable

from rrmon.scoring.catalogue import Catalogue
from rrmon.scoring.prints import prints_of
from rrmon.scoring.result import Alignment, Status
from rrmon.scoring.verdict import Judged, Verdict, is_corrupt, wait_before
from rrmon.wire.chunk import Chunk
from rrmon.wire.header import Header


class ByPosition:
    def __init__(self, catalogue: Catalogue, delivered: Header) -> None:
        self._catalogue, self._delivered = catalogue, delivered

    def ready_for(self, chunk: Chunk, later: Iterable[Chunk]) -> bool:
        self._catalogue.update()
        last = self._catalogue.entries[-1:]
        return any(entry.first_frame + entry.frames >= chunk.first_frame + chunk.frames for entry in last)

    def feed(self, chunk: Chunk) -> list[Judged]:
        self._catalogue.update()
        verdicts = [self._verdict(*pair) for pair in enumerate(chunk.marks.tolist(), chunk.first_frame)]
        return [Judged(chunk, prints_of(self._delivered, chunk), verdicts)]

    def finish(self) -> list[Judged]:
        return []

    def alignment(self) -> Alignment:
        return Alignment("off")

    def _verdict(self, frame: int, marks: int) -> Verdict:
        entry = self._catalogue.holding(frame)
        if entry is None:
            return Verdict("no_reference", wait=wait_before(marks))
        status: Status = "corrupt" if is_corrupt(marks) else "ok"
        return Verdict(status, frame, entry.number, same_step=True, wait=wait_before(marks))
