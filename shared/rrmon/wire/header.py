"""What a feature stream says about itself before its first chunk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntFlag
from typing import Any, Literal, NamedTuple

Mode = Literal["blocks", "single"]
Matrix = Literal["rgb", "bt601", "bt709", "bt2020", "unknown"]
Transfer = Literal["sdr", "pq", "hlg"]


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int


@dataclass(frozen=True)
class Colour:
    full_range: bool = False
    matrix: Matrix = "unknown"
    transfer: Transfer = "sdr"
    depth: int = 8

    @property
    def unit(self) -> int:
        """The codes in one step of the 8-bit scale, on which the levels below are given."""
        return 1 << (self.depth - 8)

    @property
    def black(self) -> float:
        return 0.0 if self.full_range else 16.0

    @property
    def luma_span(self) -> float:
        return 256 - 1 / self.unit if self.full_range else 219.0

    @property
    def chroma_span(self) -> float:
        return self.luma_span if self.full_range else 224.0


@dataclass(frozen=True)
class Grid:
    """The reference's picture, upright. Both ends extract on this grid."""

    width: int
    height: int
    active: Box
    """The first picture, inside any black bars. Empty if that picture was too dark to tell."""
    pixel_aspect: float = 1.0
    colour: Colour = Colour()
    interlaced: bool = False


class Trait(IntFlag):
    NONE = 0
    DITHERED = 1
    """Quantised so that mean absolute differences stay unbiased at any coarseness."""
    OF_STEP = 2
    """Describes the step to the next frame, so it compares only where both ends take the same step."""
    ESSENTIAL = 4
    """Kept on every frame for as long as a budget allows."""
    HINT = 8
    """Chosen by the reference; the delivered side needs it before it can extract."""


@dataclass(frozen=True)
class Track:
    """One named vector of numbers a frame."""

    name: str
    layer: int
    size: int
    step: float
    traits: Trait = Trait.NONE


@dataclass(frozen=True)
class Header:
    model: str
    mode: Mode
    parameters: Mapping[str, Any]
    grid: Grid
    fps: float
    """Nominal. The timestamps in the chunks rule."""
    tracks: tuple[Track, ...]
    live: bool = False
    budget_kbps: float | None = None

    @property
    def frame_bytes(self) -> int:
        """What one frame's codes take once decompressed."""
        return 4 * sum(track.size for track in self.tracks)

    def track(self, name: str) -> Track:
        return next(track for track in self.tracks if track.name == name)

    def without_maps(self) -> "Header":
        return replace(self, mode="single", tracks=tuple(track for track in self.tracks if track.layer < 3))
