"""What two ends' detail says about the harm done to each frame, in the terms that VMAF weighs."""

from typing import NamedTuple

import numpy as np

from rrmon.dsp.arrays import Floats
from rrmon.extraction.detail import CONTRAST, DETAIL, INFORMATION, MOTION, SCENE, STRENGTHS, SUMS
from rrmon.wire.chunk import Values

DAMAGES = "fine_detail", "middle_detail", "coarse_detail", "information", "fading"

# Each scale's weight in VMAF's detail loss: the eye's sensitivity, the wavelet's gain, the count of samples.
_VISIBILITY = np.array([0.035, 0.06, 0.078])
_FIRST_SUMS = np.cumsum([0, *SUMS[:-1]])
_RMS_OVER_MEAN = np.sqrt(np.pi / 2)
_NOISE_VARIANCE = 4
_FLAT_INFORMATION = 0.5
_MOST_MOTION = 50


class Damage(NamedTuple):
    """A row for each pair of frames."""

    kinds: Floats
    """A column for each of DAMAGES: 0 for identical frames, and never negative."""
    surplus: Floats
    """Detail and contrast beyond the reference's."""
    masking: Floats
    """The reference's motion, levelling off."""


def measure_damage(reference: Values, delivered: Values) -> Damage:
    # A mean of absolute differences stays unbiased however coarsely the sketch was quantised.
    differences = np.abs(reference[DETAIL.name] - delivered[DETAIL.name])
    errors = np.add.reduceat(differences, _FIRST_SUMS, axis=1) / SUMS * _RMS_OVER_MEAN
    ours, theirs = (np.exp2(values[SCENE.name].clip(-32, 32)) for values in (reference, delivered))

    seen, seen_there = (_VISIBILITY * scene[:, STRENGTHS][:, :-1] ** (2 / 3) for scene in (ours, theirs))
    all_seen = 1 + seen.sum(axis=1, keepdims=True)
    lost_detail = errors[:, :-1] * seen / all_seen

    noise = errors[:, -1] * ours[:, STRENGTHS][:, -1]
    lost_information = np.log1p(noise**2 / _NOISE_VARIANCE) / (ours[:, INFORMATION] + _FLAT_INFORMATION)

    contrast = theirs[:, CONTRAST] / ours[:, CONTRAST]
    surplus = (np.maximum(seen_there - seen, 0) / all_seen).sum(axis=1) + np.maximum(contrast - 1, 0)
    motion = np.maximum(ours[:, MOTION] - 1, 0)
    return Damage(
        np.column_stack([lost_detail, lost_information, np.maximum(1 - contrast, 0)]),
        surplus,
        motion / (1 + motion / _MOST_MOTION),
    )
