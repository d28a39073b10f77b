"""What a headset shows of an equirectangular picture."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from rrmon.dsp.arrays import Floats
from rrmon.dsp.jit import kernel

LATITUDES = (60, 0, -60)
LONGITUDES = (-180, -120, -60, 0, 60, 120)
VIEWPORTS = len(LATITUDES) * len(LONGITUDES)


def viewports(plane: Floats, side: int, field_of_view: float) -> Iterator[Floats]:
    """Square views, from north to south and then from west to east, read bilinearly."""
    for latitude in LATITUDES:
        down, across = _directions(side, field_of_view, latitude)
        for longitude in LONGITUDES:
            view = np.empty((side, side), np.float32)
            _sample(plane, down, across, longitude / 360, view)
            yield view


@lru_cache(maxsize=len(LATITUDES))
def _directions(side: int, field_of_view: float, latitude: float) -> tuple[Floats, Floats]:
    """Where each pixel of a view at longitude 0 looks, as shares of the picture's height and width."""
    offsets = ((np.arange(side) + 0.5) / side * 2 - 1) * math.tan(math.radians(field_of_view) / 2)
    right, up = np.meshgrid(offsets, -offsets)
    sine, cosine = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    ahead, up = cosine - up * sine, sine + up * cosine
    return 0.5 - np.arctan2(up, np.hypot(right, ahead)) / np.pi, 0.5 + np.arctan2(right, ahead) / (2 * np.pi)


@kernel
def _sample(plane: Floats, down: Floats, across: Floats, turn: float, out: Floats) -> None:
    rows, columns = plane.shape
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            y = min(max(down[i, j] * rows - 0.5, 0.0), rows - 1.0)
            x = (across[i, j] + turn + 1) * columns - 0.5
            top, left = int(y), int(x)
            below, beside = y - top, x - left
            bottom, left, right = min(top + 1, rows - 1), left % columns, (left + 1) % columns
            upper = plane[top, left] + beside * (plane[top, right] - plane[top, left])
            lower = plane[bottom, left] + beside * (plane[bottom, right] - plane[bottom, left])
            out[i, j] = upper + below * (lower - upper)
