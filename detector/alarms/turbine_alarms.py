"""Publishes the alarms that a turbine owns, and reports its findings on performance to its farm."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf, isnan, nan

from msgspec.structs import replace

from detector.alarms.explanation import Explainer, with_cause
from detector.alarms.manager import AlarmManager
from detector.intake.reading import Reading
from detector.kinds import KINDS, SILENCE, STANDSTILL, Reason
from detector.records import HOUR, PERIOD, AlarmEvent, Condition, Finding, Output, TurbineReport
from detector.settings import TurbineSettings

ToFarm = Callable[[TurbineReport, Output], None]


@dataclass(slots=True)
class TurbineAlarmState(AlarmManager):
    performance: Finding | None = None  # the last, while it holds; its alarm is the farm's


class TurbineAlarms:
    """Takes a turbine's findings. `to_farm` gets those on performance, and copies of its alarms for incidents."""

    def __init__(self, turbine: str, settings: TurbineSettings, state: TurbineAlarmState, to_farm: ToFarm) -> None:
        self._turbine, self._settings, self._state, self._to_farm = turbine, settings, state, to_farm
        self.explainer = Explainer((), [], settings.status_categories)
        self.reading: Reading | None = None  # the last
        self.noticed = -inf  # while a silence is reported: the time at which it was found

    def report_performance(self, finding: Finding, reading: Reading, out: Output) -> None:
        """Keep a finding on performance. The farm hears of a new one at once, and of its figures every hour."""
        state, last = self._state, self._state.performance
        finding, moment = self._completed(finding, last), (reading.time, reading.hours * HOUR)
        is_same = last is not None and (last.kind, last.since) == (finding.kind, finding.since)
        if last and not is_same:
            self._to_farm(self.standing(*moment, is_event=True), out)  # with the last figures of the earlier cause
        added = finding.lost_kwh - (last.lost_kwh if last else 0.0)
        state.count(added if is_same else max(added, 0.0))
        state.performance = finding
        if not (last and is_same and last.subject == finding.subject):
            self._to_farm(self.standing(*moment, is_event=True), out)

    def end_performance(self, time: float, out: Output, reason: Reason = "recovered") -> None:
        """Tell the farm that the finding on performance no longer holds, if there is one."""
        if last := self._state.performance:
            last = replace(last, ended=time) if isnan(last.ended) else last
            self._state.performance = None
            self._to_farm(replace(self.standing(time, PERIOD, is_event=True), finding=last, reason=reason), out)

    def report(self, channel: str, finding: Finding, time: float, seconds: float, out: Output) -> None:
        """Raise or update the channel's alarm with a finding on the record of `time`, which lasts for `seconds`."""
        state, alarm = self._state, self._state.open.get(channel)
        # A long outage of a flapping link is an alarm of its own, which ends when the data is back.
        if channel == SILENCE and alarm and alarm.finding.symptom != finding.symptom and alarm.since != finding.since:
            self.clear(SILENCE, time, out, "overtaken" if finding.symptom == "silent" else "recovered")
        last = state.open[channel].finding if channel in state.open else None
        finding = with_cause(self._completed(finding, last), last, self._conditions())
        state.count(finding.lost_kwh - (last.lost_kwh if last else 0.0))
        quote = state.explain(channel, finding, time + seconds, self.explainer)
        if event := state.report(self._turbine, channel, finding, time, quote, self._settings.alarms):
            self._send(channel, event, finding, out)

    def clear(self, channel: str, time: float, out: Output, reason: Reason = "recovered", outcome: str = "") -> None:
        """Clear the alarm of one channel, if it has one."""
        alarm = self._state.open.get(channel)
        if alarm and (event := self._state.clear(self._turbine, channel, time, reason, outcome)):
            self._send(channel, event, alarm.finding, out)

    def publish(self, news: Iterable[tuple[str, Finding | Reason]], time: float, out: Output) -> None:
        """Raise or update the alarm of each channel that has a finding, and clear that of each with a reason."""
        for channel, finding in news:
            if isinstance(finding, str):
                self.clear(channel, time, out, finding)
            elif finding.kind not in self._settings.alarms.disabled:
                self.report(channel, finding, time, PERIOD, out)

    def restate(self, time: float, out: Output) -> None:
        """Apply the statuses to the open alarms again, as of the record of `time`, without waiting for the next."""
        for channel, alarm in list(self._state.open.items()):
            self.report(channel, alarm.finding, max(time, alarm.time), PERIOD, out)
        self._to_farm(self.standing(time, PERIOD, is_event=True), out)

    def follow_plans(self, now: float, out: Output) -> None:
        """Update the open alarms if a status has begun or ended by `now`, while no record comes."""
        state = self._state
        if any(
            state.explain(channel, alarm.finding, now + PERIOD, self.explainer) != alarm.quote
            for channel, alarm in state.open.items()
        ):
            self.restate(now, out)

    def standing(self, time: float, seconds: float, rows: bytes = b"", is_event: bool = False) -> TurbineReport:
        """A report for the farm of how things stand after the record of `time`, which lasts for `seconds`."""
        stop = self._state.open.get(STANDSTILL)
        return TurbineReport(
            self._turbine,
            time,
            rows,
            is_event=is_event,
            finding=self._state.performance,
            statuses=self.explainer.in_force(time + seconds),
            rated_power=self.reading.rated_power if self.reading else nan,
            stop=stop.event(self._turbine, worded=False) if stop else None,
            conditions=self._conditions() if self._state.open else (),
        )

    def _conditions(self) -> tuple[Condition, ...]:
        """The open alarms that can be the cause of another."""
        return tuple(
            Condition(found.kind, str(found.evidence["signal"]), alarm.since)
            for alarm in self._state.open.values()
            if KINDS[(found := alarm.finding).kind].explains and "signal" in found.evidence
        )

    def _completed(self, finding: Finding, last: Finding | None) -> Finding:
        """Add what the turbine knows. While a trouble seems to be over, it keeps the figures that it had."""
        if last and not isnan(finding.ended) and (last.symptom, last.subject) == (finding.symptom, finding.subject):
            return replace(last, ended=finding.ended) if isnan(last.ended) else last
        if not (reading := self.reading):
            return finding
        has_limit = not isnan(reading.record.power_limit)
        return replace(
            finding, rated_power=reading.rated_power, air_temperature=reading.temperature, has_power_limit=has_limit
        )

    def _send(self, channel: str, event: AlarmEvent, finding: Finding, out: Output) -> None:
        out.alarms.append(event)
        time = max(event.time, self.noticed) if channel == SILENCE else event.time
        self._to_farm(
            TurbineReport(self._turbine, time, alarm=event, is_event=True, finding=finding, channel=channel), out
        )
