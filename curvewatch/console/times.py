"""Writes times in the `local_timezone` of the farm that a page or a row is about."""

from datetime import datetime
from zoneinfo import ZoneInfo


def moment(timestamp: float, zone: str) -> str:
    """Write a time to the minute, and name its zone.

    >>> moment(0, "Europe/Paris"), moment(0, "America/Sao_Paulo"), moment(0, "UTC")
    ('1970-01-01 01:00 CET', '1969-12-31 21:00 UTC-03', '1970-01-01 00:00 UTC')
    """
    local = datetime.fromtimestamp(timestamp, ZoneInfo(zone))
    return f"{local:%Y-%m-%d %H:%M} {'' if f'{local:%Z}'.isalpha() else 'UTC'}{local:%Z}"


def field_time(timestamp: float, zone: str) -> str:
    """Write a time as the value of a form's `datetime-local` field.

    >>> field_time(0, "Asia/Shanghai")
    '1970-01-01T08:00'
    """
    return f"{datetime.fromtimestamp(timestamp, ZoneInfo(zone)):%Y-%m-%dT%H:%M}"
