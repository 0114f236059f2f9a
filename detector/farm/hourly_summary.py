"""Packs a turbine's records into an hourly report for its farm."""

import struct
from math import floor, isnan, nan

from detector.curve.expectation import Expectation, share_of_full
from detector.curve.learner import LEARNABLE, REFERENCE_AGE, Model
from detector.intake.reading import Reading
from detector.records import HOUR, PERIOD
from detector.rules.yaw import Yaw
from detector.state.turbine_state import State

# The columns of an hour's rows. A record that was set aside, or never came, is a row of NaN.
# MOVED is how far the sliding curve lies under the frozen reference, in the terms of LOSS. Energies are in kWh.
COLUMNS = WIND, ENERGY, SENSITIVITY, LOSS, WEIGHT, MOVED, DIRECTION, VANE, TEMPERATURE = range(9)
ROW = struct.Struct(f"<{len(COLUMNS)}e")  # half precision: a quarter of a degree, and a thousandth of the rest
ROW_SIZE, SLOTS = ROW.size, round(HOUR / PERIOD)
EMPTY_HOUR = ROW.pack(*[nan] * len(COLUMNS)) * SLOTS
JITTER = 60.0  # seconds by which a stamp may come before its period


def hour_of(time: float) -> float:
    """The start of the hour that a record belongs to."""
    return (time + JITTER) // HOUR * HOUR


def ends_hour(reading: Reading) -> bool:
    """Whether a record is the last of its hour. An hour without that record is never reported."""
    return (reading.time + JITTER) % HOUR + reading.hours * HOUR >= HOUR


class HourlySummary:
    """Gathers the rows of the current hour in a turbine's state."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._rows = state.rows = state.rows or bytearray(EMPTY_HOUR)

    def add(self, reading: Reading, expected: Expectation, model: Model) -> bool:
        """Add a record, and return whether it ends the hour."""
        state, rows, hours = self._state, self._rows, reading.hours
        second = reading.time + JITTER - state.hour * HOUR
        if not 0.0 <= second < HOUR:
            (state.hour, second), rows[:] = divmod(reading.time + JITTER, HOUR), EMPTY_HOUR
        if reading.running and expected.status in LEARNABLE:
            (direction, vane), start = self._direction_and_vane(reading), floor(second / PERIOD) * ROW_SIZE
            grown = model.learned >= REFERENCE_AGE
            try:
                ROW.pack_into(
                    rows,
                    start,
                    reading.wind_speed,
                    reading.power * hours,
                    expected.sensitivity * hours,
                    expected.loss,
                    share_of_full(expected.weight) / expected.caution,
                    (expected.reference - expected.power) / expected.sensitivity if grown else nan,
                    direction,
                    vane,
                    reading.temperature,
                )
            except OverflowError:  # no real record has a figure over 65,504
                rows[start : start + ROW_SIZE] = EMPTY_HOUR[:ROW_SIZE]
        return second + hours * HOUR >= HOUR

    def _direction_and_vane(self, reading: Reading) -> tuple[float, float]:
        """Where the turbine believes that the wind comes from, and its yaw error."""
        nacelle, vane = reading.nacelle_direction, reading.yaw_error
        swing = vane
        if reading.yaw_is_derived and not isnan(vane):
            rule = self._state.engine.rules.get("yaw_misalignment")  # which has just worked the error out
            vane, swing = (
                (rule.derived.likeness.vane, rule.derived.likeness.swing) if isinstance(rule, Yaw) else (nan, nan)
            )
        if isnan(nacelle):
            return reading.wind_direction, vane
        return (nacelle if isnan(vane) else nacelle + swing) % 360.0, vane
