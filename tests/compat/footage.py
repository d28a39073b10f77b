"""The video behind the frozen files. Integer arithmetic alone, so that it is the same for good."""

import numpy as np

from tests.media import write_y4m

FRAMES, HEIGHT, WIDTH = 100, 72, 128
FREEZE = slice(50, 75)
FEW_FRAMES = 4


def reference():
    y, x = np.mgrid[: HEIGHT + FRAMES, : WIDTH + 2 * FRAMES].astype(np.uint64)
    texture = 40 + sum(_noise(y >> shift, x >> shift) for shift in (0, 2, 3, 4)) // 6
    return np.stack([texture[n : n + HEIGHT, 2 * n : 2 * n + WIDTH] for n in range(FRAMES)]).astype(np.uint8)


def delivered():
    """Blurred a little, and frozen for a second."""
    luma = reference().astype(np.uint16)
    luma = ((3 * luma + np.roll(luma, 1, axis=2)) // 4).astype(np.uint8)
    luma[FREEZE] = luma[FREEZE.start - 1]
    return luma


def write(folder):
    return write_y4m(folder / "reference.y4m", reference()), write_y4m(folder / "delivered.y4m", delivered())


def _noise(y, x):
    state = (y * 7919 + x + 1) * 2654435761 % 2**32
    state = (state ^ state >> 15) * 2246822519 % 2**32
    return state >> 24
