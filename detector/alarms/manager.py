"""Owns every alarm's life: raises, updates and clears it, applies statuses, and sets its severity and message."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from math import hypot, inf, sqrt
from typing import Literal

from msgspec.structs import replace

from detector.alarms.explanation import Explainer, Quote
from detector.alarms.severity import severity_of
from detector.alarms.wording import describe, describe_end
from detector.kinds import PERFORMANCE, RANK, RUNNING_LOSSES, SILENCE, Kind, Severity
from detector.records import HOUR, PERIOD, AlarmEvent, Finding
from detector.settings import AlarmSettings

# Reasons for which an alarm is cleared.
RECOVERED, RELEARNED, RECONFIGURED = "Back to normal", "Accepted as the new normal", "Closed by a change of settings"
MISDATED = "Closed, as it was dated by a wrong clock. If the trouble lasts, it will be raised again."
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
    lost_kwh: float  # by the power curve; may dip below zero, unlike an event's
    quote: Quote | None = None
    sent: float = 0.0  # the time of the last event sent

    @property
    def checked_kwh(self) -> float:
        """The energy after the farm has held it against the neighbours' power, or else `lost_kwh`."""
        return float(self.finding.details.get("alarm_kwh", self.lost_kwh))

    def as_a_whole(self) -> Finding:
        """Its finding, with the one figure for the whole alarm's energy, and no longer than the alarm has lasted."""
        found = self.finding
        lost = max(self.checked_kwh, 0.0)
        evidence = found.evidence
        if lost >= 1 and found.loss > 0 and "lost_energy_sd_kwh" not in evidence:
            evidence = evidence | {"lost_energy_sd_kwh": round(_curve_uncertainty(found, lost), 0)}
        if "awaits" in evidence and self.severity != "info":
            evidence = {key: value for key, value in evidence.items() if key != "awaits"}
        seconds = found.duration - max(self.since - found.since, 0.0)
        return replace(found, lost_kwh=lost, evidence=evidence, duration=seconds)

    def event(self, turbine: str, worded: bool = True) -> AlarmEvent:
        """The alarm as an event. Writing the message takes time, so ask for it only when somebody will read it."""
        found, quote = self.as_a_whole(), self.quote
        message, evidence = describe(found) if worded else "", found.evidence
        if quote and found.symptom != "verbatim":
            message += f' {"Status" if quote.holds else "Last status"}: "{quote.message}".' if worded else ""
            category = {"status_category": quote.category} if quote.category else {}
            evidence = evidence | {"status": quote.message} | category
        head = self.id, turbine, self.time, self.state, found.kind, self.severity, self.since
        return AlarmEvent(*head, message, found.loss, found.lost_kwh, evidence)


