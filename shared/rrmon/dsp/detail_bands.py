"""Band-pass coefficients of patches at three scales, folded into a few signed sums a patch."""

from typing import NamedTuple

import numpy as np

from rrmon.dsp.arrays import Floats
from rrmon.dsp.jit import inner, kernel

BANDS = 4
"""Stretched coefficients at a half, a quarter and an eighth of the size; then the last ones as they are."""
FOLDS = 8
COEFFICIENTS = 98, 72, 8, 8
"""Of a patch, in each band."""


class Bands(NamedTuple):
    folds: Floats
    """[band, fold, patch]: coefficient n joins fold n mod FOLDS, with sign n."""
    energies: Floats
    """[band, patch]: sums of squares."""
    quarter: Floats
    """Every other row of the patches at a quarter of the size."""
    information: Floats
    """[patch]: the product of 1 + gradient² / 2 over 16 places at a quarter of the size."""


def analyse(patches: Floats, signs: Floats) -> Bands:
    count = patches.shape[2]
    folds, energies = np.zeros((BANDS, FOLDS, count), np.float32), np.zeros((BANDS, count), np.float32)
    quarter, eighth = np.empty((8, 8, count), np.float32), np.empty((4, 4, count), np.float32)
    information = np.ones(count)
    _analyse(patches, quarter, eighth, signs, folds, energies, information)
    return Bands(folds, energies, quarter[::2].copy(), information)


@kernel
def _analyse(
    half: Floats,
    quarter: Floats,
    eighth: Floats,
    signs: Floats,
    folds: Floats,
    energies: Floats,
    information: Floats,
) -> None:
    scratch = np.empty((2, half.shape[2]), np.float32)
    _halve(half, quarter)
    _halve(quarter, eighth)
    for band in range(BANDS):
        plane = half if band == 0 else quarter if band == 1 else eighth
        stride, number = 2 if band == 0 else 1, 0
        for y in range(0, len(plane) - 2, stride):
            for x in range(0, len(plane) - 2, stride):
                _curvatures(plane, y, x, scratch[0], scratch[1])
                for side in range(2):
                    fold = folds[band, number % FOLDS]
                    _add(scratch[side], band < BANDS - 1, signs[number], fold, energies[band])
                    number += 1
    _multiply_information(quarter, information)


@inner
def _halve(plane: Floats, out: Floats) -> None:
    for y in range(len(out)):
        upper, lower = plane[2 * y], plane[2 * y + 1]
        for x in range(len(out)):
            for p in range(out.shape[2]):
                total = upper[2 * x, p] + upper[2 * x + 1, p] + lower[2 * x, p] + lower[2 * x + 1, p]
                out[y, x, p] = total * np.float32(0.25)


@inner
def _curvatures(plane: Floats, y: int, x: int, down: Floats, across: Floats) -> None:
    """(1, -2, 1) along one axis and (1, 2, 1) / 4 along the other: close to the wavelet that VMAF uses."""
    top, middle, bottom = plane[y], plane[y + 1], plane[y + 2]
    for p in range(len(down)):
        corners = top[x, p] + top[x + 2, p] + bottom[x, p] + bottom[x + 2, p]
        shared = corners * np.float32(0.25) - middle[x + 1, p]
        sides = (top[x + 1, p] + bottom[x + 1, p] - middle[x, p] - middle[x + 2, p]) * np.float32(0.5)
        down[p], across[p] = shared + sides, shared - sides


@inner
def _add(coefficients: Floats, stretch: bool, sign: np.float32, fold: Floats, energy: Floats) -> None:
    """Stretching to the power 3/2 turns squares into the cubes by which VMAF pools its detail loss."""
    for p in range(len(fold)):
        value = coefficients[p]
        if stretch:
            value *= np.sqrt(abs(value))
        fold[p] += sign * value
        energy[p] += value * value


@inner
def _multiply_information(plane: Floats, product: Floats) -> None:
    for y in range(0, len(plane), 2):
        for x in range(0, len(plane), 2):
            for p in range(len(product)):
                falling, rising = (
                    plane[y, x, p] - plane[y + 1, x + 1, p],
                    plane[y + 1, x, p] - plane[y, x + 1, p],
                )
                product[p] *= np.float32(1) + (falling * falling + rising * rising) * np.float32(0.25)
