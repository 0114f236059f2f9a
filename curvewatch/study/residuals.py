"""Compares the GP's residuals with the normal distribution that its band assumes, month by month."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from scipy import stats

from curvewatch.report.axes import number_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.html import number
from curvewatch.study.holdout import split, try_model
from curvewatch.study.subject import CannotRun, Result, Subject, Table
from detector.gp.kernels import Array

MIN_MONTH_RECORDS = 100
MAX_SIGMAS = 6  # σ; the pictures put anything further out on their edge
HEAVY_TAILS = 1.0  # excess kurtosis
HEADINGS = {
    "records": ("Records", ",.0f"),
    "mean": ("Mean (σ)", ".2f"),
    "sd": ("Spread (σ)", ".2f"),
    "skew": ("Skew", ".2f"),
    "kurtosis": ("Excess kurtosis", ",.2f"),
    "outliers": (f"Beyond {MAX_SIGMAS}σ", ",.0f"),
    "rmse": ("RMSE (σ)", ".3f"),
    "mae": ("MAE (σ)", ".3f"),
    "mse": ("MSE (σ²)", ".3f"),
}


def study(subject: Subject) -> Result:
    records = try_model(subject, split(subject), subject.settings.model).records
    z = (records["power"] - records["expected"]) / records["sigma"]
    by_month = z.groupby(records["time"].to_numpy().astype("datetime64[s]").astype("datetime64[M]").astype(str))
    months = {str(month): values.to_numpy() for month, values in by_month if len(values) >= MIN_MONTH_RECORDS}
    if not months:
        raise CannotRun(f"no month has {MIN_MONTH_RECORDS} healthy records")
    overall, monthly = describe(z.to_numpy()), {month: describe(values) for month, values in months.items()}
    overall["autocorrelation"] = z.autocorr()
    rows = [
        [name, *(number(values[key], style) for key, (_, style) in HEADINGS.items())]
        for name, values in {"All": overall, **monthly}.items()
    ]
    return Result(
        "Residuals",
        _verdict(overall, monthly),
        "A residual is actual less expected power, over σ. Were the model right, the QQ plot would follow the diagonal "
        "and the histogram the bell. RMSE, MAE and MSE are distances from that diagonal, so they count a month's bias "
        "too. Records that the detector would not learn from are left out, so the tails of all records are heavier. "
        f"The pictures put residuals beyond {MAX_SIGMAS}σ on their edge.",
        {"overall": overall, "months": monthly},
        [Table("", ["Month", *(heading for heading, _ in HEADINGS.values())], rows)],
        [draw(month, values) for month, values in months.items() for draw in (_qq_plot, _histogram)],
    )


def describe(z: Array) -> dict[str, Any]:
    """The moments of standardised residuals, and their distance from the diagonal of a QQ plot."""
    off = pd.Series(np.sort(z) - _normal_quantiles(len(z)))
    return {
        "records": len(z),
        "mean": z.mean(),
        "sd": z.std(),
        "skew": stats.skew(z),
        "kurtosis": stats.kurtosis(z),
        "outliers": (np.abs(z) > MAX_SIGMAS).sum(),
        "rmse": (off**2).mean() ** 0.5,
        "mae": off.abs().mean(),
        "mse": (off**2).mean(),
    }


def _normal_quantiles(size: int) -> Array:
    return np.asarray(stats.norm.ppf((np.arange(size) + 0.5) / size))


def _verdict(overall: dict[str, Any], monthly: dict[str, dict[str, Any]]) -> str:
    tails = "heavier than" if overall["kurtosis"] > HEAVY_TAILS else "close to"
    verdict = (
        f"The tails are {tails} a normal distribution's (excess kurtosis {overall['kurtosis']:,.1f}), "
        f"and one residual's correlation with the next is {overall['autocorrelation']:.2f}."
    )
    if len(monthly) > 1:
        worst = max(monthly, key=lambda month: monthly[month]["rmse"])
        verdict += f" The month furthest from the ideal line is {worst}."
    return verdict


def _qq_plot(month: str, z: Array) -> Markup:
    y = number_axis(f"{month}: residual (σ)", -MAX_SIGMAS, MAX_SIGMAS, steps=4)
    panel = Panel(number_axis("Normal quantile (σ)", -4, 4, steps=4), y, 268, 130)
    panel.line([-4, 4], [-4, 4], "expected")
    panel.dots(_normal_quantiles(len(z)), np.sort(z).clip(-MAX_SIGMAS, MAX_SIGMAS), "actual")
    return figure(f"QQ plot of {month}", panel)


def _histogram(month: str, z: Array) -> Markup:
    heights, edges = np.histogram(
        z.clip(-MAX_SIGMAS, MAX_SIGMAS), 6 * MAX_SIGMAS, (-MAX_SIGMAS, MAX_SIGMAS), density=True
    )
    y = number_axis(f"{month}: density (1/σ)", 0, 0.6, heights, steps=3)
    panel = Panel(number_axis("Residual (σ)", -MAX_SIGMAS, MAX_SIGMAS, steps=4), y, 268, 130)
    panel.band(np.repeat(edges, 2)[1:-1], 0, np.repeat(heights, 2), "normal")
    fine = np.linspace(-MAX_SIGMAS, MAX_SIGMAS, 121)
    panel.line(fine, stats.norm.pdf(fine), "expected")
    return figure(f"Histogram of {month}", panel)
