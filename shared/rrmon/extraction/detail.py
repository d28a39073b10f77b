"""Sampled band-pass detail: the layer that `quality` is estimated from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rrmon.dsp import detail_patches
from rrmon.dsp.arrays import Floats
from rrmon.models.protocol import Batch
from rrmon.wire.chunk import Values
from rrmon.wire.header import Grid, Track

if TYPE_CHECKING:
    from rrmon.video.frame import Frame

DETAIL = Track("detail", layer=2, size=64, step=0.25)


class Detail:
    tracks = (DETAIL,)

    def __init__(self, grid: Grid) -> None:
        """The patches spread over any grid."""

    def take(self, frame: Frame) -> Floats:
        view = frame.view
        patches = detail_patches.sample(frame.plane, view.rows, view.columns)
        steps: Floats = (patches[7, 7] - patches[8, 8]).reshape(-1, DETAIL.size).sum(axis=0) * view.gain / 2
        return steps

    def describe(self, batch: Batch[Floats]) -> Values:
        return {DETAIL.name: np.array(batch.frames)}
