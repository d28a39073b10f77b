"""Block entropies in ideal annular bands, and how well each band is seen away from the gaze."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from rrmon.dsp.arrays import Floats, Integers
from rrmon.dsp.jit import kernel

BANDS = 12
BLOCK = 4

_NEURAL_NOISE = 0.1
_LAGS = np.arange(1 - BLOCK, BLOCK)

# Geisler and Perry's contrast threshold: CT₀ exp(α f (e + e₂) / e₂)
_LEAST_THRESHOLD = 1 / 64
_DECAY = 0.106
_HALF_RESOLUTION_DEGREES = 2.3


@lru_cache(maxsize=2)
def _band_numbers(rows: int, columns: int) -> Integers:
    """For each frequency of a real FFT. Zero frequency and the corners past Nyquist are in no band."""
    radius = np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns))
    return np.asarray(np.ceil(radius * 2 * BANDS) - 1, np.int8)


def band_entropies(plane: Floats) -> Iterator[Floats]:
    """For each band, ½ ln|z²K + σ²I| of every 4×4 block, less its least value.

    The bands are equally wide, from 0 to half a cycle a pixel, and wrap round at the picture's borders.
    """
    spectrum = fft.rfft2(plane - plane.mean())
    numbers = _band_numbers(*plane.shape)
    for band in range(BANDS):
        used = math.ceil((band + 1) / BANDS * plane.shape[1] / 2) + 1  # the other columns are all zero
        masked = spectrum[:, :used] * (numbers[:, :used] == band)
        variances, axes = np.linalg.eigh(_patch_covariance(masked, plane.shape[1]))
        # A narrow band spans few directions. What float32 leaves in the others is rounding.
        kept = variances > max(1e-8, 1e-9 * variances[-1])
        whitening = (axes[:, kept] / np.sqrt(variances[kept]) / BLOCK).T.astype(np.float32, order="C")
        coefficients = fft.irfft(fft.ifft(masked, axis=0, overwrite_x=True), plane.shape[1], axis=1)
        determinants = np.empty((plane.shape[0] // BLOCK, plane.shape[1] // BLOCK))
        _determinants(coefficients, whitening, variances[kept] / _NEURAL_NOISE**2, determinants)
        yield np.log(determinants) / 2


def _patch_covariance(spectrum: NDArray[np.complex64], width: int) -> Floats:
    """Of all overlapping blocks, from the power spectrum: far cheaper than from the band itself."""
    height, used = spectrum.shape
    across = 2 * np.pi * np.outer(np.arange(used) / width, _LAGS)
    down = 2 * np.pi * np.outer(_LAGS, fft.fftfreq(height))
    copies = np.where(2 * np.arange(used) % width, 2, 1)[:, None]  # a real FFT holds half of most columns
    rows = np.square(np.abs(spectrum), dtype=np.float64) @ (
        copies * np.hstack([np.cos(across), np.sin(across)])
    )
    by_lag = np.cos(down) @ rows[:, : len(_LAGS)] - np.sin(down) @ rows[:, len(_LAGS) :]
    y, x = np.divmod(np.arange(BLOCK**2), BLOCK)
    return np.asarray(by_lag[y[:, None] - y + BLOCK - 1, x[:, None] - x + BLOCK - 1] / (height * width) ** 2)


@kernel
def _determinants(band: Floats, whitening: Floats, ratios: Floats, out: Floats) -> None:
    """A row of blocks at a time, which stays in the cache."""
    count = out.shape[1]
    samples = np.empty((BLOCK * BLOCK, count), np.float32)
    multipliers = np.empty(count, np.float32)
    for row in range(len(out)):
        for y in range(BLOCK):
            line = band[row * BLOCK + y]
            for x in range(BLOCK):
                for i in range(count):
                    samples[y * BLOCK + x, i] = line[i * BLOCK + x]
        multipliers[:] = 0
        for axis in whitening:
            for i in range(count):
                component = np.float32(0)
                for n in range(BLOCK * BLOCK):
                    component += axis[n] * samples[n, i]
                multipliers[i] += component * component
        out[row] = 1
        for ratio in ratios:
            for i in range(count):
                out[row, i] *= 1 + multipliers[i] * ratio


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
