"""Learns one power curve from a stream of records.

Healthy records wait in a queue, from which an alarm can still withdraw them. At each refit the older ones join the
training window, and the GP and the site effects are fitted again.
"""

import struct
from dataclasses import dataclass, field
from functools import cached_property
from math import nan

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from detector.curve.bins import BIN_WIDTH
from detector.curve.expectation import Expectation
from detector.curve.noise import WIND_GRID
from detector.curve.power_curve import Curve
from detector.curve.refit import FitFailed, estimate_rated_power, fit_curve, update_curve
from detector.curve.site import Floats, SiteEffects, floats
from detector.curve.window import MAX_AGE_DAYS, POWER, TIME, WIND, select
from detector.gp.kernels import Array
from detector.intake.reading import Reading
from detector.records import DAY, HOUR, PERIOD, Output
from detector.settings import TurbineSettings

# A held record: the columns of detector/curve/window.py, and then these.
DIRECTION, TEMPERATURE, LOSS, WEIGHT = range(7, 11)
ROW = struct.Struct("<11f")
MAX_HELD = 2200  # records; more than the largest `min_records`
# An outlier is both: where σ is tiny, many σ are still no loss.
OUTLIER_Z, OUTLIER_LOSS = 5.0, 0.15
GAIN_CLIP = 0.6  # of power: the most that one record tells the site effects
YOUNG_HOLD = 5  # a young curve holds back a fifth of what it has learned: it needs records more than the delay
LEARNABLE = frozenset({"scored", "learning", "outside_curve"})
# Of the ten-minute records that fit between two refits. Fewer, as from a calm or a slow logger, change little and wait.
WORTH_A_REFIT = 0.5
AGREEMENT = 0.03  # of the wind's power: what the weather alone does to the mean of a few days
TUNE_EVERY = 60  # refits; the hyperparameters hardly move once the window is full
EARLY_TUNE = 5
YOUTH = 2000  # records; until it has learned this many, a curve is refitted daily
REFERENCE_AGE = 3000  # records: about a month


def looks_healthy(expected: Expectation) -> bool:
    """Whether a record that is under no alarm or suspicion is fit to be learned."""
    return expected.status in LEARNABLE and not (abs(expected.z) > OUTLIER_Z and abs(expected.loss) > OUTLIER_LOSS)


def _agree_with_curve(held: Array) -> bool:
    """Whether held records were all scored, and lay so near the curve on average that they would hardly move it."""
    losses, weights = held[:, LOSS], held[:, WEIGHT]
    return bool(abs(losses @ weights) < AGREEMENT * weights.sum())  # a record outside the curve makes it NaN


class Model(Struct, dict=True):
    """All that scores a record: the curve, the site effects and the frozen reference. A refit replaces it."""

    curve: Curve | None = None
    site: SiteEffects = msgspec.field(default_factory=SiteEffects)
    time: float = nan
    refits: int = 0
    learned: int = 0
    borrowed: bool = False  # the window came from a saved curve, and its times are not this turbine's
    reference: Floats = msgspec.field(default_factory=lambda: floats(()))  # the frozen curve, in kW on WIND_GRID
    reference_records: list[int] = []  # behind each of its points, until it is frozen

    @cached_property
    def reference_gaps(self) -> Floats:
        """The reference less the present curve, between the points of WIND_GRID."""
        gaps = np.array(self.reference) - (self.curve.profile() if self.curve else 0.0)
        return floats(((gaps + np.append(gaps[1:], nan)) / 2).tolist())


def _grow_reference(model: Model, profile: Array, winds: Array) -> tuple[Floats, list[int]]:
    """The reference and the records behind it, after a refit that has learned these wind speeds and given `profile`.

    Any one curve has the shape of a week's weather, against which other weather would pass for a loss. So at each wind
    speed the reference is the mean of the first month's curves, weighted by the records that each has added there.
    Wind speeds that it has not seen by then are added as they come.
    """
    reference = np.where(np.isnan(model.reference), profile, model.reference) if model.reference else profile
    if model.learned >= REFERENCE_AGE:
        return floats(reference.tolist()), []
    new = (np.abs(np.subtract.outer(WIND_GRID, winds)) < BIN_WIDTH).sum(1) * np.isfinite(profile)
    records = new + (model.reference_records or 0)
    reference = reference + np.nan_to_num(profile - reference) * new / records.clip(1)
    return floats(reference.tolist()), records.tolist()


