"""Watches pitch and rotor speed against power, for the `control_change` alarm."""

from dataclasses import dataclass, field
from math import exp, inf, isnan, log, nan

from msgspec.structs import replace

from detector.behaviour import News
from detector.behaviour.model import TYPICAL_AIR
from detector.behaviour.operating_curve import OperatingCurve, Range, Shift
from detector.curve.expectation import Expectation
from detector.intake.reading import Reading
from detector.kinds import CONTROL
from detector.records import DAY, HOUR, Finding
from detector.settings import TurbineSettings

# Below a tenth of rated power a turbine idles or starts, and above 55% gusts begin to pitch its blades.
PART_LOAD = (0.1, 0.55)
# Pitch is in degrees. Speed is 100 times its logarithm, so that a change is in percent, for a generator too.
CURVES = {
    "pitch": ("pitch", Range(*PART_LOAD, 0.4, 6.0)),
    "rotor_speed": ("rotor_speed", Range(*PART_LOAD, 1.75, 25.0)),
    "top_speed": ("rotor_speed", Range(PART_LOAD[1], 1.05, 1.75, 25.0)),
}
BETWEEN_ROWS = HOUR - 300.0  # seconds: one record an hour, though stamps jitter. Records closer together say no more
ACCEPTED_AFTER = 21 * DAY  # long enough for a small loss that began with the change to be found
RERATED = 0.05  # an estimate of rated power that moves by this share puts the curves' loads out of place
ICING_AIR, ICING_Z = 2.0, -2.0  # °C and σ: controllers run iced blades on other curves


@dataclass(slots=True)
class Change:
    """A signal's change that is not yet accepted as the new normal."""

    since: float
    latest: float  # the onset of its last step
    size: float  # of all its steps


@dataclass(slots=True)
class ControlWatch:
    """Takes one record an hour for the operating curves, and keeps one alarm for each signal that has changed."""

    due: float = -inf  # records before it are passed over
    rated_power: float = nan  # kW; the one that the curves' loads are shares of
    air: float = TYPICAL_AIR  # the last that was measured
    speed: float = nan  # the last at part load
    curves: dict[str, OperatingCurve] = field(default_factory=dict)
    changes: dict[str, Change] = field(default_factory=dict)  # by signal

    def update(self, reading: Reading, expected: Expectation, settings: TurbineSettings) -> News:
        """Take a record that is `due`."""
        news = self.accept(before=reading.time - ACCEPTED_AFTER) if self.changes else []
        if not (reading.running and reading.power > PART_LOAD[0] * reading.rated_power) or reading.ordered_down:
            self.due = reading.time + BETWEEN_ROWS / 2
            return news
        self.due = reading.time + BETWEEN_ROWS
        is_iced = reading.temperature < ICING_AIR and expected.z < ICING_Z
        if is_iced or (settings.modes and settings.mode_at(reading.time)):
            return news
        for curve, shift in self._shifts(reading, is_pitched=expected.status == "pitch_curtailed"):
            news += self._report(curve, shift, reading.time, settings)
        return news

    def accept(self, before: float = inf) -> News:
        """End the alarms of the changes that were made before a time."""
        over = [signal for signal, change in self.changes.items() if change.latest < before]
        for signal in over:
            del self.changes[signal]
        return [(f"{CONTROL}:{signal}", "relearned") for signal in over]

    def rewind(self, time: float) -> None:
        """Forget what is dated after `time`, to which the turbine's clock was set back."""
        self.due = -inf
        self.changes = {signal: change for signal, change in self.changes.items() if change.latest < time}
        for curve in self.curves.values():
            curve.discard()

    def _shifts(self, reading: Reading, is_pitched: bool) -> list[tuple[str, Shift]]:
        if not abs(reading.rated_power / self.rated_power - 1) < RERATED:
            self.rated_power, self.curves = reading.rated_power, {}
        if not isnan(reading.temperature):
            self.air = reading.temperature
        load, speed = reading.power / self.rated_power, reading.rotor_speed
        # At part load the speed follows the wind, so one that repeats is a frozen sensor's.
        has_speed = speed > 0 and speed != self.speed and not is_pitched
        values = {"pitch": reading.pitch, "rotor_speed": 100 * log(speed) if has_speed else nan}
        if load <= PART_LOAD[1]:
            self.speed = speed
        shifts = []
        for name, (signal, span) in CURVES.items():
            if span.low < load <= span.high and not isnan(values[signal]):
                curve = self.curves.get(name) or self.curves.setdefault(name, OperatingCurve())
                if shift := curve.update(reading.time, load, self.air, values[signal], span):
                    shifts.append((name, shift))
        return shifts

    def _report(self, curve: str, shift: Shift, now: float, settings: TurbineSettings) -> News:
        signal, span = CURVES[curve]
        for other, (its_signal, _) in CURVES.items():
            if other != curve and its_signal == signal:  # or it would tell the same change again, perhaps weeks later
                self.curves.pop(other, None)
        first = self.changes.pop(signal, Change(shift.since, shift.since, 0.0))
        size, channel = first.size + shift.size, f"{CONTROL}:{signal}"
        if first.size and abs(size) < self.curves[curve].tolerance(span):
            set_back = _finding(signal, first, shift.after - shift.size, curve, now, settings)
            return [(channel, replace(set_back, ended=shift.since)), (channel, "recovered")]
        change = self.changes[signal] = Change(first.since, shift.since, size)
        return [(channel, _finding(signal, change, shift.after, curve, now, settings))]


def _finding(signal: str, change: Change, after: float, curve: str, now: float, settings: TurbineSettings) -> Finding:
    before = after - change.size
    if signal == "rotor_speed":
        before, after = exp(before / 100), exp(after / 100)
    evidence: dict[str, float | str] = {
        "signal": signal,
        "before": round(before, 2) + 0.0,  # which turns -0.0 into 0.0
        "after": round(after, 2) + 0.0,
        "load": "high" if curve == "top_speed" else "part",
    }
    details: dict[str, float | str] = {"latest": change.latest, "is_input": float(signal in settings.model.inputs)}
    seconds, subject = now - change.since, f"{change.latest:.0f}"
    return Finding(
        "control_change", "control_change", change.since, seconds, evidence=evidence, details=details, subject=subject
    )
