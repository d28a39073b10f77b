"""The videos that the speed benchmark runs on, made once from a folder of clips."""

from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import av

from tests.media import ffmpeg

FPS = 30
SECONDS = 60
UHD_SECONDS = 10
_LONGEST_SHOT_S = 6


@dataclass(frozen=True)
class Footage:
    reference: Path
    delivered: Path
    rendition: Path
    uhd: Path
    long_reference: Path
    long_delivered: Path


def make_footage(clips: Path, work: Path) -> Footage:
    """A montage of the clips at 1080p30, and encodes of it."""
    names = ("reference", "delivered", "rendition", "uhd", "long_reference", "long_delivered")
    footage = Footage(*(work / f"{name}.mp4" for name in names))
    work.mkdir(parents=True, exist_ok=True)
    again = ["-i", footage.reference]
    uhd = ["-t", UHD_SECONDS, "-vf", "scale=3840:2160,format=yuv420p10le", "-c:v", "libx265"]
    _make(footage.reference, *_montage(clips), *_h264("4M"))
    _make(footage.delivered, *again, *_h264("4M"))
    _make(footage.rendition, *again, "-vf", "scale=960:540", *_h264("1200k"))
    _make(footage.uhd, *again, *uhd, "-preset", "ultrafast", "-b:v", "15M", "-x265-params", "log-level=none")
    _make(footage.long_reference, "-stream_loop", 9, *again, "-c", "copy")
    _make(footage.long_delivered, "-stream_loop", 9, "-i", footage.delivered, "-c", "copy")
    return footage


def _make(path: Path, *arguments: object) -> None:
    if not path.exists():
        draft = path.with_stem("draft")
        ffmpeg(*arguments, draft)
        draft.rename(path)


def _h264(rate: str) -> list[str]:
    return ["-c:v", "libx264", "-preset", "veryfast", "-b:v", rate, "-maxrate", "6M", "-bufsize", "8M"]


def _montage(clips: Path) -> list[object]:
    shots, seconds = [], 0.0
    for clip, length in cycle([(clip, _seconds(clip)) for clip in sorted(clips.iterdir())]):
        if seconds > SECONDS + 2:
            break
        shots.append(clip)
        seconds += min(length, _LONGEST_SHOT_S)
    fit = f"setpts=PTS-STARTPTS,trim=0:{_LONGEST_SHOT_S},scale=1920:1080:out_range=tv,setsar=1,fps={FPS}"
    graph = "".join(f"[{index}:v]{fit},format=yuv420p[v{index}];" for index in range(len(shots)))
    graph += "".join(f"[v{index}]" for index in range(len(shots))) + f"concat={len(shots)}"
    inputs = [argument for shot in shots for argument in ("-i", shot)]
    return [*inputs, "-filter_complex", graph, "-r", FPS, "-an", "-frames:v", SECONDS * FPS]


def _seconds(clip: Path) -> float:
    with av.open(str(clip)) as container:
        stream = container.streams.video[0]
        return float(sum(1 for packet in container.demux(stream) if packet.size) / stream.guessed_rate)
