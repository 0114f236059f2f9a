"""Compares each later year of a turbine's records with its first, so that slow degradation has a number."""

from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

from curvewatch.uplift.assessment import YEAR, CannotAssess, Estimate, assess
from curvewatch.uplift.records import Turbine, Window
from detector.records import DAY

MIN_PART = 90 * DAY  # of the last year, for it to count


class Year(NamedTuple):
    """One turbine's change in energy since its first year, at equal wind."""

    turbine: str
    number: int  # the first year is 1
    span: Window
    own_curve: float  # by its anemometer: this also shows what a whole farm loses together, and the anemometer's drift
    against_neighbours: Estimate | None  # power to power


def years_of(test: Turbine, farm: Mapping[str, Turbine]) -> list[Year]:
    """Compare each later year with the first. One that is not over is set against the same season."""
    run, began, years = test.periods.run, float(test.periods.time[0]), []
    for number in count(2):
        start = began + (number - 1) * YEAR
        if not start < run.end - MIN_PART:  # its end is NaN if it has no records in the period
            break
        later = Window(start, min(start + YEAR, run.end))
        first = Window(began, began + later.end - later.start)
        try:
            estimate = assess(test, farm, first, later, thorough=False).estimate
        except CannotAssess:
            estimate = None
        years.append(Year(test.name, number, later, test.own_curve_change(first, later), estimate))
    return years
