"""Estimates a turbine's static yaw misalignment (its standing offset), month by month.

Within an hour the vane swings by some degrees, and power follows cos² of the true error. The slope of power against
the vane gives the error. The wind's own swings are taken from the neighbours' power, and not from the turbine's
anemometer, which stands in the skewed flow.
"""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import nan, sqrt

import numpy as np
from scipy.special import stdtrit

from detector.farm.comparison.hours import CURVATURE, USUAL_VANE, known, mean, swings
from detector.farm.comparison.tables import Tables
from detector.farm.hourly_summary import ENERGY, SENSITIVITY, VANE, WEIGHT
from detector.farm.view import StandingOffset
from detector.gp.kernels import Array
from detector.records import DAY

ON_THE_SLOPE = 0.6  # sensitivity as a share of power: below it the curve flattens, and a misalignment costs less
MIN_WEIGHT = 0.05  # of a full record; near cut-in, power swings too wildly
SWING_CLIP = 0.5  # in the log of power
SHARED_SWING = 0.85  # of the neighbours' mean swing, which has noise of its own
WEEKS = 13  # whose scatter gives the interval: hours and days agree with each other too well
MIN_WEEKS = 3
MIN_SPREAD = 3000.0  # degrees², about three days of running, for a month to get an estimate
MODEL_ERROR = 1.0  # degrees: cos² is not exact, and the neighbours' own offsets leak in
KEPT_MONTHS = 120


def day_sums(rows: Array, tables: Tables, usable: Array) -> tuple[Array, Array]:
    """A day's regression sums for each member: the offset times the spread of its vane, and that spread.

    `rows` is `DayBuffer.columns`, and `usable` marks, as hours by members, where power follows the wind.
    """
    power = np.log(rows[ENERGY])
    running = np.isfinite(power) & usable
    swing = np.where(running, swings(power, running), np.nan)
    theirs = tables.of_neighbours(swing)
    shared = known(theirs).sum(2) / np.isfinite(theirs).sum(2)
    sensitivity = mean(rows[SENSITIVITY], running) / mean(rows[ENERGY], running)
    sloped = (sensitivity > ON_THE_SLOPE) & (mean(rows[WEIGHT], running) > MIN_WEIGHT)
    used = running & sloped & np.isfinite(shared) & (np.abs(rows[VANE]) < USUAL_VANE)
    vane, response = swings(rows[VANE], used), swings(power - SHARED_SWING * shared, used).clip(-SWING_CLIP, SWING_CLIP)
    spread = (vane**2).sum(0) * known(np.minimum(sensitivity, 1.0))
    moment = -(vane * response).sum(0) / CURVATURE - spread * known(mean(rows[VANE], used))
    return moment.sum(0), spread.sum(0)


@dataclass(slots=True)
class OffsetEstimator:
    """Gathers one turbine's daily sums into monthly estimates, with Student's t intervals from the weekly scatter."""

    weeks: list[tuple[int, float, float]] = field(default_factory=list)  # since 1970; moment; spread
    month: str = ""
    moment: float = 0.0
    spread: float = 0.0
    months: list[StandingOffset] = field(default_factory=list)

    def add_day(self, day: float, moment: float, spread: float) -> None:
        week, month = int(day // (7 * DAY)), f"{datetime.fromtimestamp(day, UTC):%Y-%m}"
        _, moment_before, spread_before = self.weeks.pop() if self.weeks and self.weeks[-1][0] == week else (0, 0, 0)
        self.weeks = [*self.weeks[1 - WEEKS :], (week, moment_before + moment, spread_before + spread)]
        if month != self.month:
            self.month, self.moment, self.spread = month, 0.0, 0.0
        self.moment += moment
        self.spread += spread
        if len(self.weeks) >= MIN_WEEKS and self.spread >= MIN_SPREAD:
            if self.months and self.months[-1].month == month:
                self.months.pop()
            degrees, margin = self.moment / self.spread, self._margin(self.spread)
            self.months.append(StandingOffset(month, degrees, degrees - margin, degrees + margin))
            del self.months[:-KEPT_MONTHS]

    def significant(self) -> float:
        """The offset of the last weeks, if its interval leaves out zero; otherwise NaN."""
        if len(self.weeks) < MIN_WEEKS:
            return nan
        degrees, spread = self._recent()
        return degrees if abs(degrees) > self._margin(spread) else nan

    def _recent(self) -> tuple[float, float]:
        spread = sum(week[2] for week in self.weeks)
        return sum(week[1] for week in self.weeks) / spread, spread

    def _margin(self, spread: float) -> float:
        """Half of the 95% interval of an estimate from so much of the vane's spread."""
        usual, freedom = self._recent()[0], len(self.weeks) - 1
        scatter = sum((moment - usual * own) ** 2 / own for _, moment, own in self.weeks) / freedom
        return float(stdtrit(freedom, 0.975)) * sqrt(scatter / spread + MODEL_ERROR**2)
