"""Footage that needs no file: a boat ride along a mountain lake at sunset.

It is painted once, as strips that wrap around. They slide by at different speeds, and their lengths share few
factors, so the view as a whole does not come back.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from rrmon.dsp.arrays import Floats, Plane

WIDTH, HEIGHT = 640, 360
_SHORE = 252
_SUN = 446, 104
_ROWS = np.arange(_SHORE, dtype=np.float32)[:, None]
_HAZE = np.array([236, 158, 140], np.float32)
_Colour = tuple[int, int, int]


@dataclass(frozen=True)
class _Strip:
    """Paint, already weighted by how much it covers, and the share of what is behind that shows through."""

    top: int
    paint: Floats
    through: Floats
    speed: float

    def paint_over(self, scene: Floats, frame: int) -> None:
        left = int(frame * self.speed) % (self.paint.shape[1] - WIDTH)
        band = scene[self.top : self.top + len(self.paint)]
        band *= self.through[:, left : left + WIDTH]
        band += self.paint[:, left : left + WIDTH]


class Landscape:
    def __init__(self) -> None:
        random = np.random.default_rng(5)
        self._sky = _sky()
        self._strips = [
            _strip(*_clouds(random, 1750), speed=0.5),
            _strip(*_mountains(random, 1620, summit=128, relief=24, haze=0.5, snow=150), speed=1),
            _strip(*_mountains(random, 2002, summit=186, relief=17, haze=0.2, snow=0), speed=2),
            _strip(*_forest(random, 2295, tallest=26, colour=(44, 58, 78)), speed=3),
            _strip(*_forest(random, 2912, tallest=62, colour=(20, 38, 44)), speed=5),
        ]
        self._waves = _noise(random, HEIGHT - _SHORE, 2048, roughness=0.9, stretch=9)

    def __call__(self, frame: int) -> Plane:
        scene = self._sky.copy()
        for strip in self._strips:
            strip.paint_over(scene, frame)
        land = scene.astype(np.uint8)
        return np.concatenate([land, self._lake(land, frame)])

    def _lake(self, land: Plane, frame: int) -> Plane:
        """The land upside down, with each pixel's row moved by two trains of waves."""
        columns = np.arange(WIDTH)
        waves = self._waves.take(columns + 6 * frame, axis=1, mode="wrap")
        waves += self._waves[::-1].take(columns + 3 * frame, axis=1, mode="wrap")
        depth = _ROWS[: len(waves)]
        rows = (_SHORE - 2 - 1.75 * depth + waves * (1 + depth / 18)).clip(0, _SHORE - 1).astype(np.intp)
        mirrored = land.reshape(-1, 3).take(rows * WIDTH + columns, axis=0)
        shine = (0.72 - depth / 420 + 0.03 * waves)[..., None]
        water: Plane = (mirrored * shine + np.array([4, 14, 26], np.float32)).clip(0, 255).astype(np.uint8)
        return water


def _noise(random: Generator, rows: int, columns: int, roughness: float, stretch: float = 1) -> Floats:
    """Fractal noise of unit variance that wraps around. A lower `roughness` is grainier."""
    frequency = np.hypot(np.fft.fftfreq(rows)[:, None], stretch * np.fft.rfftfreq(columns))
    spectrum = np.fft.rfft2(random.standard_normal((rows, columns))) / (frequency + 0.004) ** roughness
    field = np.fft.irfft2(spectrum, (rows, columns))
    noise: Floats = ((field - field.mean()) / field.std()).astype(np.float32)
    return noise


def _mix(first: Floats | _Colour, second: Floats | _Colour, share: Floats) -> Floats:
    weight = share.clip(0, 1)[..., None]
    mixed: Floats = np.asarray(first, np.float32) * (1 - weight) + np.asarray(second, np.float32) * weight
    return mixed


def _strip(colour: Floats, cover: Floats, speed: float) -> _Strip:
    top, bottom = np.flatnonzero(cover.max(axis=1) > 0)[[0, -1]]
    weight = cover.clip(0, 1)[..., None].repeat(3, axis=2)
    paint, through = (
        np.pad(plane[top : bottom + 1], ((0, 0), (0, WIDTH), (0, 0)), "wrap").astype(np.float32)
        for plane in (colour.clip(0, 255) * weight, 1 - weight)
    )
    return _Strip(int(top), paint, through, speed)


def _sky() -> Floats:
    sky = _mix(_mix((26, 48, 108), (176, 112, 150), _ROWS / 85), (255, 184, 120), (_ROWS - 60) / 80)
    distance = np.hypot(np.arange(WIDTH, dtype=np.float32) - _SUN[0], _ROWS - _SUN[1])
    return _mix(_mix(sky, (255, 208, 140), np.exp(-distance / 85)), (255, 248, 224), (17 - distance) / 3)


def _clouds(random: Generator, length: int) -> tuple[Floats, Floats]:
    density = _noise(random, _SHORE, length, roughness=1.7, stretch=3.5)
    lit_from_below = 0.45 + 0.5 * (density - np.roll(density, -3, axis=0))
    cover = (density - 0.15).clip(0, 1) * ((125 - _ROWS) / 70).clip(0, 0.9)
    return _mix((84, 66, 116), (255, 186, 150), lit_from_below), cover


def _mountains(
    random: Generator, length: int, summit: int, relief: int, haze: float, snow: int
) -> tuple[Floats, Floats]:
    ridge = summit + relief * _noise(random, 1, length, roughness=1.6)
    folds = np.abs(_noise(random, _SHORE, length, roughness=2.1, stretch=0.7))
    light = 0.4 + 3.2 * (np.roll(folds, -1, axis=1) - np.roll(folds, 1, axis=0))
    rock = _mix((38, 42, 84), (168, 104, 104), light)
    ice = _mix((118, 124, 186), (255, 222, 204), light)
    colour = _mix(rock, ice, (snow - _ROWS - 26 * folds) / 5)
    return _mix(colour, _HAZE, haze * (0.25 + (_ROWS - ridge).clip(0) / 90)), _ROWS - ridge


def _forest(random: Generator, length: int, tallest: int, colour: _Colour) -> tuple[Floats, Floats]:
    """Firs in stands, on a low bank."""
    stands = _noise(random, 1, length, roughness=2)[0]
    cover = (_ROWS - _SHORE + 4 + stands).clip(0, 1)
    for middle in random.choice(np.flatnonzero(stands > -0.3), 6 * length // tallest):
        height = tallest * random.uniform(0.3, 0.7 + 0.2 * min(stands[middle], 1.5))
        below_tip = _ROWS - (_SHORE - height)
        reach = below_tip * (0.1 + 0.1 * (below_tip / random.uniform(3.5, 5) % 1))
        across = np.arange(-tallest // 4, tallest // 4 + 1)
        columns = (middle + across) % length
        cover[:, columns] = np.maximum(cover[:, columns], (reach - abs(across) + 0.5) * (below_tip > 0))
    needles = 1 + 0.22 * _noise(random, _SHORE, length, roughness=0.7)
    return needles[..., None] * np.array(colour, np.float32), cover
