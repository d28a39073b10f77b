"""Ideal annular bands of a picture, and how well each is seen away from the gaze."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft

from rrmon.dsp.arrays import Floats, Integers

BANDS = 12

# Geisler and Perry's contrast threshold: CT₀ exp(α f (e + e₂) / e₂)
_LEAST_THRESHOLD = 1 / 64
_DECAY = 0.106
_HALF_RESOLUTION_DEGREES = 2.3


@lru_cache(maxsize=2)
def _band_numbers(rows: int, columns: int) -> Integers:
    """For each frequency of a real FFT. Zero frequency and the corners past Nyquist are in no band."""
    radius = np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns))
    return np.asarray(np.ceil(radius * 2 * BANDS) - 1, np.int8)


def annular_bands(plane: Floats) -> Iterator[Floats]:
    """Equally wide, from 0 to half a cycle a pixel. The picture wraps round at its borders."""
    spectrum = fft.rfft2(plane - plane.mean())
    numbers = _band_numbers(*plane.shape)
    for band in range(BANDS):
        used = math.ceil((band + 1) / BANDS * plane.shape[1] / 2) + 1  # the other columns are all zero
        masked = spectrum[:, :used] * (numbers[:, :used] == band)
        yield fft.irfft(fft.ifft(masked, axis=0, overwrite_x=True), plane.shape[1], axis=1)


def sensitivities(distances: Floats, width: int, field_of_view: float) -> Iterator[Floats]:
    """For each band, weights that sum to 1 over places so many pixels from the gaze; 0 if it is invisible."""
    viewing_distance = width / 2 / math.tan(math.radians(field_of_view) / 2)
    eccentricity = np.degrees(np.arctan(distances / viewing_distance))
    decay = _DECAY / _HALF_RESOLUTION_DEGREES
    highest_seen = -math.log(_LEAST_THRESHOLD) / decay / (eccentricity + _HALF_RESOLUTION_DEGREES)
    nyquist = math.radians(viewing_distance) / 2
    for frequency in ((band + 0.5) / BANDS * nyquist for band in range(BANDS)):
        weights = np.exp(-decay * frequency * eccentricity) * (frequency <= highest_seen)
        yield weights / (weights.sum() or 1)
