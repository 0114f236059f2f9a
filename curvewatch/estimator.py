"""The detector as a river estimator."""

import json
from collections.abc import Hashable, Mapping
from datetime import UTC, datetime
from math import isnan
from typing import Any

from river.base import AnomalyDetector

from curvewatch.config.validation import validate
from curvewatch.fleet import load_reference
from detector.records import PERIOD, Output, Record
from detector.settings import TurbineSettings
from detector.signals import DECLARED
from detector.turbine import Turbine
from streams.messages.values import number
from streams.parsing.components import component_of
from streams.wire import encode_alarm

_FIRST_TIME = datetime(2000, 1, 1, tzinfo=UTC).timestamp()


class PowerCurveDetector(AnomalyDetector):
    """Scores ten-minute records against a power curve that it learns as it goes.

    A record is a dict with the fields of docs/input.md. Without `timestamp`, records are taken to
    follow each other by ten minutes. With `turbine`, each turbine gets a curve of its own.

    Parameters
    ----------
    rated_power
        In kW. It is estimated when not given.
    elevation
        Of the hub above sea level, in metres.
    settings
        Any other turbine settings, as they would stand under `defaults` in the config file.

    Examples
    --------
    >>> from curvewatch import PowerCurveDetector
    >>> detector = PowerCurveDetector(rated_power=2000)
    >>> for step in range(1000):
    ...     wind = 4 + step * 7 % 90 / 10
    ...     detector.learn_one({"wind_speed": wind, "power": 0.9 * wind**3 + step % 11})
    >>> detector.score_one({"wind_speed": 10, "power": 905}) < 2 < detector.score_one({"wind_speed": 10, "power": 700})
    True
    """

    def __init__(
        self, rated_power: float | None = None, elevation: float = 0, settings: Mapping[str, Any] | None = None
    ) -> None:
        self.rated_power, self.elevation, self.settings = rated_power, elevation, settings
        given = {"rated_power": rated_power, "elevation": elevation, **(settings or {})}
        self._settings = validate(given, TurbineSettings, "settings")
        self._reference = load_reference(self._settings)
        self._turbines: dict[str, Turbine] = {}
        self._out = Output()
        # Nearly always the record that was just scored is learned next, and the work need not be done twice.
        self._scored: tuple[dict[Hashable, Any], Turbine, Record] | None = None

    def score_one(self, x: Mapping[Hashable, Any]) -> float:
        """How many σ the power lies from the curve, either way. It is 0 for a record that cannot be judged."""
        turbine, record = self._read(x)
        self._scored = dict(x), turbine, record
        z = turbine.preview(record).z
        return abs(z) if z == z else 0.0

    def learn_one(self, x: Mapping[Hashable, Any]) -> None:
        """Judge the record by the alarm rules, and learn it unless an alarm is open."""
        scored, self._scored = self._scored, None
        turbine, record = scored[1:] if scored and scored[0] == x else self._read(x)
        self._turbines[turbine.name] = turbine
        turbine.process(record, self._out)
        self._out.scores.clear()
        self._out.notes.clear()

    def pop_alarms(self) -> list[dict[str, Any]]:
        """The alarm events since the last call, as they would stand in `alarms.jsonl`."""
        events, self._out = self._out.alarms, Output()
        return [json.loads(encode_alarm(event)) for event in events]

    def _read(self, x: Mapping[Hashable, Any]) -> tuple[Turbine, Record]:
        name = str(x.get("turbine", "turbine"))
        turbine = self._turbines.get(name) or Turbine(name, self._settings, self._reference)
        return turbine, _record(x, turbine)


def _record(x: Mapping[Hashable, Any], turbine: Turbine) -> Record:
    if "wind_speed" not in x or "power" not in x:
        raise ValueError(f"A record needs the keys 'wind_speed' and 'power' (None if missing); this one has {[*x]}.")
    time = x.get("timestamp")
    if time is None:
        time = _FIRST_TIME if isnan(clock := turbine.clock) else clock + PERIOD
    elif isinstance(time, str):
        time = datetime.fromisoformat(time)
    if isinstance(time, datetime):
        time = (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    record = Record(float(time), turbine.name)
    for name, value in x.items():
        if name in DECLARED and value is not None:
            setattr(record, name, float(value))
        elif name in ("status", "status_category") and value is not None and value == value:  # pandas has NaN for none
            setattr(record, name, str(value))
        elif isinstance(name, str) and (part := component_of(name)) and not isnan(degrees := number(value)):
            record.temperatures[part.name] = part.unit.convert(degrees) if part.unit else degrees
    if "rotor_speed" not in x and "generator_speed" in x:
        record.rotor_speed = number(x["generator_speed"])
    return record
