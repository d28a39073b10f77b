"""The mappings from a model's numbers to ratings. They need numpy alone."""

from dataclasses import dataclass

import numpy as np

from rrmon.dsp.arrays import Floats


@dataclass(frozen=True)
class Logistic:
    """VQEG's four-parameter curve: low + (high - low) / (1 + exp(-(x - middle) / width))."""

    low: float
    high: float
    middle: float
    width: float

    def __call__(self, inputs: Floats) -> Floats:
        """Here and below, `inputs` has a row for each case and a column for each number."""
        rise = 0.5 + 0.5 * np.tanh((inputs[:, 0] - self.middle) / (2 * self.width))
        return np.asarray(self.low + (self.high - self.low) * rise)


@dataclass(frozen=True)
class Gaussian:
    """The likeliest rating given the inputs, when all are jointly Gaussian: a linear function."""

    weights: list[float]
    bias: float

    def __call__(self, inputs: Floats) -> Floats:
        return np.asarray(inputs @ np.array(self.weights) + self.bias)


@dataclass(frozen=True)
class Svr:
    """Support vector regression with a radial kernel, on (asinh(inputs) - centres) / spreads."""

    centres: list[float]
    spreads: list[float]
    gamma: float
    vectors: list[list[float]]
    weights: list[float]
    bias: float

    def __call__(self, inputs: Floats) -> Floats:
        points = (np.arcsinh(inputs) - self.centres) / self.spreads
        vectors = np.reshape(self.vectors, (len(self.weights), len(self.centres)))
        distances = (points**2).sum(axis=1)[:, None] - 2 * points @ vectors.T + (vectors**2).sum(axis=1)
        return np.asarray(np.exp(-self.gamma * distances) @ np.array(self.weights) + self.bias)


Curve = Logistic | Gaussian | Svr
CURVES: dict[str, type[Curve]] = {"logistic": Logistic, "svr": Svr, "gaussian": Gaussian}
