"""Phrases that many messages share."""

from math import isnan

from detector.kinds import KINDS
from detector.records import Finding

MEASURABLE_LOSS = 0.005  # of expected energy: less would be written as 0%


def duration(seconds: float) -> str:
    """A length of time in words.

    >>> duration(4200), duration(3600), duration(300_000)
    ('1 h 10 min', '1 h', '3 days')
    """
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return f"{round(hours / 24)} days"
    return " ".join(part for part in (hours and f"{hours} h", minutes and f"{minutes} min") if part) or "0 min"


def turn(degrees: float) -> str:
    return f"{abs(degrees):.0f}° {'clockwise' if degrees > 0 else 'anticlockwise'}"


def lasted(finding: Finding) -> str:
    return duration(finding.duration)


def cost(finding: Finding) -> str:
    if not finding.loss >= MEASURABLE_LOSS:
        return "no loss of power measured so far"
    return f"power {finding.loss:.0%} below expected" + ("" if isnan(finding.lost_kwh) else f", {energy(finding)}")


def energy(finding: Finding) -> str:
    sd = finding.evidence.get("lost_energy_sd_kwh")
    return f"{finding.lost_kwh:,.0f} kWh lost" + (f" (±{sd:,.0f})" if sd else "")


def advice(finding: Finding) -> str:
    return KINDS[finding.kind].advice


def number(finding: Finding, detail: str) -> float:
    return float(finding.details[detail])
