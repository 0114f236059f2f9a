"""Wind-turbine performance monitor. `PowerCurveDetector` is the whole public Python surface."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from curvewatch.estimator import PowerCurveDetector

__all__ = ["PowerCurveDetector"]


def __getattr__(name: str) -> Any:
    # river takes a second to import, which the command line should not pay.
    if name == "PowerCurveDetector":
        from curvewatch.estimator import PowerCurveDetector

        return PowerCurveDetector
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
