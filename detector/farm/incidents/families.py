"""Which alarms can share an incident, and what the incident needs to know of each."""

from dataclasses import dataclass
from math import inf, isnan, nan
from typing import Literal, NamedTuple

from detector.kinds import RUNNING_LOSSES, Kind, Severity
from detector.records import DAY, HOUR, AlarmEvent, Finding
from detector.settings import AlarmSettings


class Family(NamedTuple):
    """Kinds of alarm that one event can cause. Times are seconds."""

    window: float  # alarms that are raised so close together can have one cause
    grace: float  # an alarm may outlast the others by so much, and the incident waits as long for more
    share: float = 0.05  # of a farm's turbines that must alarm together: on a large one, three do by chance


# Curtailment stops some turbines and caps others. A loss takes hours to show, and longer on some turbines.
# Heat and changes of control take days, in which a few turbines may well have faults of their own.
FAMILIES = {
    "limit": Family(3 * HOUR, 3 * HOUR),
    "silence": Family(3 * HOUR, 3 * HOUR),
    "signals": Family(3 * HOUR, 6 * HOUR),
    "loss": Family(DAY, DAY),
    "gain": Family(DAY / 2, DAY),
    "heat": Family(2 * DAY, DAY, 0.25),
    "control": Family(2 * DAY, DAY, 0.25),
}
_BY_KIND: dict[Kind, str] = {
    "stopped": "limit",
    "derate": "limit",
    "no_data": "silence",
    "underperformance": "loss",
    "icing": "loss",
    "drift": "loss",
    "overperformance": "gain",
    "overheating": "heat",
    "control_change": "control",
}
ICING_TEMPERATURE = AlarmSettings().icing_temperature


@dataclass(slots=True)
class Entry:
    """What incidents know of one turbine's alarm."""

    id: str
    turbine: str
    family: str  # empty if it can be part of no incident
    kind: Kind
    severity: Severity
    since: float
    time: float  # when it became part of this family; in a report, the time of the alarm's event
    loss: float
    lost_kwh: float
    rated_power: float
    status: str  # that the alarm quotes
    temperature: float  # °C, lately
    has_power_limit: bool  # the turbine reports its set point
    cleared: float = inf
    # `grouped` has enough company for an incident, which is not worth a notification yet.
    role: Literal["lone", "grouped", "member", "released"] = "lone"
    company: int = 1  # the most turbines that were in alarm with it, itself included
    in_shared_stop: bool = False  # enough of those were stopped, as it is
    left_behind: float = inf  # when most of those had recovered
    lost_by_then: float = 0.0  # kWh
    incident: str = ""  # the id of the incident that it has joined
    ended: float = nan  # when the trouble was over, which may be before the alarm cleared
    icing_temperature: float = ICING_TEMPERATURE  # °C, the turbine's setting
    cap: float = nan  # kW, of a derate
    is_outage: bool = False  # a silence that ended at a standstill

    def follow(self, report: "Entry") -> None:
        """Take the figures of a later report on the same alarm."""
        self.kind, self.severity, self.loss, self.lost_kwh = report.kind, report.severity, report.loss, report.lost_kwh
        self.status, self.cleared, self.ended = report.status, report.cleared, report.ended
        self.cap, self.is_outage = report.cap, report.is_outage
        self.temperature = self.temperature if isnan(report.temperature) else report.temperature

    @property
    def is_open(self) -> bool:
        return self.cleared == inf

    @property
    def is_excused(self) -> bool:
        """Whether it is planned work or a harmless fault. A loss is `info` also while it awaits confirmation."""
        is_immediate = self.family in ("limit", "silence", "signals") and self.kind not in RUNNING_LOSSES
        return is_immediate and self.severity == "info"

    def overlaps(self, other: "Entry") -> bool:
        return self.time <= other.cleared and other.time <= self.cleared


def entry_of(alarm: AlarmEvent, finding: Finding, icing_temperature: float = ICING_TEMPERATURE) -> Entry:
    """Reduce an alarm to what the incidents of its farm need to know."""
    return Entry(
        alarm.id,
        alarm.turbine,
        _family(alarm, finding),
        alarm.kind,
        alarm.severity,
        alarm.since,
        alarm.time,
        alarm.loss,
        alarm.lost_energy_kwh,
        finding.rated_power,
        str(alarm.evidence.get("status", "")),
        finding.air_temperature,
        finding.has_power_limit,
        alarm.time if alarm.state == "cleared" else inf,
        ended=alarm.ended,
        icing_temperature=icing_temperature,
        cap=float(alarm.evidence.get("power_cap", nan)),
        is_outage=alarm.evidence.get("outcome") == "presumed_outage",
    )


def _family(alarm: AlarmEvent, finding: Finding) -> str:
    if finding.symptom == "flapping_link":  # it stays open for a week after the event
        return ""
    if alarm.kind != "sensor_fault":
        return _BY_KIND.get(alarm.kind, "")
    if not isnan(finding.wind_error):  # a biased anemometer is first seen as a loss or a gain
        return "loss" if finding.wind_error > 0 else "gain"
    return "signals" if finding.symptom == "bad_signals" else ""
