"""The reference, and three ways to deliver it."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import count

from rrmon.demo import interrupts
from rrmon.demo.programme import Programme
from rrmon.dsp.arrays import Plane
from rrmon.video.encode import SegmentEncoder

# As shares of a cycle of faults.
_FROZEN = 0.25, 0.42
_DROPPED = 0.66, 0.7


@dataclass(frozen=True)
class Rendition:
    id: str
    about: str
    crf: int
    preset: str = "veryfast"
    faulty: bool = False


REFERENCE = Rendition("demo", "the master", crf=10, preset="ultrafast")
DELIVERIES = (
    Rendition("demo-clean", "plenty of bits", crf=18),
    Rendition("demo-starved", "too few bits", crf=37),
    Rendition("demo-faulty", "freezes and drops", crf=24, faulty=True),
)


def segments(programme: Programme, cycle_s: int) -> Generator[dict[Rendition, bytes], None, None]:
    """A second of every rendition at a time, without end. The faults come back every `cycle_s`."""
    fps = programme.fps
    height, width = programme.picture(0).shape[:2]
    with ExitStack() as stack:
        encoders = {
            each: stack.enter_context(closing(SegmentEncoder(width, height, fps, each.crf, each.preset)))
            for each in (REFERENCE, *DELIVERIES)
        }
        for first in count(0, fps):
            interrupts.check()
            whole = {frame: programme.picture(frame) for frame in range(first, first + fps)}
            broken = _with_faults(programme, whole, cycle_s * fps)
            yield {
                each: encoder.segment(broken if each.faulty else whole.items())
                for each, encoder in encoders.items()
            }


def _with_faults(programme: Programme, whole: dict[int, Plane], cycle: int) -> Iterator[tuple[int, Plane]]:
    frozen, dropped = (range(int(start * cycle), int(end * cycle)) for start, end in (_FROZEN, _DROPPED))
    held = None
    for frame, picture in whole.items():
        place = frame % cycle
        if place in frozen:
            held = programme.picture(frame - place + frozen.start) if held is None else held
            yield frame, held
        elif place not in dropped:
            yield frame, picture
