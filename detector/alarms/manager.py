"""Raises, updates and clears alarms, and gives each event its severity and message."""

from dataclasses import dataclass, field
from hashlib import sha256
from math import hypot, isnan, sqrt
from typing import Literal

from msgspec.structs import replace

from detector.alarms.explanation import Explainer, Quote
from detector.alarms.severity import severity_of
from detector.alarms.wording import account, describe
from detector.kinds import KINDS, RANK, RUNNING_LOSSES, SILENCE, Reason, Severity
from detector.records import HOUR, AlarmEvent, Finding
from detector.settings import AlarmSettings

# Shares of expected energy: the error of a nacelle's power curve that stays, and that of one hour's weather.
CURVE_ERROR, HOURLY_ERROR = 0.03, 0.1


@dataclass(slots=True)
class OpenAlarm:
    """An alarm as it stands after its last finding."""

    id: str
    since: float
    time: float
    state: Literal["raised", "updated"]  # of the last event sent
    severity: Severity  # likewise
    finding: Finding
    quote: Quote | None = None
    sent: float = 0.0  # the time of the last event sent

    @classmethod
    def of(cls, event: AlarmEvent, finding: Finding) -> "OpenAlarm":
        """Carry on an alarm that has been published."""
        facts, quote = event.evidence, None
        if "status" in facts:
            quote = Quote(str(facts["status"]), str(facts.get("status_category", "")), True, event.severity == "info")
        state: Literal["raised", "updated"] = "raised" if event.state == "raised" else "updated"
        return cls(event.id, event.since, event.time, state, event.severity, finding, quote, event.time)

    def event(self, turbine: str, worded: bool = True) -> AlarmEvent:
        """The alarm as an event. Writing the message takes time, so ask for it only when somebody will read it."""
        found, quote = self.finding, self.quote
        lost, evidence = max(found.lost_kwh, 0.0), dict(found.evidence)
        if lost >= 1 and found.loss > 0:
            evidence.setdefault("lost_energy_sd_kwh", round(_curve_uncertainty(found, self.time - self.since), 0))
        if found.awaits and self.severity == "info":
            evidence["awaits"] = found.awaits
        if found.cause:
            evidence["cause"] = found.cause
        if quote:
            evidence |= {"status": quote.message} | ({"status_category": quote.category} if quote.category else {})
        message = describe(replace(found, lost_kwh=lost, evidence=evidence), quote) if worded else ""
        head = self.id, turbine, self.time, self.state, found.kind, self.severity, self.since
        return AlarmEvent(*head, message, found.loss, lost, evidence)


@dataclass(slots=True)
class AlarmManager:
    """Open alarms of one turbine, at most one in each channel. Methods return the event to publish, if there is one.

    A turbine has one for stops, silence and its own signals, and its farm has one for performance and direction.
    """

    open: dict[str, OpenAlarm] = field(default_factory=dict)
    lost_kwh: float = 0.0  # all that was counted
    most_lost_kwh: float = 0.0  # the same, but it never falls, as a counter must not

    def report(
        self,
        turbine: str,
        channel: str,
        finding: Finding,
        time: float,
        quote: Quote | None,
        options: AlarmSettings,
        new_id: str = "",
    ) -> AlarmEvent | None:
        """Raise an alarm, or update it if its kind, subject, cause or status has changed or its severity has risen."""
        is_excused = quote is not None and quote.excuses
        severity = "info" if is_excused else severity_of(finding, options)
        if (alarm := self.open.get(channel)) is None:
            # Silence is noticed at different times by the service and by a replay, but it has one start.
            new_id = new_id or alarm_id(turbine, channel, finding.since if channel == SILENCE else time)
            alarm = self.open[channel] = OpenAlarm(
                new_id, finding.since, time, "raised", severity, finding, quote, time
            )
            return alarm.event(turbine)
        if alarm.finding.kind in RUNNING_LOSSES and finding.kind in RUNNING_LOSSES and not is_excused:
            severity = max(severity, alarm.severity, key=RANK.__getitem__)  # a loss that eases has still cost as much
        is_news = _news(finding, quote) != _news(alarm.finding, alarm.quote) or RANK[severity] > RANK[alarm.severity]
        alarm.finding, alarm.quote, alarm.time = finding, quote, max(time, alarm.time)
        if not is_news:
            return None
        alarm.state, alarm.severity, alarm.sent = "updated", severity, alarm.time
        return alarm.event(turbine)

    def explain(self, channel: str, finding: Finding, now: float, explainer: Explainer) -> Quote | None:
        """The status to quote with a finding that holds until `now`."""
        if KINDS[finding.kind].explains:  # no status accounts for a setting or a temperature
            return None
        alarm = self.open.get(channel)
        before = alarm.quote if alarm and alarm.finding.kind == finding.kind else None
        return explainer.explain(finding, now, alarm is not None, before)

    def clear(
        self, turbine: str, channel: str, time: float, reason: Reason = "recovered", outcome: str = ""
    ) -> AlarmEvent | None:
        """End the channel's alarm, never before its last event. `outcome` is published as evidence."""
        if (alarm := self.open.pop(channel, None)) is None:
            return None
        last, time, ended = alarm.event(turbine, worded=False), max(time, alarm.time), alarm.finding.ended
        ending = {"reason": reason if reason != "recovered" else "", "outcome": outcome}
        evidence = last.evidence | {key: value for key, value in ending.items() if value}
        ended = time if isnan(ended) else min(max(ended, last.since), time)
        event = replace(last, time=time, state="cleared", evidence=evidence, ended=ended)
        return replace(event, message=account(event))

    def events(self, turbine: str) -> tuple[AlarmEvent, ...]:
        """The open alarms as they stand."""
        return tuple(alarm.event(turbine) for alarm in self.open.values())

    def rewind(self, time: float) -> list[str]:
        """Set the alarms' clock back. Returns the channels whose alarm has a later event, and so cannot go on."""
        for alarm in self.open.values():
            alarm.time = max(min(alarm.time, time), alarm.sent, alarm.since)
        return [channel for channel, alarm in self.open.items() if alarm.time > time]

    def count(self, kwh: float) -> None:
        """Add to the total of lost energy."""
        self.lost_kwh += kwh
        self.most_lost_kwh = max(self.most_lost_kwh, self.lost_kwh)


def alarm_id(owner: str, channel: str, time: float) -> str:
    return sha256(f"{owner}\n{channel}\n{time}".encode(errors="replace")).hexdigest()[:16]


def verbatim(event: AlarmEvent) -> Finding:
    """A finding for an event that came without one, as from a process of an earlier release."""
    figures = event.since, event.time - event.since, event.loss, event.lost_energy_kwh
    return Finding(
        event.kind, "verbatim", *figures, event.evidence, {"message": event.message}, severity=event.severity
    )


def _news(finding: Finding, quote: Quote | None) -> tuple[object, ...]:
    """What an update is sent for."""
    return finding.kind, finding.subject, finding.cause, quote and (quote.message, quote.excuses)


def _curve_uncertainty(finding: Finding, seconds: float) -> float:
    """The standard deviation of an energy that rests on the nacelle's anemometer alone."""
    expected_kwh, hours = finding.lost_kwh / max(finding.loss, CURVE_ERROR), max(seconds / HOUR, 1.0)
    return expected_kwh * hypot(CURVE_ERROR, HOURLY_ERROR / sqrt(hours))
