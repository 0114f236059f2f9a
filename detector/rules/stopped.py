"""No power in a good wind."""

from dataclasses import dataclass
from math import inf, isnan, nan

from detector.curve.expectation import Expectation
from detector.intake.reading import Reading
from detector.intake.sensors import RUNNING
from detector.records import HOUR, PERIOD, Finding
from detector.rules.rule import Context, Rule, seconds_since
from detector.signals import RANGES

GOOD_WIND = 6.0  # m/s: well above any turbine's cut-in
FULL_WIND = 12.0  # m/s: a curve that has not learned such wind yet would give about rated power
GOOD_POWER = 0.1  # of rated, where there is a curve to say so
# Gusts stop a turbine at a mean wind well under its cut-out, and it waits for less still before it restarts.
STORM_MARGIN, RESTART_MARGIN = 5.0, 9.0  # m/s
RESTART_RECORDS = 3  # a start that fails within half an hour is the same stop
FULL_POWER = 0.8  # of the expected: it ran for nearly all of the record
OUT_OF_THE_WIND = 45.0  # degrees of yaw error
TRICKLE_MARGIN = 1.5  # times the power that the meter showed in good wind: less is no restart
HIGHEST_WIND = RANGES["wind_speed"][1]
LONG_SILENCE = 6 * HOUR  # most shorter gaps are the logger's
FEATHERED = 70.0  # degrees of pitch; a turbine that waits for wind mostly idles at about 45
STARTING_WIND = 4.0  # m/s: above the usual cut-in
UNTELLING = frozenset({"curtailed", "missing", "out_of_range", "frozen", "invented"})


@dataclass(slots=True)
class Stopped(Rule):
    """Finds a standstill in good wind. A calm does not end it, and a storm does not count towards it."""

    since: float = inf
    hours: float = 0.0  # stood still in good wind
    lost_kwh: float = 0.0
    wind_speed: float = 0.0
    storm: bool = False
    restarted: int = 0
    active: bool = False
    trickle: float = 0.0  # kW that its meter may show in this stop
    other_hours: float = 0.0  # of the stop's other records: in calms, storms and failed starts

    def update(self, reading: Reading, expected: Expectation, context: Context) -> Finding | None:
        wind, settings = reading.wind_speed, context.settings
        if reading.running and expected.status != "not_producing" and reading.power > self.trickle:
            self.storm = settings.cut_out - STORM_MARGIN <= wind <= HIGHEST_WIND
            if not self.hours:
                return None
            # A slow logger's record of full power stands for several periods of running.
            is_full = reading.power >= FULL_POWER * _possible_power(reading, expected)
            self.other_hours += reading.hours
            self.restarted += max(round(reading.hours * HOUR / PERIOD), 1) if is_full else 1
            if not self.active or self.restarted >= RESTART_RECORDS:
                self._forget()
        elif expected.status not in UNTELLING:
            self.storm = wind >= settings.cut_out - (RESTART_MARGIN if self.storm else STORM_MARGIN)
            self._stand(reading, _possible_power(reading, expected), expected.status, context)
        if not self.active:
            return None
        return Finding(
            *("stopped", "standstill", self.since, seconds_since(self.since, reading), 1.0, self.lost_kwh),
            evidence={
                "wind_speed": round(self.wind_speed, 1),
                "recorded_hours": round(self.hours + self.other_hours, 2),
            },
            windy_hours=self.hours,
            ended=reading.time if self.restarted else nan,
        )

    def _stand(self, reading: Reading, expected: float, status: str, context: Context) -> None:
        good_wind = reading.wind_speed >= GOOD_WIND or expected >= GOOD_POWER * reading.rated_power
        # A rotor turned out of the wind makes no power either, and that alarm is already open.
        explained = self.storm or (context.alarmed == "yaw_misalignment" and abs(reading.yaw_error) > OUT_OF_THE_WIND)
        if self.active and expected > 0 and not self.storm:
            self.lost_kwh += expected * reading.hours
        if good_wind and not explained:
            if not self.active and expected > 0:
                self.lost_kwh += expected * reading.hours
            self.since, self.restarted = min(self.since, reading.time), 0
            self.hours += reading.hours
            self.wind_speed += (reading.wind_speed - self.wind_speed) * reading.hours / self.hours
            self.active = self.active or self.hours * 60 > context.settings.alarms.stopped_minutes - 1
            if self.active and status == "not_producing":
                self.trickle = max(self.trickle, TRICKLE_MARGIN * reading.power)
        elif self.active:
            self.other_hours += reading.hours
        else:
            self._forget()

    def _forget(self) -> None:
        self.since, self.active = inf, False
        self.hours = self.other_hours = self.lost_kwh = self.trickle = 0.0


def _possible_power(reading: Reading, expected: Expectation) -> float:
    """The expected power, or rated power in a strong wind that the curve has not learned yet."""
    is_beyond_curve = isnan(expected.power) and expected.curve is not None and reading.wind_speed >= FULL_WIND
    return reading.rated_power if is_beyond_curve else expected.power


def is_presumed_outage(
    silent_seconds: float, power: float, wind_speed: float, pitch: float, rated_power: float
) -> bool:
    """Whether a silence was probably an outage, by the first record after it.

    A turbine without grid power sends nothing, and comes back at a standstill. Behind a dead link it runs on.
    """
    has_no_power = power <= 0 or power <= RUNNING * rated_power  # rated power may be unknown
    return silent_seconds >= LONG_SILENCE and has_no_power and (pitch >= FEATHERED or wind_speed >= STARTING_WIND)
