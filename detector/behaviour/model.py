"""The normal-behaviour model of one signal."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import nan, sqrt
from operator import mul

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# For features of about unit size. It only keeps the fit well posed where features have not varied, or vary together.
RIDGE = 0.02


@dataclass(slots=True)
class NormalBehaviour:
    """Predicts a signal from the conditions, by ridge regression with exponential forgetting.

    It keeps the sums of the normal equations and no rows, so its size is fixed. The first feature is the constant 1.
    The caller chooses the features, and which rows are normal enough to learn.

    >>> model = NormalBehaviour()
    >>> load = np.linspace(0, 1, 200)
    >>> model.learn(np.column_stack([load**0, load]), 40 + 20 * load, memory=1000)
    >>> round(model.predict([1, 0.5]), 1)
    50.0
    >>> model.leverage([1, 0.5]) < 0.01 < 1 < model.leverage([1, 5])
    True
    """

    sums: bytes = b""  # XᵀX, with Xᵀy as one more row, in single precision
    coefficients: list[float] = field(default_factory=list)
    rows: float = 0.0  # how many it remembers
    scatter: float = nan  # the root mean square of their residuals

    def predict(self, features: Sequence[float]) -> float:
        """The signal's normal value in these conditions. Call it only after `learn`."""
        return float(sum(map(mul, self.coefficients, features)))

    def leverage(self, features: Sequence[float]) -> float:
        """How new the conditions are: about one over the number of learned rows that the prediction rests on."""
        x = np.array(features)
        return float(x @ _solve(self._sums()[:-1], x))

    def learn(self, features: Floats, values: Floats, memory: float) -> None:
        """Add rows and refit. A row's weight falls by a factor of e with each `memory` later rows."""
        keep = np.exp(-len(values) / memory)
        sums = np.vstack([features.T, values]) @ features
        if self.sums:
            sums += keep * self._sums()
        coefficients = self._fit(sums)
        residuals, earlier = values - features @ coefficients, keep * self.rows
        self.rows = float(earlier + len(values))
        self.scatter = sqrt(((earlier and earlier * self.scatter**2) + residuals @ residuals) / self.rows)

    def add(self, change: "NormalBehaviour") -> None:
        """Accept a lasting change, given as a model of the residuals, as if all learned rows had had it."""
        sums = self._sums()
        sums[-1] += sums[:-1] @ change.coefficients
        self._fit(sums)

    def _sums(self) -> Floats:
        return np.frombuffer(self.sums, "<f4").reshape(-1, len(self.coefficients)).astype(float)

    def _fit(self, sums: Floats) -> Floats:
        coefficients = _solve(sums[:-1], sums[-1])
        self.sums, self.coefficients = sums.astype("<f4").tobytes(), coefficients.tolist()
        return coefficients


def _solve(gram: Floats, vector: Floats) -> Floats:
    penalty = RIDGE * np.eye(len(gram))
    penalty[0, 0] = 0.0  # the constant is free
    return np.asarray(np.linalg.solve(gram + penalty, vector))
