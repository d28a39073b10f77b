"""Luma and chroma from RGB."""

import numpy as np

from rrmon.dsp.arrays import Plane
from rrmon.wire.header import Matrix

_MATLAB_GREY = (0.298936, 0.587043, 0.114021)  # what the SpEED-QA release uses; BT.601 to four places
_WEIGHTS = {"bt709": (0.2126, 0.7152, 0.0722), "bt2020": (0.2627, 0.678, 0.0593)}
_CHROMA_STRIDE = 2


def split_rgb(rgb: Plane, matrix: Matrix = "rgb") -> tuple[Plane, tuple[Plane, Plane]]:
    """Full-range 8-bit Y, and Cb and Cr at half size, from rows × columns × 3 on an 8-bit scale."""
    red, green, blue = _WEIGHTS.get(matrix, _MATLAB_GREY)
    exact = red * rgb[..., 0] + green * rgb[..., 1] + blue * rgb[..., 2]
    sparse, grey = rgb[::_CHROMA_STRIDE, ::_CHROMA_STRIDE], exact[::_CHROMA_STRIDE, ::_CHROMA_STRIDE]
    cb = (sparse[..., 2] - grey) / (2 - 2 * blue) + 128
    cr = (sparse[..., 0] - grey) / (2 - 2 * red) + 128
    return _bytes(exact), (_bytes(cb), _bytes(cr))


def _bytes(plane: Plane) -> Plane:
    rounded: Plane = (plane + 0.5).clip(0, 255).astype(np.uint8)
    return rounded
