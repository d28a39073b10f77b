"""Fitting a curve to ratings, and judging it on contents that it has not seen."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from importlib.util import find_spec
from itertools import combinations, product
from math import comb

import numpy as np

from rrmon.dsp.arrays import Floats, Integers, Mask
from rrmon.errors import UsageError
from rrmon.ratings.curves import Curve, Gaussian, Svr
from rrmon.ratings.statistics import Agreement, fit_logistic, prediction_agreement

Fit = Callable[[Floats, Floats, Integers], Curve]
"""From inputs, ratings and the number of each row's content."""

_TESTED_SHARE = 0.2
_RIDGE = 1e-3
_SVR_COSTS = (1.0, 8.0, 64.0)
_SVR_GAMMAS = (1 / 16, 1 / 4, 1.0)
_SVR_FOLDS = 3


def _fit_logistic(inputs: Floats, ratings: Floats, contents: Integers) -> Curve:
    return fit_logistic(inputs[:, 0], ratings)


def _standardise(inputs: Floats) -> tuple[Floats, Floats, Floats]:
    centres, spreads = inputs.mean(axis=0), inputs.std(axis=0)
    spreads[spreads < 1e-12] = 1
    return (inputs - centres) / spreads, centres, spreads


def _fit_gaussian(inputs: Floats, ratings: Floats, contents: Integers) -> Curve:
    points, centres, spreads = _standardise(inputs)
    covariance = points.T @ points / len(points) + _RIDGE * np.eye(points.shape[1])
    weights = np.linalg.solve(covariance, points.T @ (ratings - ratings.mean()) / len(points)) / spreads
    return Gaussian(weights.tolist(), float(ratings.mean() - weights @ centres))


def _fit_svr(inputs: Floats, ratings: Floats, contents: Integers) -> Curve:
    """The cost and the kernel's width are chosen by folds of whole contents within these rows."""
    folds = np.unique(contents, return_inverse=True)[1] % _SVR_FOLDS

    def error(setting: tuple[float, float]) -> float:
        total = 0.0
        for left_out in (folds == fold for fold in np.unique(folds)):
            curve = _train_svr(inputs[~left_out], ratings[~left_out], *setting)
            total += float(((curve(inputs[left_out]) - ratings[left_out]) ** 2).sum())
        return total

    return _train_svr(inputs, ratings, *min(product(_SVR_COSTS, _SVR_GAMMAS), key=error))


def _train_svr(inputs: Floats, ratings: Floats, cost: float, gamma: float) -> Svr:
    from sklearn.svm import SVR

    points, centres, spreads = _standardise(np.arcsinh(inputs))
    level, spread = float(ratings.mean()), float(ratings.std()) or 1.0
    gamma /= points.shape[1]
    machine = SVR(C=cost, gamma=gamma).fit(points, (ratings - level) / spread)
    return Svr(
        centres.tolist(),
        spreads.tolist(),
        gamma,
        machine.support_vectors_.tolist(),
        (machine.dual_coef_[0] * spread).tolist(),
        float(machine.intercept_[0]) * spread + level,
    )


def fit_for(method: str) -> Fit:
    fits: dict[str, Fit] = {"logistic": _fit_logistic, "svr": _fit_svr, "gaussian": _fit_gaussian}
    if method not in fits:
        raise UsageError(f"unknown method {method!r}; choose from {', '.join(fits)}")
    if method == "svr" and find_spec("sklearn") is None:
        raise UsageError("fitting an SVR needs scikit-learn: pip install 'rrmon[fit]'")
    return fits[method]


def content_splits(contents: Integers, count: int) -> list[Mask]:
    """The test rows of each split: a fifth of the contents. Every possible split if there are few."""
    names = np.unique(contents)
    tested = max(1, round(_TESTED_SHARE * len(names)))
    if comb(len(names), tested) <= count:
        return [np.isin(contents, chosen) for chosen in combinations(names, tested)]
    random = np.random.default_rng(0)
    return [np.isin(contents, random.choice(names, tested, replace=False)) for _ in range(count)]


def cross_validate(
    fit: Fit, inputs: Floats, ratings: Floats, contents: Integers, splits: list[Mask]
) -> Iterator[Agreement]:
    for tested in splits:
        curve = fit(inputs[~tested], ratings[~tested], contents[~tested])
        yield prediction_agreement(curve(inputs[tested]), ratings[tested])


def median_agreement(agreements: list[Agreement]) -> Agreement:
    """Its count is the number of splits."""

    def median(name: str) -> float | None:
        known = [value for one in agreements if (value := getattr(one, name)) is not None]
        return float(np.median(known)) if known else None

    return Agreement(len(agreements), *(median(field.name) for field in fields(Agreement)[1:]))
