"""Stationary kernels, with a length scale for each input."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
KernelName = Literal["squared_exponential", "exponential", "matern32", "matern52", "rational_quadratic"]


class Shape(NamedTuple):
    """A correlation as a function of `q`, the squared distance in length scales, and of a shape parameter `a`.

    The derivatives also get `c`, the correlation at `q`, which spares them a second exponential.
    """

    correlation: Callable[[Array, float], Array]
    by_distance: Callable[[Array, float, Array], Array]  # -2 dc/dq
    by_shape: Callable[[Array, float, Array], Array] | None = None  # dc/d(log a), if it has that parameter
    smooth: bool = False  # whether its Gram matrices have low numerical rank


def _matern32(q: Array, _: float) -> Array:
    r = np.sqrt(3 * q)
    return np.asarray((1 + r) * np.exp(-r))


def _matern52(q: Array, _: float) -> Array:
    r = np.sqrt(5 * q)
    return np.asarray((1 + r + 5 / 3 * q) * np.exp(-r))


def _matern52_by_distance(q: Array, _: float, c: Array) -> Array:
    near = 1 + np.sqrt(5 * q)
    return np.asarray(5 / 3 * c * near / (near + 5 / 3 * q))


SHAPES: dict[KernelName, Shape] = {
    "squared_exponential": Shape(lambda q, _: np.exp(-0.5 * q), lambda q, _, c: c, smooth=True),
    "exponential": Shape(lambda q, _: np.exp(-np.sqrt(q)), lambda q, _, c: c / np.sqrt(np.maximum(q, 1e-300))),
    "matern32": Shape(_matern32, lambda q, _, c: 3 * c / (1 + np.sqrt(3 * q))),
    "matern52": Shape(_matern52, _matern52_by_distance),
    "rational_quadratic": Shape(
        lambda q, a: np.exp(-a * np.log1p(q / (2 * a))),
        lambda q, a, c: c / (1 + q / (2 * a)),
        lambda q, a, c: c * a * (q / (2 * a + q) - np.log1p(q / (2 * a))),
        smooth=True,
    ),
}


class Kernel(NamedTuple):
    """A covariance function. Points are the rows of a matrix.

    >>> Kernel("squared_exponential", 2.0, (1.0,))(np.array([[0.0]]), np.array([[0.0], [1.0]])).round(3)
    array([[2.   , 1.213]])
    """

    name: KernelName
    variance: float
    length_scales: tuple[float, ...]
    alpha: float = 1.0  # only the rational quadratic has it

    def __call__(self, left: Array, right: Array) -> Array:
        first, *others = self._distances(left, right)
        return self.at(sum(others, first))

    def at(self, q: Array) -> Array:
        """The covariance at squared distances `q`, measured in length scales."""
        return self.variance * SHAPES[self.name].correlation(q, self.alpha)

    def log_parameters(self) -> Array:
        """Variance, length scales, then alpha where the kernel has it."""
        alpha = [self.alpha] if SHAPES[self.name].by_shape else []
        return np.log([self.variance, *self.length_scales, *alpha])

    def with_log_parameters(self, logs: Array) -> "Kernel":
        variance, *rest = np.exp(logs).tolist()
        count = len(self.length_scales)
        return Kernel(self.name, variance, tuple(rest[:count]), *rest[count:])

    def gradient(self, left: Array, right: Array, weights: Array) -> Array:
        """The gradient of `sum(weights * self(left, right))` by `log_parameters`."""
        shape = SHAPES[self.name]
        distances = list(self._distances(left, right))
        q = sum(distances[1:], distances[0])
        c = shape.correlation(q, self.alpha)
        slope = shape.by_distance(q, self.alpha, c) * weights
        parts = [np.vdot(weights, c), *(np.vdot(slope, distance) for distance in distances)]
        if shape.by_shape:
            parts.append(np.vdot(weights, shape.by_shape(q, self.alpha, c)))
        return self.variance * np.array(parts)

    def _distances(self, left: Array, right: Array) -> Iterator[Array]:
        for column, scale in enumerate(self.length_scales):
            difference = np.subtract.outer(left[:, column] / scale, right[:, column] / scale)
            yield np.square(difference, out=difference)