@dataclass(slots=True)
class AlarmManager:
    """One turbine's open alarms, at most one in each channel.

    The turbine's rule engine has one, and so has its farm, for the alarm that the farm publishes. Methods return the
    event that is to be published, if there is one.
    """

    open: dict[str, OpenAlarm] = field(default_factory=dict)
    lost_kwh: float = 0.0  # in all alarms so far
    most_lost_kwh: float = 0.0  # the same, but it never falls, as a counter must not
    last_loss_ended: float = -inf  # no later alarm on performance begins before it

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
        """Raise an alarm, or update it if its kind, subject or status has changed or its severity has risen."""
        if (alarm := self.open.get(channel)) is None:
            # Silence is noticed at different times by the service and by a replay, but it has one start.
            new_id = new_id or alarm_id(turbine, channel, finding.since if channel == SILENCE else time)
            since, lost_kwh = self.start_of(channel, finding, time), self.lost_with(channel, finding, time)
            alarm = self.open[channel] = OpenAlarm(new_id, since, time, "raised", "info", finding, 0.0, quote, time)
            self._count(alarm, lost_kwh)
            alarm.severity = _severity(alarm, options)
            return alarm.event(turbine)
        before, was = _news(alarm.finding, alarm.quote), alarm.finding.kind
        self._count(alarm, self.lost_with(channel, finding, time))
        alarm.finding, alarm.quote, alarm.time = finding, quote, max(time, alarm.time)
        severity = _severity(alarm, options)
        if was in RUNNING_LOSSES and finding.kind in RUNNING_LOSSES and not (quote and quote.excuses):
            severity = max(severity, alarm.severity, key=RANK.__getitem__)  # a loss that eases has still cost as much
        is_news = _news(finding, quote) != before or RANK[severity] > RANK[alarm.severity]
        if not is_news:
            return None
        alarm.state, alarm.severity, alarm.sent = "updated", severity, alarm.time
        return alarm.event(turbine)

    def start_of(self, channel: str, finding: Finding, time: float) -> float:
        """The onset of the alarm that a finding belongs to, or would raise."""
        if alarm := self.open.get(channel):
            return alarm.since
        return max(finding.since, min(self.last_loss_ended, time)) if channel == PERFORMANCE else finding.since

    def lost_with(self, channel: str, finding: Finding, time: float) -> float:
        """The alarm's energy by the power curve, across its causes, each of which counts from its own onset."""
        alarm, start = self.open.get(channel), self.start_of(channel, finding, time)
        count = finding.lost_kwh
        if start > finding.since:  # the hours before belong to an earlier alarm
            count *= max(1 - (start - finding.since) / max(finding.duration, PERIOD), 0.0)
        if finding.kind == "sensor_fault":  # the loss was never real
            return 0.0
        if alarm is None:
            return count
        if _counter(finding) != _counter(alarm.finding):  # two counts of one loss overlap
            return max(alarm.lost_kwh, count, 0.0)
        return alarm.lost_kwh + (finding.lost_kwh - alarm.finding.lost_kwh)

    def explain(self, channel: str, finding: Finding, now: float, explainer: Explainer) -> Quote | None:
        """The status to quote with a finding that holds until `now`."""
        alarm = self.open.get(channel)
        before = alarm.quote if alarm and alarm.finding.kind == finding.kind else None
        return explainer.explain(finding, now, alarm is not None, before)

    def clear(self, turbine: str, channel: str, time: float, reason: str = RECOVERED) -> AlarmEvent | None:
        """End the channel's alarm, never before its last event."""
        if (alarm := self.open.pop(channel, None)) is None:
            return None
        last, time = alarm.event(turbine), max(time, alarm.time)
        if channel == PERFORMANCE and last.kind in RUNNING_LOSSES:
            self.last_loss_ended = time
        message = describe_end(reason, time - last.since, last.lost_energy_kwh)
        return replace(last, time=time, state="cleared", message=message, ended=time)

    def adopt(self, channel: str, event: AlarmEvent, finding: Finding) -> None:
        """Carry on an alarm that was raised elsewhere."""
        state: Literal["raised", "updated"] = "raised" if event.state == "raised" else "updated"
        head = event.id, event.since, event.time, state, event.severity
        quote = _quote_in(event.evidence, event.severity)
        self.open[channel] = OpenAlarm(*head, finding, event.lost_energy_kwh, quote, event.time)

    def rewind(self, time: float) -> list[str]:
        """Set the alarms' clock back. Returns the channels whose alarm has a later event, and so cannot go on."""
        self.last_loss_ended = min(self.last_loss_ended, time)
        for alarm in self.open.values():
            alarm.time = max(min(alarm.time, time), alarm.sent, alarm.since)
        return [channel for channel, alarm in self.open.items() if alarm.time > time]

    def kind_in(self, channel: str) -> Kind | None:
        return self.open[channel].finding.kind if channel in self.open else None

    def _count(self, alarm: OpenAlarm, lost_kwh: float) -> None:
        self.lost_kwh += max(lost_kwh, 0.0) - max(alarm.lost_kwh, 0.0)
        self.most_lost_kwh = max(self.most_lost_kwh, self.lost_kwh)
        alarm.lost_kwh = lost_kwh


def alarm_id(owner: str, channel: str, time: float) -> str:
    return sha256(f"{owner}\n{channel}\n{time}".encode(errors="replace")).hexdigest()[:16]


def verbatim(event: AlarmEvent) -> Finding:
    """A finding for an event that came without one, as from a process of an earlier release."""
    details: dict[str, float | str] = {"message": event.message, "severity": event.severity}
    seconds, lost = event.time - event.since, event.lost_energy_kwh
    return Finding(event.kind, "verbatim", event.since, seconds, event.loss, lost, event.evidence, details)


def _news(finding: Finding, quote: Quote | None) -> tuple[object, ...]:
    """What an update is sent for."""
    return finding.kind, finding.subject, quote and (quote.message, quote.excuses)


def _severity(alarm: OpenAlarm, options: AlarmSettings) -> Severity:
    return "info" if alarm.quote and alarm.quote.excuses else severity_of(alarm.finding, alarm.checked_kwh, options)


def _counter(finding: Finding) -> tuple[object, ...]:
    """What counted the finding's energy. A turbine's own alarm comes to its farm with all its causes in one sum."""
    return finding.source or finding.kind, finding.kind == "sensor_fault"


def _curve_uncertainty(finding: Finding, lost_kwh: float) -> float:
    """The standard deviation of an energy that rests on the nacelle's anemometer alone."""
    expected_kwh, hours = lost_kwh / max(finding.loss, CURVE_ERROR), max(finding.duration / HOUR, 1.0)
    return expected_kwh * hypot(CURVE_ERROR, HOURLY_ERROR / sqrt(hours))


def _quote_in(evidence: Mapping[str, float | str], severity: Severity) -> Quote | None:
    if "status" not in evidence:
        return None
    return Quote(str(evidence["status"]), str(evidence.get("status_category", "")), True, severity == "info")
