"""The 0-100 quality: an estimate of VMAF from the detail layer of two streams."""

import numpy as np

from rrmon.dsp.arrays import Floats
from rrmon.wire.chunk import Values
from rrmon.wire.header import Header


class QualityEstimator:
    def __init__(self, header: Header) -> None:
        self.warnings: list[str] = []

    def terms(self, reference: Values, delivered: Values) -> Floats:
        """The quality of each pair of frames as a column, NaN where either end lacks the detail."""
        error = np.sqrt(np.mean((reference["detail"] - delivered["detail"]) ** 2, axis=1, keepdims=True))
        quality: Floats = 100 * np.exp(-error / 15)
        return quality

    def estimate(self, terms: Floats) -> float | None:
        """A plain mean, so that leaving frames out adds noise and no bias."""
        known = terms[~np.isnan(terms)]
        return float(known.mean()) if known.size else None
