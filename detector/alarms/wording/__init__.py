"""Writes an alarm's message from its finding. Nothing reads a message to decide anything."""

from collections.abc import Callable
from math import nan

from msgspec.structs import replace

from detector.alarms.wording import behaviour, losses, signals, yaw
from detector.alarms.wording.closed import account
from detector.alarms.wording.phrases import advice, cost, duration, lasted
from detector.kinds import KINDS
from detector.records import Finding

__all__ = ["account", "describe", "describe_end", "duration"]

_BY_SYMPTOM: dict[str, Callable[[Finding], str]] = {
    **behaviour.BY_SYMPTOM,
    **losses.BY_SYMPTOM,
    **signals.BY_SYMPTOM,
    **yaw.BY_SYMPTOM,
    "verbatim": lambda finding: str(finding.details["message"]),
}


def describe(finding: Finding) -> str:
    """What was seen, what it costs, and what to do. A symptom with no wording of its own gets that of its kind."""
    text = _BY_SYMPTOM.get(finding.symptom, _plain)(finding)
    if finding.on_top_of:  # the energy of both has been given
        text += f" This comes on top of an earlier trouble: {describe(replace(finding.on_top_of, lost_kwh=nan))}"
    return text + losses.beside_neighbours(finding)


def describe_end(reason: str, seconds: float, lost_kwh: float) -> str:
    """The message that clears an alarm. A reason that is a whole sentence stands alone."""
    if reason.endswith("."):
        return reason
    costs = f"; {lost_kwh:,.0f} kWh lost in all" if lost_kwh >= 1 else ""
    return f"{reason} after {duration(max(seconds, 0))}{costs}."


def _plain(finding: Finding) -> str:
    return f"{KINDS[finding.kind].title} for {lasted(finding)}; {cost(finding)}. {advice(finding)}"
