"""Site effects: how wind direction, time of day and temperature change what a measured wind speed is worth.

Wakes, terrain, shear and turbulence repeat, so they are learned slowly, over months, as a factor on the wind speed.
The method is backfitting of an additive model, one shrunken step at each refit. Each effect averages to zero, which
leaves the level of the curve to the GP.

The effective temperature is the temperature less half of its mean over the last day: an afternoon that is a degree
warmer than its morning changes the power about twice as much as a season that is a degree warmer.
"""

from array import array
from collections.abc import Iterable
from math import floor, isnan, nan
from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct, field

from detector.gp.kernels import Array
from detector.records import DAY

SECTORS = 36
SECTOR = 360 / SECTORS
DAY_PARTS = 12
DAY_PART = DAY / DAY_PARTS
MEMORY = 20_000  # records
LIMIT = 0.5  # of power: no effect is larger
# What it takes to move an effect half of the way, so that one spell of weather does not.
CELL_PRIOR, SCATTER_PRIOR = 30, 100  # records
TEMPERATURE_PRIOR = 5000  # °C², summed over records
STEEPEST = 0.01  # of power for each °C: three times the effect of air density
WORST_Z = 4  # σ: the most that one record says of a sector's scatter
SCATTER_STEP = 0.5  # in the log of the variance, at one refit
VARIANCE_RANGE = (0.4, 9)  # of the usual: no sector is trusted blindly, and none is ignored

if TYPE_CHECKING:
    Floats = array[float]
else:
    Floats = array  # which takes no type argument before Python 3.12


def floats(values: Iterable[float]) -> Floats:
    """Pack numbers in a quarter of a list's memory. Unlike NumPy's, its items are quick to work with one by one."""
    return array("d", values)


class CircularTable(Struct):
    """A gain in power for each cell of a circular table, shrunk to zero while the cell has little data."""

    gains: Floats
    counts: Floats

    def learn(self, cells: Array, misses: Array, weights: Array) -> Array:
        """Move each cell's gain towards the weighted mean of its `misses`, and return the residuals."""
        size = len(self.gains)
        counts = np.array(self.counts) * (1 - len(cells) / MEMORY) + np.bincount(cells, weights, size)
        step = np.bincount(cells, weights * misses, size) / (counts + CELL_PRIOR)
        gains = step + self.gains
        gains = (gains - gains @ counts / (counts.sum() + 1e-9)).clip(-LIMIT, LIMIT)
        self.gains, self.counts = floats(gains.tolist()), floats(counts.tolist())
        left: Array = misses - step[cells]
        return left


def _empty_table(size: int) -> CircularTable:
    return CircularTable(floats([0.0] * size), floats([0.0] * size))


class SiteEffects(Struct):
    """The three effects, as gains in power. They change only at a refit."""

    sectors: CircularTable = field(default_factory=lambda: _empty_table(SECTORS))
    day_parts: CircularTable = field(default_factory=lambda: _empty_table(DAY_PARTS))
    # Scatter against the usual, by sector: a wake is noisy.
    scatter: Floats = field(default_factory=lambda: floats([1.0] * SECTORS))
    per_degree: float = 0.0
    spread: float = 0.0  # the evidence behind `per_degree`, in °C²
    base_temperature: float = nan

    def factors(self, time: float, direction: float, temperature: float) -> tuple[float, float]:
        """The factors on wind speed and on σ for one record. `temperature` is the effective one."""
        gain, scatter = self.day_parts.gains[floor(time / DAY_PART) % DAY_PARTS], 1.0
        if not isnan(direction):
            sector = floor(direction / SECTOR) % SECTORS
            gain += self.sectors.gains[sector]
            scatter = self.scatter[sector]
        if not isnan(excess := temperature - self.base_temperature):
            gain += self.per_degree * excess
        return 1.0 + gain / 3.0, scatter

    def learn(self, days: Array, directions: Array, temperature: Array, gains: Array, weights: Array) -> None:
        """Update the effects from new records, whose `gains` are shares of power above what these effects expect."""
        if weights.sum() <= 0:
            return
        z_squared = np.minimum(gains**2 * weights, WORST_Z**2)
        weights = weights / weights.mean()
        gains = gains - gains @ weights / len(weights) / 2
        if (known := np.isfinite(temperature) & (weights > 0)).any():
            gains[known] = self._learn_temperature(temperature[known], gains[known], weights[known])
        if (known := np.isfinite(directions)).any():
            sectors = (directions[known] / SECTOR).astype(int) % SECTORS
            gains[known] = self.sectors.learn(sectors, gains[known], weights[known])
            self._learn_scatter(sectors, z_squared[known], weights[known] > 0)
        # A float32 holds the time to three minutes, so a record on the hour needs a nudge into its own part.
        self.day_parts.learn(((days + 1 / 576) % 1 * DAY_PARTS).astype(int), gains, weights)

    def _learn_temperature(self, temperature: Array, gains: Array, weights: Array) -> Array:
        # Only differences within these few days count, or a slow fault would pass for the season.
        mean = float(temperature @ weights / weights.sum())
        if isnan(self.base_temperature):
            self.base_temperature = mean
        excess = temperature - mean
        self.spread = self.spread * (1 - len(gains) / MEMORY) + float(weights @ excess**2)
        step = float(weights * excess @ gains) / (self.spread + TEMPERATURE_PRIOR)
        self.per_degree = min(max(self.per_degree + step, -STEEPEST), STEEPEST)
        return gains - step * excess

    def _learn_scatter(self, sectors: Array, z_squared: Array, judged: Array) -> None:
        counts = np.array(self.sectors.counts)
        excess = (
            np.bincount(sectors, judged * (z_squared / z_squared[judged].mean() - 1), SECTORS) if judged.any() else 0
        )
        variance = np.square(self.scatter) * np.exp(
            np.clip(excess / (counts + SCATTER_PRIOR), -SCATTER_STEP, SCATTER_STEP)
        )
        variance /= (variance @ counts + 1e-9) / (counts.sum() + 1e-9)
        self.scatter = floats(np.sqrt(np.clip(variance, *VARIANCE_RANGE)).tolist())
