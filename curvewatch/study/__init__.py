"""The published comparisons of models and alarm rules, on one turbine's own records."""

from collections.abc import Callable

from curvewatch.study import binning, density, detection, inputs, kernels, residuals
from curvewatch.study.result import Result
from curvewatch.study.subject import Subject

STUDIES: dict[str, Callable[[Subject], Result]] = {
    "density": density.study,
    "kernels": kernels.study,
    "inputs": inputs.study,
    "binning": binning.study,
    "residuals": residuals.study,
    "detection": detection.study,
}
