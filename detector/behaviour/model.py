"""The normal-behaviour model of one signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import exp, nan, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import lapack

Floats = NDArray[np.float64]

# For features of about unit size. It only keeps the fit well posed where features have not varied, or vary together.
RIDGE = 0.02
TYPICAL_AIR, AIR_SCALE = 10.0, 20.0  # °C: as a feature, air temperature is its distance from the one, over the other


@dataclass(slots=True)
class NormalBehaviour:
    """Predicts a signal from the conditions, by ridge regression with exponential forgetting.

    It keeps the sums of the normal equations and no rows, so its size is fixed. The first feature is the constant 1.
    The caller chooses the features, and which rows are normal enough to learn.

    >>> model = NormalBehaviour()
    >>> load = np.linspace(0, 1, 200)
    >>> model.learn(np.column_stack([load**0, load]), 40 + 20 * load, memory=1000)
    >>> print(model.predict([1, 0.5]).round(1))
    50.0
    >>> model.leverage([1, 0.5]) < 0.01 < 1 < model.leverage([1, 5])
    True
    """

    # Both in single precision, as a fleet has hundreds of thousands of models.
    sums: bytes = b""  # the lower triangle of XᵀX, with Xᵀy as one more row
    coefficients: bytes = b""
    rows: float = 0.0  # how many it remembers
    scatter: float = nan  # the root mean square of their residuals

    def predict(self, features: ArrayLike) -> Any:
        """The signal's normal value in these conditions, or in each row of them. Call it only after `learn`."""
        return np.dot(features, np.frombuffer(self.coefficients, "<f4"))

    def leverage(self, features: ArrayLike) -> float:
        """How new the conditions are: about one over the number of learned rows that the prediction rests on."""
        return float(np.dot(features, _solve(self._sums()[:-1], features)))

    def learn(self, features: Floats, values: Floats, memory: float) -> None:
        """Add rows and refit. A row's weight falls by a factor of e with each `memory` later rows."""
        keep = exp(-len(values) / memory)
        sums = np.concatenate([features.T, values[None]]) @ features
        if self.sums:
            sums += keep * self._sums()
        self._fit(sums)
        residuals, earlier = values - self.predict(features), keep * self.rows
        self.rows = float(earlier + len(values))
        self.scatter = sqrt(((earlier and earlier * self.scatter**2) + residuals @ residuals) / self.rows)

    def add(self, change: "NormalBehaviour") -> None:
        """Accept a lasting change, given as a model of the residuals, as if all learned rows had had it."""
        sums = self._sums()
        sums[-1] += change.predict(sums[:-1])
        self._fit(sums)

    def _sums(self) -> Floats:
        return np.frombuffer(self.sums, "<f4").astype(float).take(_places(len(self.coefficients) // 4))

    def _fit(self, sums: Floats) -> None:
        stored = np.empty((places := _places(sums.shape[1]))[-1, -1] + 1, "<f4")
        stored[places] = sums
        self.sums = stored.tobytes()
        self.coefficients = _solve(sums[:-1], sums[-1]).astype("<f4").tobytes()


def predict_each(models: Sequence[NormalBehaviour], features: Floats) -> list[float]:
    """The predictions of several models in the same conditions, in one product. One that has not learned gives 0."""
    none = bytes(4 * len(features))
    coefficients = np.frombuffer(b"".join([model.coefficients or none for model in models]), "<f4")
    predictions: list[float] = coefficients.reshape(len(models), len(features)).dot(features).tolist()
    return predictions


def _solve(gram: Floats, vector: ArrayLike) -> Floats:
    return np.asarray(lapack.dgesv(gram + _penalty(len(gram)), vector)[2])  # half the overhead of `np.linalg.solve`


@cache
def _places(size: int) -> NDArray[np.intp]:
    """Where each of the sums of so many features is, in their stored triangle."""
    row, column = np.indices((size + 1, size))
    longer = np.maximum(row, column)
    return np.asarray(longer * (longer + 1) // 2 + np.minimum(row, column))


@cache
def _penalty(size: int) -> Floats:
    return np.diag([0.0] + [RIDGE] * (size - 1))  # the constant is free
