"""A power curve: the plain data that defines it, and predictions from the GP that follows from that data."""

import struct
from array import array
from collections.abc import Sequence
from functools import cached_property
from math import floor, nan, sqrt

import numpy as np
from msgspec import Struct

from detector.curve.bins import BIN_WIDTH, method_of_bins
from detector.curve.noise import FLOOR, STEP, WIND_GRID
from detector.curve.window import INPUT_COLUMNS, POWER, WIND
from detector.gp.fitting import SolverName, solve
from detector.gp.kernels import SHAPES, Array, Kernel
from detector.gp.posterior import Posterior
from detector.settings import Input

# The GP sees inputs divided by their usual spread, and power as a share of rated power less a half.
SPREADS = {"wind_speed": 4.0, "air_density": 0.1, "rotor_speed": 5.0, "pitch": 10.0}
PITCH_BINS = 20
MIN_SENSITIVITY = 0.25  # of expected power: on the flat top of the curve, a small miss is not a large loss
CELL = struct.Struct("11d")  # packed, a curve's cells take a third of the memory


class Curve(Struct, dict=True):
    """A GP power curve. It is immutable; only its fields are stored, and the posterior is solved on first use."""

    samples: np.ndarray  # the window; detector/curve/window.py names the columns
    inputs: tuple[Input, ...]
    rated_power: float
    kernel: Kernel
    solver: SolverName
    noise: np.ndarray  # variance on WIND_GRID, in shares of rated power
    pitch_limits: list[float]  # the most pitch that is normal, for each twentieth of rated power
    pitch_sign: float = 1.0  # -1 if it sheds power by pitching down, as on active stall; the limits are then of -pitch

    def training_data(self) -> tuple[Array, Array, Array]:
        """Inputs, targets and noise variances as the GP sees them."""
        targets = self.samples[:, POWER].astype(float) / self.rated_power - 0.5
        return self.scaled(self.samples), targets, np.interp(self.samples[:, WIND], WIND_GRID, self.noise)

    def scaled(self, samples: Array) -> Array:
        return samples[:, [WIND, *(INPUT_COLUMNS[name] for name in self.inputs)]] / self._spreads

    def predict(self, samples: Array) -> tuple[Array, Array]:
        """Expected power and σ in kW, noise included, for a table of samples."""
        mean, variance = self.posterior.predict(self.scaled(samples))
        variance += np.interp(samples[:, WIND], WIND_GRID, self.noise)
        return (mean + 0.5) * self.rated_power, np.sqrt(variance) * self.rated_power

    def mean(self, samples: Array) -> Array:
        return (self.posterior.mean(self.scaled(samples)) + 0.5) * self.rated_power

    def predict_one(self, wind: float, extras: tuple[float, ...] = ()) -> tuple[float, float, float, float]:
        """Expected power, σ, sensitivity and weight; all NaN at a wind speed that the window does not cover.

        Sensitivity is the kW lost per share of the wind's power that the rotor misses: about the expected
        power on the slope of the curve, and little at rated power. Weight is how well that share can be told.
        """
        place = wind / STEP
        cell = floor(place)
        offsets, cells = self._cells
        if not 0 <= cell < len(offsets) or (offset := offsets[cell]) < 0:
            return nan, nan, nan, nan
        slope, sensitivity, tabulated, m0, m1, m2, m3, v0, v1, v2, v3 = CELL.unpack_from(cells, offset)
        t = place - cell
        if tabulated:
            mean, variance = m0 + t * (m1 + t * (m2 + t * m3)), v0 + t * (v1 + t * (v2 + t * v3))
        else:
            means, variances = self.posterior.predict(np.array([(wind, *extras)]) / self._spreads)
            noise = self.noise[cell] + t * (self.noise[cell + 1] - self.noise[cell])
            mean = (float(means[0]) + 0.5) * self.rated_power
            variance = float(variances[0] + noise) * self.rated_power**2
        return mean, sqrt(variance), sensitivity, slope * slope / variance

    def profile(self) -> Array:
        """Expected power on WIND_GRID, with any other inputs at their usual values; NaN where not covered."""
        return np.where(self._covered, self._profile, nan)

    def binned(self, wind: float) -> tuple[float, float]:
        """Mean and standard deviation of power in the window's IEC bin for `wind`; NaN if the bin is not complete."""
        return self._bins.get(round(wind / BIN_WIDTH) * BIN_WIDTH, (nan, nan))

    @cached_property
    def _bins(self) -> dict[float, tuple[float, float]]:
        bins = method_of_bins(self.samples[:, WIND], self.samples[:, POWER])
        sd = np.maximum(bins.sd, FLOOR * self.rated_power)
        return dict(zip(bins.centre.tolist(), zip(bins.power.tolist(), sd.tolist(), strict=True), strict=True))

    @cached_property
    def posterior(self) -> Posterior:
        return solve(self.kernel, *self.training_data(), self.solver).posterior()

    @cached_property
    def _spreads(self) -> Array:
        return np.array([SPREADS[name] for name in ("wind_speed", *self.inputs)])

    @cached_property
    def _covered(self) -> Array:
        wind = np.sort(self.samples[:, WIND])
        nearby = np.searchsorted(wind, WIND_GRID + 0.5 + STEP) - np.searchsorted(wind, WIND_GRID - 0.5)
        covered: Array = (nearby >= 5) & (wind[0] < WIND_GRID + STEP) & (wind[-1] > WIND_GRID)
        return covered

    @cached_property
    def _profile(self) -> Array:
        grid = np.zeros((len(WIND_GRID), self.samples.shape[1]))
        grid[:, WIND] = WIND_GRID
        for name in self.inputs:
            column = INPUT_COLUMNS[name]
            near = np.exp(-np.abs(np.subtract.outer(WIND_GRID, self.samples[:, WIND])) / 0.25) + 1e-300
            grid[:, column] = near @ self.samples[:, column] / near.sum(axis=1)
        return self.mean(grid)

    @cached_property
    def _cells(self) -> tuple[Sequence[int], bytes]:
        """Where each cell of WIND_GRID lies in a table, or -1 if it is not covered; and that table.

        A cell has the sensitivity, bare and floored; whether cubics serve; and the cubics.
        """
        cells, rated = np.flatnonzero(self._covered[:-1]), self.rated_power
        left, right = self._profile[cells], self._profile[cells + 1]
        table = np.zeros((len(cells), 11))
        power = np.maximum((left + right) / 2, 0.004 * rated)
        table[:, 0] = np.minimum(np.maximum((right - left) * (cells + 0.5) / 3, 0.0), power)
        table[:, 1] = np.maximum(table[:, 0], MIN_SENSITIVITY * power)
        if len(cells) and not self.inputs and SHAPES[self.kernel.name].smooth:
            low, high, width = self.noise[cells], self.noise[cells + 1], STEP / SPREADS["wind_speed"]
            mean, variance, table[:, 2] = self.posterior.cubics(cells * width, width, np.minimum(low, high))
            mean[:, 0] += 0.5
            variance[:, 0] += low
            variance[:, 1] += high - low
            table[:, 3:7], table[:, 7:] = mean * rated, variance * rated**2
        offsets = np.full(len(WIND_GRID), -1)
        offsets[cells] = np.arange(len(cells)) * CELL.size
        return array("h", offsets.tolist()), table.tobytes()
