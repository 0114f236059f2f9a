"""Messages for a changed controller setting and for a hot component."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime

from detector.alarms.parts import PARTS
from detector.alarms.wording.phrases import advice, number
from detector.records import Finding
from detector.signals import component_label, speed_label

Facts = Mapping[str, float | str]

STEADY = 0.1  # °C a day; less is within the noise of a trend
MAX_NAMED = 3  # further components
COOLING = (
    "Several parts warmed together, which points to the nacelle's cooling, or to an air thermometer that reads low. "
    "Compare the air temperature with a neighbour's, then check the fans, vents and coolers."
)


def setting_changed(facts: Facts) -> str:
    """The setting and its values, from the evidence of a `control_change`.

    >>> setting_changed({"signal": "rotor_speed", "before": 1400, "after": 1358, "load": "part"})
    'generator speed at part load changed from 1,400 to 1,358 rpm (-3.0%)'
    """
    before, after = float(facts["before"]), float(facts["after"])
    if facts["signal"] == "pitch":
        return f"fine pitch changed from {round(before, 1) + 0:.1f}° to {round(after, 1) + 0:.1f}°"
    digits = 0 if before >= 100 else 1
    values = f"from {before:,.{digits}f} to {after:,.{digits}f} rpm ({after / before - 1:+.1%})"
    return f"{speed_label(before)} at {facts['load']} load changed {values}"


def in_the_past(facts: Facts) -> str:
    """The start of a closed alarm's account, from the evidence of either kind."""
    if "peak" in facts:
        return f"Its {component_label(str(facts['signal']))} ran up to {facts['peak']:.0f} °C hotter than normal"
    return f"Ran with its {setting_changed(facts)}"


def _control_change(finding: Finding) -> str:
    latest = number(finding, "latest")
    when = f"on {_day(latest)}" if latest == finding.since else f"in steps, {_day(finding.since)} to {_day(latest)}"
    text = f"Its {setting_changed(finding.evidence)} {when}."
    if finding.details["is_input"]:
        text += " That signal is also an input of its power curve, which may hide a loss from the change."
    return f"{text} {advice(finding)}"


def _overheating(finding: Finding) -> str:
    facts = finding.evidence
    name, *others = map(component_label, str(facts["signals"]).split(","))
    if len(others) > MAX_NAMED:
        others[MAX_NAMED:] = [f"{len(others) - MAX_NAMED} more"]
    conditions, part = "the load" if "air" in facts else "the load and air", PARTS.get(str(facts["component"]))
    sentences = [
        f"Its {name} runs {facts['excess']:.0f} °C hotter than normal for {conditions}",
        f"({facts['measured']:.0f} °C against {facts['expected']:.0f} °C), since {_day(finding.since)}{_trend(facts)}.",
        others and f"Also hot: {', '.join(others)}.",
        "air" in facts and "There is no air temperature, so warm weather may be the cause.",
        COOLING if "cause" in facts else part.advice if part else advice(finding),
    ]
    return " ".join(each for each in sentences if each)


def _trend(facts: Facts) -> str:
    if "trend_per_day" not in facts:
        return ", which is too short for a trend"
    if abs(trend := float(facts["trend_per_day"])) < STEADY:
        return ", and is steady"
    return f", and is {'rising' if trend > 0 else 'falling'} by {abs(trend):.1f} °C a day"


def _day(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d}"


BY_SYMPTOM: dict[str, Callable[[Finding], str]] = {"control_change": _control_change, "overheating": _overheating}
