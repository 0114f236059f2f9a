"""Gives a turbine's findings to its alarm manager, and sends the events to their readers or to its farm."""

from collections.abc import Iterable
from math import inf, isnan, nan

from msgspec.structs import replace

from detector.alarms.explanation import Explainer
from detector.alarms.manager import RECOVERED, RELEARNED, AlarmManager, OpenAlarm
from detector.intake.reading import Reading
from detector.kinds import PERFORMANCE, SENSORS, SILENCE, STANDSTILL, Reason
from detector.records import PERIOD, AlarmEvent, Evidence, Finding, Output, Status
from detector.settings import TurbineSettings

DATA_IS_BACK = "Data is back"


class TurbineAlarms:
    """Publishes a turbine's alarms. With `in_farm`, its farm publishes those of the performance channel."""

    def __init__(self, turbine: str, settings: TurbineSettings, manager: AlarmManager, in_farm: bool) -> None:
        self._turbine, self._settings, self._manager, self._in_farm = turbine, settings, manager, in_farm
        self.explainer = Explainer((), [], settings.status_categories)
        self.reading: Reading | None = None  # the last
        self.noticed = -inf  # while a silence is reported: the time at which it was found

    def report(self, channel: str, finding: Finding, time: float, seconds: float, out: Output) -> None:
        """Give the alarm manager a finding on the record of `time`, which lasts for `seconds`."""
        alarms = self._manager
        if channel == SILENCE and _is_another_silence(alarms.open.get(SILENCE), finding):
            self.clear(
                SILENCE, time, out, "Overtaken by a long outage" if finding.symptom == "silent" else DATA_IS_BACK
            )
        if (reading := self.reading) and channel in (PERFORMANCE, STANDSTILL):
            finding = replace(finding, rated_power=reading.rated_power)
            if not isnan(limit := reading.record.power_limit):
                finding = replace(finding, details=finding.details | {"power_limit": limit}, has_power_limit=True)
        quote = alarms.explain(channel, finding, time + seconds, self.explainer)
        if event := alarms.report(self._turbine, channel, finding, time, quote, self._settings.alarms):
            self._send(channel, event, finding, out, self.explainer.in_force(time + seconds))

    def clear(self, channel: str, time: float, out: Output, reason: str = RECOVERED) -> None:
        """Clear the alarm of one channel, if it has one."""
        alarms = self._manager
        if (alarm := alarms.open.get(channel)) and (event := alarms.clear(self._turbine, channel, time, reason)):
            self._send(channel, event, alarm.finding, out, reason=reason)

    def publish(self, news: Iterable[tuple[str, Finding | Reason]], time: float, out: Output) -> None:
        """Raise or update the alarm of each channel that has a finding, and clear that of each with a reason."""
        for channel, finding in news:
            if not isinstance(finding, Finding):
                self.clear(channel, time, out, RELEARNED if finding == "relearned" else RECOVERED)
            elif finding.kind not in self._settings.alarms.disabled:
                self.report(channel, finding, time, PERIOD, out)

    def restate(self, time: float, out: Output) -> None:
        """Apply the statuses to the open alarms again, as of the record of `time`, without waiting for the next."""
        for channel, alarm in self._manager.open.items():
            self.report(channel, alarm.finding, max(time, alarm.time), PERIOD, out)
        if self._in_farm:
            out.evidence.append(self.report_to_farm(time, PERIOD))

    def follow_plans(self, now: float, out: Output) -> None:
        """Update the open alarms if a status has begun or ended by `now`, while no record comes."""
        alarms = self._manager
        if any(
            alarms.explain(channel, alarm.finding, now + PERIOD, self.explainer) != alarm.quote
            for channel, alarm in alarms.open.items()
        ):
            self.restate(now, out)

    def report_to_farm(self, time: float, seconds: float, rows: bytes = b"") -> Evidence:
        """The performance alarm and the statuses as they stand after the record of `time`, which lasts `seconds`."""
        alarm, statuses = self._manager.open.get(PERFORMANCE), self.explainer.in_force(time + seconds)
        event, finding = (alarm.event(self._turbine), alarm.finding) if alarm else (None, None)
        stop = self._manager.open.get(STANDSTILL)
        rest = (
            self.reading.rated_power if self.reading else nan,
            stop.event(self._turbine, worded=False) if stop else None,
        )
        return Evidence(self._turbine, time, rows, event, False, "", finding, statuses, "", PERFORMANCE, *rest)

    def current(self) -> tuple[AlarmEvent, ...]:
        """The open alarms that the turbine publishes itself."""
        alarms = self._manager.open.items()
        return tuple(
            alarm.event(self._turbine) for channel, alarm in alarms if not self._in_farm or channel != PERFORMANCE
        )

    def _send(
        self,
        channel: str,
        event: AlarmEvent,
        finding: Finding,
        out: Output,
        statuses: tuple[Status, ...] | None = None,
        reason: str = "",
    ) -> None:
        """Publish an event, or have the farm do so. The farm gets a copy of the others, for its incidents."""
        if self._in_farm:
            if self.reading and channel in (STANDSTILL, SENSORS) and not isnan(cold := self.reading.temperature):
                finding = replace(finding, details=finding.details | {"air_temperature": cold}, air_temperature=cold)
            time = max(event.time, self.noticed) if channel == SILENCE else event.time
            out.evidence.append(Evidence(self._turbine, time, b"", event, True, "", finding, statuses, reason, channel))
        if not (self._in_farm and channel == PERFORMANCE):
            out.alarms.append(event)


def _is_another_silence(alarm: OpenAlarm | None, finding: Finding) -> bool:
    """A long outage of a flapping link is an alarm of its own, which ends when the data is back."""
    return alarm is not None and alarm.finding.symptom != finding.symptom and alarm.since != finding.since