@dataclass(slots=True)
class Learner:
    """The curve for one mode of one turbine."""

    model: Model = field(default_factory=Model)
    held: bytearray = field(default_factory=bytearray)
    due: float = 0.0

    def hold(self, reading: Reading, expected: Expectation) -> None:
        """Hold a healthy-looking record back. It is learned later, unless an alarm withdraws it first."""
        if not looks_healthy(expected):
            return
        self.held += ROW.pack(
            reading.time / DAY,
            expected.curve_wind,
            expected.curve_power,
            reading.pitch,
            expected.miss,
            reading.density,
            reading.rotor_speed,
            reading.wind_direction,
            reading.effective_temperature,
            expected.loss,
            expected.weight,
        )

    @property
    def waiting(self) -> int:
        """How many records are held."""
        return len(self.held) // ROW.size

    def held_samples(self) -> Array:
        return np.frombuffer(bytes(self.held), "<f4").reshape(-1, ROW.size // 4)

    def drop_since(self, time: float) -> None:
        while self.held and ROW.unpack_from(self.held, -ROW.size)[TIME] >= time / DAY:
            del self.held[-ROW.size :]

    def rewind(self, time: float) -> None:
        """Drop the held records from `time` on, and date back those in the window, which would never grow old."""
        self.drop_since(time)
        self.due, model = time, self.model
        if model.curve and model.time > time:
            samples = model.curve.samples.copy()
            samples[:, TIME] = samples[:, TIME].clip(max=time / DAY)
            self.model = replace(model, curve=replace(model.curve, samples=samples), time=time)

    def refit(self, time: float, phase: float, settings: TurbineSettings, out: Output) -> None:
        """Learn the records that have waited long enough, and schedule the next refit. Call it once `due` has passed.

        `phase`, from 0 to 1, keeps a fleet's refits from falling due together.
        """
        model, options = self.model, settings.model
        period = options.refit_hours * HOUR
        if model.learned < YOUTH:
            period = min(period, DAY if model.curve else 6 * HOUR)
        self.due = time + period - (time - phase * period) % period
        del self.held[: -MAX_HELD * ROW.size]
        ready = self.waiting - min(options.hold_records, model.learned // YOUNG_HOLD)
        if ready < (max(WORTH_A_REFIT * period / PERIOD, 1) if model.curve else options.min_records):
            return
        fresh = self.held_samples()[:ready]
        if model.learned >= REFERENCE_AGE and time - model.time < 1.5 * period and _agree_with_curve(fresh):
            return  # they wait for one more period
        try:
            curve = self._fit(fresh, settings)
        except FitFailed:
            out.failed_refits += 1
            return
        if options.site_effects:
            rows = fresh.astype(float)
            gains = np.clip(-rows[:, LOSS], -GAIN_CLIP, GAIN_CLIP)
            model.site.learn(rows[:, TIME], rows[:, DIRECTION], rows[:, TEMPERATURE], gains, rows[:, WEIGHT])
        del self.held[: ready * ROW.size]
        reference, records = _grow_reference(model, curve.profile(), fresh[:, WIND])
        self.model = Model(curve, model.site, time, model.refits + 1, model.learned + ready, False, reference, records)
        out.refits += 1

    def _fit(self, fresh: Array, settings: TurbineSettings) -> Curve:
        old, samples = self.model.curve, fresh
        if old:
            window = old.samples.copy()
            if self.model.borrowed:
                window[:, TIME] = fresh[0, TIME]
            # Not by the clock, one jump of which would empty the window.
            window = window[window[:, TIME] > fresh[0, TIME] - MAX_AGE_DAYS]
            samples = np.concatenate([window, fresh[:, : window.shape[1]]])
        samples = select(samples, settings.model.window)
        rated = settings.rated_power or max(estimate_rated_power(samples[:, POWER]), old.rated_power if old else 0)
        if old is None or old.kernel.name != settings.model.kernel:
            return fit_curve(samples, rated, settings.model)
        if self.model.refits % TUNE_EVERY and self.model.refits != EARLY_TUNE:
            return update_curve(old, samples, rated, settings.model.solver)
        return fit_curve(samples, rated, settings.model, old)
