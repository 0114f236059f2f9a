"""Compares the method of bins of IEC 61400-12-1 with the Gaussian process (GP)."""

import numpy as np
import pandas as pd
from markupsafe import Markup
from numpy.typing import ArrayLike

from curvewatch.report.axes import number_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.turbine_figures import WIND_LABEL, curve_with_band
from curvewatch.study.comparison import accuracy_figures, accuracy_table, against_wind, gain, measure
from curvewatch.study.holdout import corrected, split, try_model
from curvewatch.study.subject import CannotRun, Result, Subject
from detector.curve.bins import method_of_bins
from detector.curve.power_curve import Curve
from detector.curve.window import POWER, WIND

NAMES = {"gp": "GP", "bins": "Bins, same records", "bins_all_records": "Bins, all records"}


def study(subject: Subject) -> Result:
    model, folds = subject.settings.model, split(subject)
    trial = try_model(subject, folds, model)
    tests = [corrected(subject, fold.test, model) for fold in folds]
    bins = {
        "bins": [_bins(curve.samples[:, WIND], curve.samples[:, POWER]) for curve in trial.curves],
        "bins_all_records": [_bins(fold.train["curve_wind"], fold.train["curve_power"]) for fold in folds],
    }
    tested = {"gp": trial.records}
    tested |= {key: pd.concat(map(_predict, curves, tests)).sort_index() for key, curves in bins.items()}
    measures = {key: measure(records, subject.rated_power) for key, records in tested.items()}
    errors = {"gp": _gp_error(trial.curves[0])}
    errors |= {key: first.assign(error=first["sd"] / first["records"] ** 0.5) for key, (first, *_) in bins.items()}
    for key, table in errors.items():
        measures[key]["curve_uncertainty"] = table["error"].mean()
        measures[key]["curve_uncertainty_by_wind_speed"] = {
            "wind_speed": table["wind"].tolist(),
            "uncertainty": table["error"].tolist(),
        }
    uncertainty = {NAMES[key]: (table["wind"], table["error"]) for key, table in errors.items()}
    return Result(
        "Bins against the GP",
        f"Against bins of the same records, the GP's RMSE is {gain(tested['gp'], tested['bins'])}. Its curve is "
        f"uncertain by {errors['gp']['error'].mean():,.1f} kW, and theirs by {errors['bins']['error'].mean():,.1f} kW.",
        "Bins are 0.5 m/s wide and are read by linear interpolation; their σ is the scatter within the bin. The "
        "uncertainty of a curve is the standard error of a bin's mean, or the GP's σ without noise. Both take the "
        "records as independent, and so are too small, above all for bins of all records.",
        {"models": measures},
        [accuracy_table("", measures, NAMES, curve_uncertainty=("Curve uncertainty (kW)", ",.1f"))],
        [
            _curves(trial.curves[0], bins["bins"][0]),
            against_wind("Uncertainty of the curve, 1σ (kW)", uncertainty, width=545),
            *accuracy_figures(measures, NAMES),
        ],
    )


def _bins(wind: ArrayLike, power: ArrayLike) -> pd.DataFrame:
    bins = pd.DataFrame(method_of_bins(wind, power)._asdict())
    if len(bins) < 2:
        raise CannotRun("the records fill fewer than two bins of wind speed")
    return bins


def _predict(bins: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    wind, factor = test["curve_wind"], test["power_factor"]
    expected, sigma = (np.interp(wind, bins["wind"], bins[column]) / factor for column in ("power", "sd"))
    return test.assign(expected=expected, sigma=sigma)


def _gp_error(curve: Curve) -> pd.DataFrame:
    """The posterior's σ at the training records, as a mean over each of their bins."""
    _, variance = curve.posterior.predict(curve.scaled(curve.samples))
    return _bins(curve.samples[:, WIND], np.sqrt(variance) * curve.rated_power).rename(columns={"power": "error"})


def _curves(curve: Curve, bins: pd.DataFrame) -> Markup:
    low, high = bins["power"] - 2 * bins["sd"], bins["power"] + 2 * bins["sd"]
    panel = Panel(number_axis(WIND_LABEL, bins["wind"], steps=8), number_axis("Power (kW)", 0, high), 545, 190)
    curve_with_band(panel, curve, "GP mean")
    panel.whiskers(bins["wind"], low, high, "actual")
    panel.dots(bins["wind"], bins["power"], "actual large", "Bins of the same records, ±2 sd")
    return figure("The GP and the binned curve", panel)
