"""The zero-mean generalised Gaussian, whose density is proportional to exp(-|x / α|^shape)."""

import numpy as np
from scipy import special

from rrmon.dsp.arrays import Floats

_SHAPES = np.geomspace(10, 0.03, 512)


def _log_moment_ratio(shapes: Floats) -> Floats:
    gammaln = special.gammaln
    return np.asarray(gammaln(1 / shapes) + gammaln(3 / shapes) - 2 * gammaln(2 / shapes))


_RATIOS = np.exp(_log_moment_ratio(_SHAPES))


def shape_from_moments(mean_magnitude: Floats, mean_square: Floats) -> Floats:
    """The shape, from 0.03 to 10, that has this ratio of E x² to (E |x|)². All zeros give 10."""
    return np.interp(mean_square / (np.square(mean_magnitude) + 1e-20), _RATIOS, _SHAPES)


def bin_masses(edges: Floats, mean_magnitude: Floats, shape: Floats) -> Floats:
    """The chance that |x| falls below the first edge, between each two, and above the last.

    The edges run along the last axis; the parameters broadcast against the others.
    """
    shape, mean_magnitude = shape[..., None], mean_magnitude[..., None]
    alpha = mean_magnitude * np.exp(special.gammaln(1 / shape) - special.gammaln(2 / shape))
    below: Floats = special.gammainc(1 / shape, (edges / alpha) ** shape)
    return np.diff(below, prepend=0, append=1)


def divergence(first: Floats, second: Floats, floor: float) -> Floats:
    """Kullback-Leibler, between masses along the last axis. `floor` joins every bin, so none is empty."""
    first, second = first + floor, second + floor
    return np.asarray((first * np.log(first / second)).sum(axis=-1) / first.sum(axis=-1))
