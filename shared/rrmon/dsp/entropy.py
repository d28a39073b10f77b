"""Block entropies under a Gaussian scale mixture, as the SpEED-QA and ST-RRED releases compute them."""

import math

import numpy as np

from rrmon.dsp.arrays import Floats
from rrmon.dsp.covariance import patch_covariances
from rrmon.dsp.jit import inner, kernel

_NEURAL_NOISE = 0.1
_SINGULAR = 1e-8
_WORST_CONDITION = 1e10
_LOG_2_PI_E = math.log(2 * math.pi * math.e)
_BLUR = np.exp(-0.5 * (np.arange(4) / (7 / 6)) ** 2)
_BLUR /= 2 * _BLUR.sum() - _BLUR[0]


def subtract_mean(planes: Floats) -> Floats:
    """Each of planes[frame, row, column] less its 7×7 Gaussian blur (σ = 7/6, borders replicated)."""
    out = np.empty(planes.shape)
    _subtract_mean(np.ascontiguousarray(planes, np.float32), _BLUR, out)
    return out


def block_entropies(planes: Floats, block: int) -> tuple[Floats, Floats]:
    """The entropy h and weight w of each block of band-pass planes, both as [frame, block].

    With C the covariance of all overlapping patches, λ its eigenvalues and N = block², a block x has
    s² = xᵀC⁻¹x / N, h = Σ [log₂(s²λ + 0.1) + ln 2πe] and w = log₂(1 + s²). Planes are cropped to whole
    blocks. Directions in which C is singular add nothing to s², so a flat plane has weight 0.
    """
    planes = np.ascontiguousarray(planes, np.float64)
    frames, rows, columns = planes.shape
    blocks = (rows // block) * (columns // block)
    if not blocks:
        raise ValueError(f"a {columns}x{rows} plane holds no {block}x{block} block")
    covariances = patch_covariances(planes, block)
    eigenvalues = np.linalg.eigvalsh(covariances)
    entropies, weights = np.empty((frames, blocks)), np.empty((frames, blocks))
    _entropies(planes, block, eigenvalues, _whitening(covariances, eigenvalues), entropies, weights)
    return entropies, weights


def _whitening(covariances: Floats, eigenvalues: Floats) -> Floats:
    """W with WᵀW = C⁻¹. Eigenvectors cost more than all the rest, so only a nearly singular C gets them."""
    regular = eigenvalues[:, 0] > np.maximum(_SINGULAR, eigenvalues[:, -1] / _WORST_CONDITION)
    whitening = np.empty_like(covariances)
    whitening[regular] = _inverse_of_lower(np.linalg.cholesky(covariances[regular]))
    if not regular.all():
        variances, directions = np.linalg.eigh(covariances[~regular])
        scales = (variances > _SINGULAR) / np.sqrt(np.maximum(variances, _SINGULAR))
        whitening[~regular] = directions.swapaxes(1, 2) * scales[:, :, None]
    return whitening


@kernel
def _inverse_of_lower(triangles: Floats) -> Floats:
    """Forward substitution, a row at a time. LAPACK's general inverse takes ten times as long."""
    inverses = np.zeros(triangles.shape)
    for index in range(len(triangles)):
        lower, inverse = triangles[index], inverses[index]
        for row in range(len(lower)):
            inverse[row, row] = scale = 1 / lower[row, row]
            for above in range(row):
                factor = scale * lower[row, above]
                for column in range(above + 1):
                    inverse[row, column] -= factor * inverse[above, column]
    return inverses


@kernel
def _subtract_mean(planes: Floats, blur: Floats, out: Floats) -> None:
    frames, rows, columns = planes.shape
    g0, g1, g2, g3 = blur
    line = np.empty(columns + 6)
    for frame in range(frames):
        plane = planes[frame]
        for y in range(rows):
            up1, up2, up3 = max(y - 1, 0), max(y - 2, 0), max(y - 3, 0)
            down1, down2, down3 = min(y + 1, rows - 1), min(y + 2, rows - 1), min(y + 3, rows - 1)
            for x in range(columns):
                line[x + 3] = (
                    g0 * plane[y, x]
                    + g1 * (np.float64(plane[up1, x]) + plane[down1, x])
                    + g2 * (np.float64(plane[up2, x]) + plane[down2, x])
                    + g3 * (np.float64(plane[up3, x]) + plane[down3, x])
                )
            for x in range(3):
                line[x], line[columns + 3 + x] = line[3], line[columns + 2]
            for x in range(columns):
                out[frame, y, x] = plane[y, x] - (
                    g0 * line[x + 3]
                    + g1 * (line[x + 2] + line[x + 4])
                    + g2 * (line[x + 1] + line[x + 5])
                    + g3 * (line[x] + line[x + 6])
                )


@kernel
def _entropies(
    planes: Floats, block: int, eigenvalues: Floats, whitening: Floats, entropies: Floats, weights: Floats
) -> None:
    """Every inner loop runs across the blocks, so that it vectorises."""
    size, count = block * block, entropies.shape[1]
    samples = np.empty((size, count))
    multiplier, scratch = np.empty(count), np.empty(count)
    for frame in range(len(planes)):
        _split_into_blocks(planes[frame], block, samples)
        multiplier.fill(0)
        for k in range(size):
            scratch.fill(0)
            for n in range(size):
                factor = whitening[frame, k, n]
                if factor:
                    for i in range(count):
                        scratch[i] += factor * samples[n, i]
            for i in range(count):
                multiplier[i] += scratch[i] * scratch[i] / size
        # One logarithm of a product stands for many. Scaling each factor by 2⁻¹² keeps it in range.
        scratch.fill(1)
        for k in range(size):
            variance = max(eigenvalues[frame, k], 0.0)
            for i in range(count):
                scratch[i] *= (multiplier[i] * variance + _NEURAL_NOISE) * 2.0**-12
        for i in range(count):
            entropies[frame, i] = math.log2(scratch[i]) + size * (12 + _LOG_2_PI_E)
            weights[frame, i] = math.log2(1 + multiplier[i])


@inner
def _split_into_blocks(plane: Floats, block: int, out: Floats) -> None:
    across = plane.shape[1] // block
    for row in range(plane.shape[0] // block):
        for y in range(block):
            for x in range(block):
                for column in range(across):
                    out[y * block + x, row * across + column] = plane[row * block + y, column * block + x]
