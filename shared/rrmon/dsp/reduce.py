"""Applying banded operators to a plane, straight from the decoder's buffer."""

from functools import lru_cache

import numpy as np

from rrmon.dsp.arrays import Floats, Integers, Plane
from rrmon.dsp.banded import Banded
from rrmon.dsp.jit import kernel

_LONG_BAND = 24


def apply(plane: Plane, rows: Banded, columns: Banded) -> Floats:
    """rows × plane × columnsᵀ in float32. The plane may be wider than `columns` reads."""
    if plane.shape[0] < rows.source or plane.shape[1] < columns.source:
        raise ValueError(f"a {plane.shape} plane is too small for {rows.source}x{columns.source} operators")
    view = np.ascontiguousarray(plane).view()
    view.flags.writeable = False  # one compiled variant serves read-only and writable planes
    out = np.empty((len(rows), len(columns)), np.float32)
    _apply(view, columns.source, *_plan(rows, columns), out)
    return out


@lru_cache(maxsize=64)
def _plan(rows: Banded, columns: Banded) -> tuple[Integers, Floats, Integers, Floats]:
    # Long dot products are padded to whole vectors, which spares them a scalar tail.
    return *rows.grouped(2, 8), *columns.grouped(1, 16 if columns.taps > _LONG_BAND else 1)


@kernel
def _apply(
    plane: Plane,
    width: int,
    row_start: Integers,
    row_weights: Floats,
    column_start: Integers,
    column_weights: Floats,
    out: Floats,
) -> None:
    """Two output rows at a time, vertically first: that pass vectorises and leaves little for the other."""
    upper, lower = np.empty(width, np.float32), np.empty(width, np.float32)
    for pair in range(len(row_start)):
        _blend_rows(plane, row_start[pair], row_weights[pair], upper, lower)
        second = min(2 * pair + 1, len(out) - 1)
        _blend_columns(upper, lower, column_start, column_weights, out[2 * pair], out[second])


@kernel
def _blend_rows(plane: Plane, first: int, weights: Floats, upper: Floats, lower: Floats) -> None:
    upper[:] = 0
    lower[:] = 0
    taps = weights.shape[1]
    for tap in range(0, taps - 7, 8):
        u0, u1, u2, u3, u4, u5, u6, u7 = weights[0, tap : tap + 8]
        l0, l1, l2, l3, l4, l5, l6, l7 = weights[1, tap : tap + 8]
        rows = plane[first + tap : first + tap + 8]
        for x in range(len(upper)):
            a, b = np.float32(rows[0, x]), np.float32(rows[1, x])
            c, d = np.float32(rows[2, x]), np.float32(rows[3, x])
            e, f = np.float32(rows[4, x]), np.float32(rows[5, x])
            g, h = np.float32(rows[6, x]), np.float32(rows[7, x])
            upper[x] += u0 * a + u1 * b + u2 * c + u3 * d + u4 * e + u5 * f + u6 * g + u7 * h
            lower[x] += l0 * a + l1 * b + l2 * c + l3 * d + l4 * e + l5 * f + l6 * g + l7 * h
    for tap in range(taps - taps % 8, taps):
        for x in range(len(upper)):
            upper[x] += weights[0, tap] * np.float32(plane[first + tap, x])
            lower[x] += weights[1, tap] * np.float32(plane[first + tap, x])


@kernel
def _blend_columns(
    upper: Floats, lower: Floats, start: Integers, weights: Floats, upper_out: Floats, lower_out: Floats
) -> None:
    for x in range(len(start)):
        first = np.uint64(start[x])  # unsigned, or the check for negative indices stops vectorisation
        above, below = np.float32(0), np.float32(0)
        for tap in range(weights.shape[2]):
            above += weights[x, 0, tap] * upper[first + np.uint64(tap)]
            below += weights[x, 0, tap] * lower[first + np.uint64(tap)]
        lower_out[x] = below
        upper_out[x] = above


@kernel
def cell_means(
    plane: Plane, rows: Integers, columns: Integers, gain: float, offset: float, out: Floats
) -> None:
    """out[i, j] is gain × the mean of the plane at rows[i] × columns[j], plus offset."""
    for i, j in np.ndindex(out.shape):
        total = 0.0
        for y in rows[i]:
            for x in columns[j]:
                total += plane[y, x]
        out[i, j] = total / (rows.shape[1] * columns.shape[1]) * gain + offset
