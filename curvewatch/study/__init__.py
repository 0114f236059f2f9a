"""The published comparisons of models and alarm rules, on one turbine's own records."""

from collections.abc import Callable

from curvewatch.study import binning, detection, model_settings, residuals
from curvewatch.study.subject import Result, Subject

STUDIES: dict[str, Callable[[Subject], Result]] = {
    "density": model_settings.study_density,
    "kernels": model_settings.study_kernels,
    "inputs": model_settings.study_inputs,
    "binning": binning.study,
    "residuals": residuals.study,
    "detection": detection.study,
}
