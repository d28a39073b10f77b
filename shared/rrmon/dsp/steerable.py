"""Simoncelli's steerable pyramid, a band at a time. Borders mirror without repeating the edge.

The taps are the published fifth-order ("sp5") design of E. P. Simoncelli and W. T. Freeman.
"""

import numpy as np

from rrmon.dsp.arrays import Floats, Integers
from rrmon.dsp.jit import kernel

# In units of 1e-8. The low-pass filters mirror in both axes and the diagonal: the centre comes first.
_FIRST_LOW = ((40304148,), (15925570, 5586982), (-3848215, -1551246, 341614))
_LOW = (
    (20193080,),
    (16339236, 12852666),
    (7962786, 6554076, 2793492),
    (2005976, 821200, -1322234, -1046562),
    (-1924108, -1888864, -775624, -489834, 170808),
)
# The band filters change sign under a half turn: these are their first 24 taps, row by row.
# fmt: off
_BAND_0 = (
    277643, -986904, -1021852, 0, 1021852, 986904, -277643,
    496194, -893064, -3075356, 0, 3075356, 893064, -496194,
    1026699, 1189859, -8226445, 0, 8226445, -1189859, -1026699,
    1455399, 2755155, -11732297,
)
_BAND_30 = (
    -343249, -358461, 1047717, 790407, 459034, -128000, -1166982,
    -640815, -1977507, 1486305, 4435647, -853965, -1161195, -285723,
    -73141, -4084211, -4819057, 9454202, 5394139, -3930573, -182078,
    1124321, -228219, -12227230,
)
# fmt: on


def _even_filter(octant: tuple[tuple[int, ...], ...]) -> Floats:
    distances = np.abs(np.arange(1 - len(octant), len(octant)))
    return np.array([[octant[max(r, c)][min(r, c)] for c in distances] for r in distances]) * 1e-8


def _odd_filter(half: tuple[int, ...]) -> Floats:
    return np.concatenate([half, [0], -np.array(half[::-1])]).reshape(7, 7) * 1e-8


def _in_turn(first: Floats, second: Floats) -> Floats:
    """One filter that does both. With even filters, that is exact at mirrored borders too."""
    both = np.zeros((len(first) + len(second) - 1,) * 2)
    for (row, column), tap in np.ndenumerate(first):
        both[row : row + len(second), column : column + len(second)] += tap * second
    return both


_FIRST_LOW_TAPS = _even_filter(_FIRST_LOW).astype(np.float32)
_LOW_TAPS = _even_filter(_LOW).astype(np.float32)
_BOTH_LOW_TAPS = _in_turn(_even_filter(_FIRST_LOW), _even_filter(_LOW)).astype(np.float32)


def band_filter(degrees: float) -> Floats:
    """Steered from the six basis filters. 0° answers to vertical edges, 90° to horizontal ones."""
    at_0, at_30 = _odd_filter(_BAND_0), _odd_filter(_BAND_30)
    basis = np.array([at_0, at_30, -at_30.T, -at_0.T, -at_30.T[:, ::-1], at_30[:, ::-1]])
    angles = np.radians(degrees - 30 * np.arange(6))
    weights = np.cos(np.outer(angles, (1, 3, 5))).mean(axis=1)
    return np.tensordot(weights, basis, 1).astype(np.float32)


def low_pass(plane: Floats, halvings: int) -> Floats:
    """The plane from which the bands of one level are taken."""
    if halvings == 0:
        return correlate(plane, _FIRST_LOW_TAPS)
    plane = _halve(plane, _BOTH_LOW_TAPS)
    for _ in range(halvings - 1):
        plane = _halve(plane, _LOW_TAPS)
    return plane


def levels(plane: Floats, count: int) -> list[Floats]:
    """`low_pass` at 0, 1, ... halvings."""
    planes = [low_pass(plane, 0)]
    while len(planes) < count:
        planes.append(_halve(planes[-1], _LOW_TAPS))
    return planes


def correlate(plane: Floats, taps: Floats) -> Floats:
    """With a square filter of 5 or 7 taps a side."""
    out = np.zeros(plane.shape, np.float32)
    padded = np.pad(plane.astype(np.float32, copy=False), ((len(taps) // 2,) * 2, (3, 3)), "reflect")
    _correlate_rows_of_7(padded, np.pad(taps, ((0, 0), (3 - len(taps) // 2,) * 2)), out)
    return out


@kernel
def _correlate_rows_of_7(padded: Floats, taps: Floats, out: Floats) -> None:
    for row in range(out.shape[0]):
        target = out[row]
        for k in range(len(taps)):
            line, weights = padded[row + k], taps[k]
            a, b, c, d = weights[0], weights[1], weights[2], weights[3]
            e, f, g = weights[4], weights[5], weights[6]
            for x in range(len(target)):
                left = a * line[x] + b * line[x + 1] + c * line[x + 2] + d * line[x + 3]
                target[x] += left + e * line[x + 4] + f * line[x + 5] + g * line[x + 6]


def _halve(plane: Floats, taps: Floats) -> Floats:
    """Correlate with an even filter of 4n + 1 taps a side, at the even rows and columns only."""
    reach = len(taps) // 2
    rows = np.pad(np.arange(plane.shape[0]), reach, "reflect")
    columns = np.pad(np.arange(plane.shape[1]), (reach, reach + 1), "reflect")
    out = np.zeros(((plane.shape[0] + 1) // 2, (plane.shape[1] + 1) // 2), np.float32)
    _halve_folded(np.ascontiguousarray(plane, np.float32), taps, rows, columns, out)
    return out


@kernel
def _halve_folded(plane: Floats, taps: Floats, rows: Integers, columns: Integers, out: Floats) -> None:
    """Samples that share a tap are added first, and split by parity so that every loop runs in unit steps."""
    reach, width = len(taps) // 2, out.shape[1]
    phases = np.empty((2, width + reach), np.float32)
    for row in range(out.shape[0]):
        target = out[row]
        for k in range(reach + 1):
            _fold(plane[rows[2 * row + k]], plane[rows[2 * row + 2 * reach - k]], columns, phases)
            for j in range(reach + 1):
                # The middle row and column are added to themselves.
                tap = np.float32(taps[k, j] * (0.5 if k == reach else 1.0) * (0.5 if j == reach else 1.0))
                left, right = phases[j % 2, j // 2 :], phases[j % 2, (2 * reach - j) // 2 :]
                for x in range(width):
                    target[x] += tap * (left[x] + right[x])


@kernel
def _fold(upper: Floats, lower: Floats, columns: Integers, phases: Floats) -> None:
    reach, pairs = (len(columns) - len(upper)) // 2, len(upper) // 2
    even, odd = phases[0, reach // 2 :], phases[1, reach // 2 :]
    for x in range(pairs):
        even[x] = upper[2 * x] + lower[2 * x]
        odd[x] = upper[2 * x + 1] + lower[2 * x + 1]
    for first, last in ((0, reach), (reach + 2 * pairs, 2 * phases.shape[1])):
        for x in range(first, last):
            phases[x % 2, x // 2] = upper[columns[x]] + lower[columns[x]]
