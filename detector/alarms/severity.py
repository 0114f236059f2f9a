"""Decides how severe a finding is. Priority follows the consequence, as ISA-18.2 asks."""

from collections.abc import Sequence
from math import isnan
from typing import Protocol

from detector.kinds import KINDS, RANK, Severity
from detector.records import Finding
from detector.settings import AlarmSettings

CRITICAL_LOSS = 0.25  # of expected energy: worth a call-out, and not only a place in the next visit
CRITICAL_ANGLE = 20.0  # degrees: it costs an eighth of the power, and loads the blades unevenly
# Lost energy in full-load hours: the least that is worth a look, and what makes a large loss, or any, critical.
MIN_COST, LARGE_COST, ANY_COST = 0.5, 2.0, 12.0
MIN_WIND_ERROR_TO_WARN = 0.035  # of wind speed: it moves the apparent loss by a tenth, which could hide a real one


class Alarm(Protocol):
    severity: Severity
    rated_power: float


def severity_of(finding: Finding, options: AlarmSettings) -> Severity:
    """The severity of an alarm with this finding, before statuses are considered."""
    if finding.severity:
        return finding.severity
    # A flapping link's first outages were warnings.
    if options.severity == "confirmed" and (
        finding.symptom == "flapping_link" or abs(finding.wind_error) < MIN_WIND_ERROR_TO_WARN
    ):
        return "info"
    if not KINDS[finding.kind].is_running_loss:
        return KINDS[finding.kind].severity
    is_wide = abs(finding.angle) >= CRITICAL_ANGLE
    is_large = max(finding.loss, finding.grown_to) >= CRITICAL_LOSS
    if options.severity == "immediate":
        return "critical" if is_wide or (is_large and finding.kind == "underperformance") else "warning"
    if finding.awaits:
        return "info"
    cost = full_load_hours(finding.lost_kwh, finding.rated_power)
    return "critical" if cost >= (LARGE_COST if is_large or is_wide else ANY_COST) else "warning"


def shared_severity(alarms: Sequence[Alarm], lost_kwh: float) -> Severity:
    """The severity of an incident: that of its worst alarm, or more if together they cost enough."""
    rated = [alarm.rated_power for alarm in alarms if not isnan(alarm.rated_power)]
    cost = full_load_hours(lost_kwh, sum(rated))
    by_cost: Severity = "critical" if cost >= ANY_COST else "warning" if cost >= MIN_COST else "info"
    return max(by_cost, *(alarm.severity for alarm in alarms), key=RANK.__getitem__)


def full_load_hours(energy_kwh: float, rated_power: float) -> float:
    """The energy in hours at rated power; 0 while that is unknown."""
    return energy_kwh / rated_power if rated_power > 0 else 0.0
