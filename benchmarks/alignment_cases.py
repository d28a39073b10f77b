"""Deliveries with a known ground truth, encoded once into a cache folder."""

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import av
import imageio_ffmpeg

FRAMES = 160


@dataclass(frozen=True)
class Clip:
    name: str
    fps: float
    width: int
    height: int
    pictures: list[bytes]


@dataclass(frozen=True)
class Case:
    kind: str
    crf: int
    shrink: int
    truth: list[int]
    """The reference frame that each delivered frame shows."""
    rate: float = 1.0
    dropped: int = 0
    repeated: int = 0

    @property
    def name(self) -> str:
        return f"{self.kind}-crf{self.crf}-by{self.shrink}"


def read_clip(path: Path, height: int | None) -> Clip:
    """The first frames of a clip as yuv420p, at its own size or the given height."""
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        rows = height or stream.height
        columns = round(stream.width * rows / stream.height / 2) * 2
        frames = islice(container.decode(stream), FRAMES)
        pictures = [f.reformat(columns, rows, "yuv420p").to_ndarray().tobytes() for f in frames]
        return Clip(f"{path.stem}-{rows}p", float(stream.guessed_rate), columns, rows, pictures)


def impaired(count: int, fps: float, crf: int, shrink: int) -> Case:
    """A late start, drops of one and four frames, one repeat, a freeze and a stall, as far as they fit."""
    truth = list(range(count))
    dropped, repeated = 1, 0
    if count >= 45:
        held, stall, freeze = min(round(fps * 0.4), count // 6), int(count * 0.88), int(count * 0.6)
        truth[stall:stall] = [stall - 1] * held
        truth[freeze : freeze + held] = [freeze - 1] * held
        del truth[int(count * 0.46) : int(count * 0.46) + 4]
        truth.insert(int(count * 0.34), int(count * 0.34))
        dropped, repeated = 5, 2 * held + 1
    del truth[max(10, int(count * 0.22))]
    return Case("impaired", crf, shrink, truth[3:], dropped=dropped, repeated=repeated)


def cases(count: int, fps: float) -> Iterator[Case]:
    for crf, shrink in (26, 1), (38, 1), (26, 2):
        yield impaired(count, fps, crf, shrink)
    for shrink in 1, 2, 3:
        for crf in 18, 26, 38, 44:
            yield Case("clean", crf, shrink, list(range(count)))
    for name, rate in ("half-rate", 1 / 2), ("five-in-six", 5 / 6), ("five-for-four", 5 / 4):
        yield Case(name, 26, 2, [int(i / rate + 0.3) for i in range(int((count - 1) * rate))], rate)


def reference_case(count: int) -> Case:
    return Case("reference", 8, 1, list(range(count)))


def encode(clip: Clip, case: Case, folder: Path) -> Path:
    path = folder / clip.name / f"{case.name}.mp4"
    if path.exists():
        return path
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial.mp4")
    width, height = (round(side / case.shrink / 2) * 2 for side in (clip.width, clip.height))
    command = [
        *(imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y", "-f", "rawvideo", "-pix_fmt", "yuv420p"),
        *("-s", f"{clip.width}x{clip.height}", "-r", f"{clip.fps * case.rate:.5f}", "-i", "-"),
        *("-vf", f"scale={width}:{height}", "-c:v", "libx264", "-threads", "1", "-g", "60"),
        *("-preset", "ultrafast" if case.kind == "reference" else "veryfast", "-crf", str(case.crf), partial),
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as encoder:
        encoder.stdin.writelines(clip.pictures[frame] for frame in case.truth)
    if encoder.returncode:
        raise RuntimeError(f"ffmpeg could not write {path}")
    return partial.rename(path)
