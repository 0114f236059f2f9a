"""Prediction, the same for every solver."""

from typing import NamedTuple

import numpy as np

from detector.gp.kernels import Array, Kernel

TOLERANCE = 2e-7  # in the mean, and in the standard deviation

_NODES = (1 - np.cos((np.arange(4) + 0.5) * np.pi / 4)) / 2  # Chebyshev's, on 0 to 1
_CHECKS = np.array([0.0, 0.5, 1.0])  # where the error through those nodes peaks
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_AT_CHECKS = np.vander(_CHECKS, 4, increasing=True).T


class Posterior(NamedTuple):
    """A GP conditioned on its data.

    With k = kernel(basis, x), the mean is `weights @ k`, and the data explain `|root @ k|²` of the variance.
    """

    kernel: Kernel
    basis: Array
    weights: Array
    root: Array

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Mean and variance of the latent function, without noise, at the rows of `x`."""
        k = self.kernel(self.basis, x)
        explained = self.root @ k
        variance = self.kernel.variance - np.einsum("ij,ij->j", explained, explained)
        return self.weights @ k, np.maximum(variance, 0.0)

    def mean(self, x: Array) -> Array:
        return self.weights @ self.kernel(self.basis, x)

    def cubics(self, starts: Array, width: float, noise: Array) -> tuple[Array, Array, Array]:
        """Tabulate a posterior on one input, as a cubic in each cell of a grid: NumPy is slow for a single point.

        Returns the coefficients of the mean, those of the latent variance, and whether both are within `TOLERANCE`.
        The cubics are in the position within the cell, from 0 to 1. `noise` is each cell's least noise variance.
        """
        points = np.add.outer(starts, width * np.concatenate([_NODES, _CHECKS]))
        means, variances = (values.reshape(points.shape) for values in self.predict(points.reshape(-1, 1)))
        mean, variance = means[:, :4] @ _FIT, variances[:, :4] @ _FIT
        mean_error = np.abs(mean @ _AT_CHECKS - means[:, 4:]).max(axis=1)
        sigma_error = np.abs(variance @ _AT_CHECKS - variances[:, 4:]).max(axis=1) / (2 * np.sqrt(noise))
        return mean, variance, np.maximum(mean_error, sigma_error) < TOLERANCE
