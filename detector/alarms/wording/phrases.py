"""Phrases that many messages share."""

from collections.abc import Mapping

from detector.kinds import KINDS, Kind
from detector.records import HOUR, Finding
from detector.signals import component_label

MEASURABLE_LOSS = 0.005  # of expected energy: less would be written as 0%
MIN_RECORDED = 0.5  # of a stop's duration: with fewer records, its energy would seem too small for its wind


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
    """The share of power and the energy that are lost, as far as they are large enough to write."""
    share = finding.loss >= MEASURABLE_LOSS and f"power {finding.loss:.0%} below expected"
    if figures := ", ".join(each for each in (share, finding.lost_kwh >= 1 and energy(finding)) if each):
        return figures
    is_checked = "energy_from" in finding.evidence
    return "only its anemometer shows a loss so far" if is_checked else "no loss of power measured so far"


def energy(finding: Finding) -> str:
    sd = finding.evidence.get("lost_energy_sd_kwh")
    text = f"{finding.lost_kwh:,.0f} kWh lost" + (f" (±{sd:,.0f})" if sd else "")
    return f"{text} since the alarm began" if "has_earlier_cause" in finding.details else text


def unrecorded(evidence: Mapping[str, float | str], seconds: float) -> str:
    """A sentence to say that most of a stop of this duration has no records, if that is so."""
    recorded = float(evidence.get("recorded_hours", seconds)) * HOUR
    return f" Only {duration(recorded)} of it has records." if recorded < MIN_RECORDED * seconds else ""


def advice(finding: Finding) -> str:
    """What to do: about the finding's likely cause if it has one, and otherwise about its kind."""
    if not finding.cause:
        return KINDS[finding.kind].advice
    words, action = cause_of(finding.kind, finding.cause)
    return f"The likely cause is {words}. {action}"


def cause_of(kind: Kind, signal: str) -> tuple[str, str]:
    """The words and the advice for an alarm's `evidence.cause`. Both are empty if no other alarm explains its kind."""
    name = component_label(signal)
    return next(
        ((each.as_cause.format(name), each.advice) for each in KINDS.values() if kind in each.explains), ("", "")
    )


def number(finding: Finding, detail: str) -> float:
    return float(finding.details[detail])
