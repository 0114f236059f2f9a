"""A posterior on one input, as a cubic in each cell of a grid.

One prediction through numpy costs ten times as much as the rest of a record's arithmetic. A cubic
costs next to nothing, and is used only in cells where it was checked against the posterior itself.
"""

import numpy as np

from detector.gp.kernels import Array
from detector.gp.posterior import Posterior

TOLERANCE = 2e-7  # in the mean, and in the standard deviation

_NODES = (1 - np.cos((np.arange(4) + 0.5) * np.pi / 4)) / 2  # Chebyshev's, on 0 to 1
_CHECKS = np.array([0.0, 0.5, 1.0])  # where the error through those nodes peaks
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_AT_CHECKS = np.vander(_CHECKS, 4, increasing=True).T


def cubics(posterior: Posterior, starts: Array, width: float, noise: Array) -> tuple[Array, Array, Array]:
    """For each cell: coefficients of the mean, those of the latent variance, and whether both passed the check.

    The cubics are in the position within the cell, from 0 to 1. `noise` is each cell's least noise variance.
    """
    points = np.add.outer(starts, width * np.concatenate([_NODES, _CHECKS]))
    means, variances = (values.reshape(points.shape) for values in posterior.predict(points.reshape(-1, 1)))
    mean, variance = means[:, :4] @ _FIT, variances[:, :4] @ _FIT
    mean_error = np.abs(mean @ _AT_CHECKS - means[:, 4:]).max(axis=1)
    sigma_error = np.abs(variance @ _AT_CHECKS - variances[:, 4:]).max(axis=1) / (2 * np.sqrt(noise))
    return mean, variance, np.maximum(mean_error, sigma_error) < TOLERANCE
