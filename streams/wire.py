"""The JSON that curvewatch writes and reads back: one object per message or line.

Times are UTC, and a missing number is null. The decoders raise `ValueError`.
"""

import time
from datetime import datetime
from functools import lru_cache
from math import isnan, nan
from typing import Any, TypeVar

import msgspec

from detector.records import SIGNALS, AlarmEvent, IncidentEvent, Record, Score

Event = TypeVar("Event", AlarmEvent, IncidentEvent)

ALARM_SCHEMA = INCIDENT_SCHEMA = 1
_NO_FRACTION = 1.5 * 2**52  # floats of this size are whole numbers
_encode = msgspec.json.Encoder().encode  # writes NaN and the infinities as null


class _Score(msgspec.Struct):
    timestamp: datetime
    turbine: str
    status: str
    wind_speed: float | None
    power: float | None
    air_density: float | None
    corrected_wind_speed: float | None
    expected_power: float | None
    sigma: float | None
    z: float | None
    yaw_error: float | None = None
    reference_power: float | None = None
    temperatures: dict[str, tuple[float, float | None]] | None = None  # nothing is expected of a cold start


_decode_score = msgspec.json.Decoder(_Score).decode


@lru_cache(maxsize=1024)  # a fleet reports on the same marks
def iso_time(seconds: float) -> str:
    """Write epoch seconds as ISO 8601, with milliseconds only where there are some.

    >>> iso_time(1401708000), iso_time(0.25)
    ('2014-06-02T11:20:00Z', '1970-01-01T00:00:00.250Z')
    """
    whole, millis = divmod(round(seconds * 1000), 1000)
    day, second = divmod(whole, 86_400)
    return f"{_date(day)}T{_clock(second)}.{millis:03}Z" if millis else f"{_date(day)}T{_clock(second)}Z"


@lru_cache(maxsize=1024)
def _date(day: int) -> str:
    return "{:04}-{:02}-{:02}".format(*time.gmtime(day * 86_400))


@lru_cache(maxsize=1440)
def _clock(second: int) -> str:
    return f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"


def _rounded(value: float, scale: float) -> float:
    """To a multiple of 1 / scale. `round` with digits takes five times as long, which showed in a backlog's rate."""
    return (value * scale + _NO_FRACTION - _NO_FRACTION) / scale


def encode_record(record: Record) -> bytes:
    """Encode a record as JSON without its NaN signals. It is not rounded, so the service equals `replay`."""
    signals = {name: value for name in SIGNALS if not isnan(value := getattr(record, name))}
    signals |= {name: text for name in ("status", "status_category") if (text := getattr(record, name))}
    return _encode(
        {"timestamp": iso_time(record.timestamp), "turbine": record.turbine, **signals, **record.temperatures}
    )


def encode_score(score: Score) -> bytes:
    fields: dict[str, Any] = {
        "timestamp": iso_time(score.timestamp),
        "turbine": score.turbine,
        "wind_speed": _rounded(score.wind_speed, 1e3),
        "power": _rounded(score.power, 1e3),
        "air_density": _rounded(score.air_density, 1e4),
        "corrected_wind_speed": _rounded(score.corrected_wind_speed, 1e3),
        "expected_power": _rounded(score.expected_power, 1e3),
        "sigma": _rounded(score.sigma, 1e3),
        "z": _rounded(score.z, 1e3),
        "status": score.status,
        "yaw_error": _rounded(score.yaw_error, 1e2),
        "reference_power": _rounded(score.reference_power, 1e3),
    }
    if score.temperatures:
        fields["temperatures"] = {name: [round(each, 2) for each in pair] for name, pair in score.temperatures.items()}
    return _encode(fields)


def encode_alarm(event: AlarmEvent) -> bytes:
    return _encode(
        {
            "schema": ALARM_SCHEMA,
            "id": event.id,
            "turbine": event.turbine,
            "time": iso_time(event.time),
            "state": event.state,
            "kind": event.kind,
            "severity": event.severity,
            "since": iso_time(event.since),
            "message": event.message,
            "loss": round(event.loss, 3),
            "lost_energy_kwh": round(event.lost_energy_kwh, 1),
            "evidence": _rounded_evidence(event.evidence),
            "ended": _time_or_null(event.ended),
        }
    )


def encode_incident(event: IncidentEvent) -> bytes:
    return _encode(
        {"schema": INCIDENT_SCHEMA}
        | msgspec.structs.asdict(event)
        | {
            "time": iso_time(event.time),
            "since": iso_time(event.since),
            "lost_energy_kwh": round(event.lost_energy_kwh, 1),
            "evidence": _rounded_evidence(event.evidence),
            "ended": _time_or_null(event.ended),
        }
    )


def _time_or_null(seconds: float) -> str | None:
    return None if isnan(seconds) else iso_time(seconds)


def _rounded_evidence(evidence: dict[str, float | str]) -> dict[str, float | str]:
    return {name: value if isinstance(value, str) else round(value, 3) for name, value in evidence.items()}


def decode_score(data: bytes) -> Score:
    timestamp, turbine, status, *values, temperatures = msgspec.structs.astuple(_decode_score(data))
    *numbers, yaw_error, reference_power = (nan if value is None else value for value in values)
    for name, (measured, expected) in (temperatures or {}).items():
        temperatures[name] = measured, nan if expected is None else expected
    fields: list[Any] = [timestamp.timestamp(), turbine, *numbers, status, yaw_error, reference_power, temperatures]
    return Score(*fields)


def decode_alarm(data: bytes) -> AlarmEvent:
    return _decode_event(data, AlarmEvent)


def decode_incident(data: bytes) -> IncidentEvent:
    return _decode_event(data, IncidentEvent)


def _decode_event(data: bytes, kind: type[Event]) -> Event:
    try:
        fields = msgspec.json.decode(data, type=dict[str, Any])
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    evidence = msgspec.convert(fields.get("evidence"), dict[str, float | str | None])
    fields |= {name: msgspec.convert(fields.get(name), datetime).timestamp() for name in ("time", "since")}
    ended = msgspec.convert(fields.get("ended"), datetime | None)
    fields["ended"] = ended.timestamp() if ended else nan
    fields |= {name: blank for name, blank in (("loss", nan), ("lost_energy_kwh", 0.0)) if fields.get(name) is None}
    fields["evidence"] = {name: value for name, value in evidence.items() if value is not None}
    return msgspec.convert(fields, kind)
