"""Prediction, the same for every solver."""

from typing import NamedTuple

import numpy as np

from detector.gp.kernels import Array, Kernel


class Posterior(NamedTuple):
    """With k = kernel(basis, x): the mean is `weights @ k`, and the data explain `|root @ k|²` of the variance."""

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
