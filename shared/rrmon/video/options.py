"""How to open a source. Importing this does not load the decoder."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rrmon.errors import UsageError
from rrmon.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from rrmon.net.policy import UrlPolicy

MAX_FPS = 1000


@dataclass(frozen=True)
class SourceOptions:
    size: tuple[int, int] | None = None
    """Width and height of raw video."""
    pix_fmt: str | None = None
    fps: float | None = None
    """Of raw video and arrays."""
    stream: int | None = None
    """Which video stream, counting from 0."""
    variant: int | None = None
    """Which variant of an HLS or DASH manifest, counting from 0."""
    threads: int = 1
    limits: Limits = DEFAULT_LIMITS
    policy: UrlPolicy | None = None

    def __post_init__(self) -> None:
        if self.fps is not None and not 0.001 <= self.fps <= MAX_FPS:
            raise UsageError(f"fps must be between 0.001 and {MAX_FPS}, not {self.fps:g}")
        if self.size is not None:
            if min(self.size) < 1:
                raise UsageError(f"size must be positive, not {self.size[0]}x{self.size[1]}")
            self.limits.check_picture("size", *self.size)
