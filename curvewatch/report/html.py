"""Fills a template, and writes numbers as people read them."""

from datetime import datetime
from functools import cache
from math import isnan
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from detector.alarms.wording import duration

if TYPE_CHECKING:
    from jinja2 import Environment

    from curvewatch.results.alarm_history import AlarmHistory, IncidentHistory


def render(package: str, template: str, **values: object) -> str:
    """Fill a template of `package`, which may extend the report's `base.html`. Every value is escaped."""
    return _environment(package).get_template(template).render(**values)


@cache
def _environment(package: str) -> "Environment":
    # A replay imports this package even when it writes no report.
    from importlib.metadata import version

    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    loader = ChoiceLoader([PackageLoader(package), PackageLoader("curvewatch.report")])
    # Each template is used once, so optimising it would cost more than it saves.
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, optimized=False
    )
    environment.filters |= FILTERS
    environment.globals["version"] = version("curvewatch")
    return environment


def energy(kwh: float) -> str:
    """Write energy in kWh or MWh.

    >>> energy(190.4), energy(12_340), energy(1_234_000)
    ('190 kWh', '12.3 MWh', '1,234 MWh')
    """
    if isnan(kwh):
        return "unknown"
    return f"{kwh:,.0f} kWh" if kwh < 999.5 else f"{kwh / 1000:,.{int(kwh < 99_950)}f} MWh"


def lost_energy(alarm: "AlarmHistory | IncidentHistory") -> str:
    """Write an alarm's lost energy with its standard deviation, if it has one."""
    figure, sd = energy(alarm.lost_kwh), alarm.lost_sd_kwh
    if not sd > 0:
        return figure
    amount, unit = figure.split()
    return f"{amount} ± {sd / (1000 if unit == 'MWh' else 1):,.{int('.' in amount)}f} {unit}"


def moment(timestamp: float, zone: str = "UTC") -> str:
    return f"{datetime.fromtimestamp(timestamp, ZoneInfo(zone)):%Y-%m-%d %H:%M}"


def number(value: float | None, style: str = ",.0f") -> str:
    """Format a number with a true minus sign, or a dash if it is not known.

    >>> number(-0.04, "+.1f"), number(-1200), number(None)
    ('+0.0', '−1,200', '–')
    """
    if value is None or isnan(value):
        return "–"
    sign = "+" if style.startswith("+") else ""
    return format(value, f"{sign}z{style.removeprefix(sign)}").replace("-", "−")


def money(amount: float, currency: str) -> str:
    """Write an amount of money, with its currency if one is set."""
    return number(amount) if isnan(amount) else f"{number(amount)} {currency}".rstrip()


def count(amount: int, noun: str) -> str:
    """Write an amount with its noun.

    >>> count(1, "alarm"), count(1200, "alarm")
    ('1 alarm', '1,200 alarms')
    """
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


FILTERS = {
    "energy": energy,
    "moment": moment,
    "duration": duration,
    "number": number,
    "count": count,
    "money": money,
    "lost_energy": lost_energy,
}
