"""Runs the rules, and turns their findings into alarms that are raised, updated and cleared."""

from hashlib import sha256
from typing import Literal

from msgspec import Struct, field
from msgspec.structs import replace

from detector.records import AlarmEvent, Output
from detector.rules.base import Finding, Rule, duration
from detector.rules.baselines import BinnedCurve, BinnedRecords, Fisher
from detector.rules.derate import Derate
from detector.rules.drift import Drift
from detector.rules.icing import Icing
from detector.rules.overperformance import Overperformance
from detector.rules.sensor_fault import SensorFault
from detector.rules.stopped import Stopped
from detector.rules.underperformance import Shortfall, Underperformance
from detector.rules.yaw import Yaw
from detector.settings import AlarmSettings

# A channel has at most one open alarm. Within it the first rule with a finding names the cause.
PERFORMANCE, SENSORS, STANDSTILL, SILENCE = "performance", "sensors", "standstill", "silence"
RULES: dict[str, tuple[str, type[Rule]]] = {
    "yaw_misalignment": (PERFORMANCE, Yaw),
    "derate": (PERFORMANCE, Derate),
    "shortfall": (PERFORMANCE, Shortfall),
    "icing": (PERFORMANCE, Icing),
    "underperformance": (PERFORMANCE, Underperformance),
    "drift": (PERFORMANCE, Drift),
    "overperformance": (PERFORMANCE, Overperformance),
    "sensor_fault": (SENSORS, SensorFault),
    "stopped": (STANDSTILL, Stopped),
}
BASELINES: dict[str, type[Rule]] = {"fisher": Fisher, "binned_curve": BinnedCurve, "binned_records": BinnedRecords}
RANK = {"info": 0, "warning": 1, "critical": 2}


def chosen_rules(settings: AlarmSettings) -> dict[str, tuple[str, type[Rule]]]:
    """The rules that the settings ask for, in order."""
    rules = {name: rule for name, rule in RULES.items() if name not in settings.disabled}
    if settings.rule == "default":
        return rules
    others = {name: rule for name, rule in rules.items() if rule[0] != PERFORMANCE}
    return {settings.rule: (PERFORMANCE, BASELINES[settings.rule]), **others}


class OpenAlarm(Struct):
    event: AlarmEvent  # the last one sent
    subject: str
    loss: float
    lost_kwh: float
    counted_kwh: float  # the present rule's own count, at the last record


class Alarms(Struct):
    """A turbine's open alarms, by channel."""

    open: dict[str, OpenAlarm] = field(default_factory=dict)
    lost_kwh: float = 0.0  # in all alarms so far
    most_lost_kwh: float = 0.0  # the same, but it never falls, as a counter must not

    def report(self, turbine: str, channel: str, finding: Finding, time: float, out: Output) -> None:
        """Raise an alarm, or update it if its kind or subject has changed or its severity has risen."""
        alarm = self.open.get(channel)
        if alarm is None:
            # Silence is noticed at different times by the service and by a replay, but it has one start.
            identity = f"{turbine}\n{channel}\n{finding.since if channel == SILENCE else time}"
            key = sha256(identity.encode(errors="replace")).hexdigest()[:16]
            event = _event(key, turbine, time, "raised", finding, finding.since, finding.lost_kwh)
            self.open[channel] = OpenAlarm(event, finding.subject, finding.loss, finding.lost_kwh, finding.lost_kwh)
            self._count(0.0, finding.lost_kwh)
            out.alarms.append(event)
            return
        last = alarm.event
        changed = finding.kind != last.kind or finding.subject != alarm.subject
        if finding.kind == last.kind:
            before = alarm.lost_kwh
            alarm.lost_kwh += finding.lost_kwh - alarm.counted_kwh
            self._count(before, alarm.lost_kwh)
        alarm.subject, alarm.loss, alarm.counted_kwh = finding.subject, finding.loss, finding.lost_kwh
        if changed or RANK[finding.severity] > RANK[last.severity]:
            alarm.event = _event(last.id, turbine, time, "updated", finding, last.since, alarm.lost_kwh)
            out.alarms.append(alarm.event)

    def _count(self, before: float, now: float) -> None:
        self.lost_kwh += max(now, 0.0) - max(before, 0.0)
        self.most_lost_kwh = max(self.most_lost_kwh, self.lost_kwh)

    def clear(self, channel: str, time: float, out: Output, why: str = "Back to normal") -> None:
        if (alarm := self.open.pop(channel, None)) is None:
            return
        lost = max(alarm.lost_kwh, 0.0)
        costs = f"; {lost:,.0f} kWh lost in all" if lost >= 1 else ""
        message = f"{why} after {duration(max(time - alarm.event.since, 0))}{costs}."
        cleared = replace(
            alarm.event, time=time, state="cleared", message=message, loss=alarm.loss, lost_energy_kwh=lost
        )
        out.alarms.append(cleared)

    def current(self) -> tuple[AlarmEvent, ...]:
        """The last event of each open alarm, with its figures brought up to date."""
        return tuple(replace(a.event, loss=a.loss, lost_energy_kwh=max(a.lost_kwh, 0.0)) for a in self.open.values())


def _event(
    key: str, turbine: str, time: float, state: Literal["raised", "updated"], found: Finding, since: float, lost: float
) -> AlarmEvent:
    lost = max(lost, 0.0)
    return AlarmEvent(
        key, turbine, time, state, found.kind, found.severity, since, found.message, found.loss, lost, found.evidence
    )
