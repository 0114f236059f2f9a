"""Writes an alarm's message from its finding. Nothing reads a message to decide anything."""

from collections.abc import Callable
from math import nan

from msgspec.structs import replace

from detector.alarms.explanation import Quote
from detector.alarms.wording import behaviour, losses, signals
from detector.alarms.wording.closed import account
from detector.alarms.wording.phrases import advice, cost, duration, lasted
from detector.kinds import KINDS
from detector.records import Finding

__all__ = ["account", "describe", "duration"]

_BY_SYMPTOM: dict[str, Callable[[Finding], str]] = {**behaviour.BY_SYMPTOM, **losses.BY_SYMPTOM, **signals.BY_SYMPTOM}


def describe(finding: Finding, quote: Quote | None = None) -> str:
    """What is seen, what it costs, and what to do. A symptom with no wording of its own gets that of its kind."""
    if finding.symptom == "verbatim":
        return str(finding.details["message"])
    text = _BY_SYMPTOM.get(finding.symptom, _plain)(finding)
    if finding.on_top_of:  # the energy of both has been given
        text += f" This comes on top of an earlier trouble: {describe(replace(finding.on_top_of, lost_kwh=nan))}"
    status = f' {"Status" if quote.holds else "Last status"}: "{quote.message}".' if quote else ""
    return text + losses.beside_neighbours(finding) + status


def _plain(finding: Finding) -> str:
    return f"{KINDS[finding.kind].title} for {lasted(finding)}; {cost(finding)}. {advice(finding)}"
