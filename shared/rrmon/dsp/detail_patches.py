"""Small patches of a resampled plane, computed only where they lie."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rrmon.dsp.arrays import Floats, Integers, Plane
from rrmon.dsp.banded import Banded
from rrmon.dsp.jit import kernel

SIDE = 16
COUNT = 256

# The R2 sequence, in 32-bit fixed point: evenly spread, and in step with no codec's blocks.
_ROW_STRIDE, _COLUMN_STRIDE = 2447445414, 3242174889


class _Axis(NamedTuple):
    """Output i of a patch is the sum over t of weights[i, t, patch] × input[first[patch] + start[i] + t]."""

    first: Integers
    start: Integers
    weights: Floats
    span: int


def corners(height: int, width: int) -> tuple[Integers, Integers]:
    """The top row and the left column of each patch. They are part of the format."""
    index = np.arange(1, COUNT + 1, dtype=np.int64)
    top, left = index * _ROW_STRIDE % 2**32, index * _COLUMN_STRIDE % 2**32
    return top * (height - SIDE + 1) >> 32, left * (width - SIDE + 1) >> 32


def sample(plane: Plane, rows: Banded, columns: Banded) -> Floats:
    """The patches of rows × plane × columnsᵀ as [row, column, patch]: loops over patches vectorise."""
    if plane.shape[0] < rows.source or plane.shape[1] < columns.source:
        raise ValueError(f"a {plane.shape} plane is too small for {rows.source}x{columns.source} operators")
    view = np.ascontiguousarray(plane).view()
    view.flags.writeable = False  # one compiled variant serves read-only and writable planes
    down, across = _plan(rows, columns)
    windows = np.empty((down.span, across.span, COUNT), plane.dtype)
    _gather(view, down.first, across.first, windows)
    patches = np.empty((SIDE, SIDE, COUNT), np.float32)
    _resample(windows, down.start, down.weights, across.start, across.weights, patches)
    return patches


@lru_cache(maxsize=64)
def _plan(rows: Banded, columns: Banded) -> tuple[_Axis, _Axis]:
    top, left = corners(len(rows), len(columns))
    return _axis(rows, top), _axis(columns, left)


def _axis(band: Banded, corner: Integers) -> _Axis:
    """Patches meet the operator at different phases, so the band that they share is a little wider."""
    outputs = np.arange(SIDE)[:, None] + corner
    inputs, weights = band.inputs[outputs], band.weights[outputs]
    used = weights != 0
    first = np.where(used, inputs, band.source - 1).min(axis=(0, 2))
    span = int(np.where(used, inputs - first[:, None], 0).max()) + 1
    first = np.minimum(first, band.source - span)
    within = inputs - first[:, None]
    start = np.where(used, within, span - 1).min(axis=(1, 2))
    taps = int(np.where(used, within - start[:, None, None], 0).max()) + 1
    start = np.minimum(start, span - taps)
    shared = np.zeros((SIDE, taps, COUNT), np.float32)
    output, patch, _ = np.nonzero(used)
    shared[output, within[used] - start[output], patch] = weights[used]
    return _Axis(first.astype(np.uint64), start.astype(np.int64), shared, span)


@kernel
def _gather(plane: Plane, top: Integers, left: Integers, windows: Plane) -> None:
    for y in range(np.uint64(windows.shape[0])):
        for patch in range(COUNT):
            row = top[patch] + np.uint64(y)
            for x in range(windows.shape[1]):
                windows[y, x, patch] = plane[row, left[patch] + np.uint64(x)]


@kernel
def _resample(
    windows: Plane,
    row_start: Integers,
    row_weights: Floats,
    column_start: Integers,
    column_weights: Floats,
    patches: Floats,
) -> None:
    line = np.empty(windows.shape[1:], np.float32)
    for y in range(SIDE):
        for x in range(len(line)):
            _blend(windows[:, x], row_start[y], row_weights[y], line[x])
        for x in range(SIDE):
            _blend(line, column_start[x], column_weights[x], patches[y, x])


@kernel
def _blend(inputs: Plane, first: int, weights: Floats, out: Floats) -> None:
    for patch in range(COUNT):
        out[patch] = weights[0, patch] * np.float32(inputs[first, patch])
    for tap in range(1, len(weights)):
        for patch in range(COUNT):
            out[patch] += weights[tap, patch] * np.float32(inputs[first + tap, patch])
