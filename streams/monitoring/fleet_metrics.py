"""The metrics of turbines and farms.

A turbine and its farm may be in different processes, so each metric is wholly the one's or the other's. Only
the metrics of alarms have both, as each alarm is held by one of them.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from math import nan

from detector.farm.view import FarmView, MemberView
from detector.records import AlarmEvent, IncidentEvent, Score, TurbineView
from streams.monitoring.exposition import family, labels
from streams.muting import muting
from streams.notes import NoteBook
from streams.service_status import incident_members

KW = 1e3  # in watts
KWH = 3.6e6  # in joules

_OF_SCORE: dict[str, tuple[str, Callable[[Score], float]]] = {
    "wind_speed_meters_per_second": ("Wind speed in the last record.", lambda s: s.wind_speed),
    "power_watts": ("Power in the last record.", lambda s: s.power * KW),
    "expected_power_watts": ("Power that the curve expected of the last record.", lambda s: s.expected_power * KW),
    "band_lower_watts": ("Expected power less two sigma.", lambda s: (s.expected_power - 2 * s.sigma) * KW),
    "band_upper_watts": ("Expected power plus two sigma.", lambda s: (s.expected_power + 2 * s.sigma) * KW),
    "yaw_error_degrees": ("Angle between wind and nacelle in the last record.", lambda s: s.yaw_error),
    "last_record_age_seconds": ("Wall-clock time since the last record.", lambda s: time.time() - s.timestamp),
}
_OF_TURBINE: dict[str, tuple[str, Callable[[TurbineView], float]]] = {
    "rated_power_watts": ("Rated power, as configured or estimated.", lambda t: t.rated_power * KW),
    "performance_ratio": ("Actual over expected power in the last day of running.", lambda t: t.performance_ratio),
    "window_records": ("Records in the window that the curve is fitted to.", lambda t: t.window_size),
    "curve_age_seconds": (
        "Time from the last good fit to the last record.",
        lambda t: t.last_score.timestamp - t.curve_time if t.last_score else nan,
    ),
    "temperature_excess_celsius": (
        "How far its hottest component runs above its normal temperature, in the last day of running.",
        lambda t: t.temperature_excess,
    ),
    "lost_energy_joules_total": ("Energy lost during alarms.", lambda t: t.lost_energy_kwh * KWH),
}
_OF_MEMBER: dict[str, tuple[str, Callable[[MemberView], float]]] = {
    "neighbours": ("Turbines that it is compared with.", lambda m: len(m.neighbours)),
    "turbine_not_compared": ("1 while it is not compared with neighbours.", lambda m: 1 if m.uncompared else nan),
    "neighbour_loss_ratio": (
        "Share of power lost against the neighbours in the last day of running.",
        lambda m: m.loss,
    ),
    "heading_shift_degrees": ("Turn from its usual direction against the neighbours.", lambda m: m.heading),
    "standing_yaw_offset_degrees": (
        "True yaw error when the vane reads zero, in the latest month with an estimate.",
        lambda m: m.offsets[-1].degrees if m.offsets else nan,
    ),
    "standing_yaw_offset_lower_degrees": (
        "Lower end of the standing offset's 95% interval.",
        lambda m: m.offsets[-1].low if m.offsets else nan,
    ),
    "standing_yaw_offset_upper_degrees": (
        "Upper end of the standing offset's 95% interval.",
        lambda m: m.offsets[-1].high if m.offsets else nan,
    ),
    "neighbour_lost_energy_joules_total": (
        "Energy lost during alarms that only the neighbours show.",
        lambda m: m.lost_energy_kwh * KWH,
    ),
}
_OF_INCIDENT: dict[str, tuple[str, Callable[[IncidentEvent], float]]] = {
    "incident_turbines": ("Turbines that have been part of an open incident.", lambda i: i.turbines),
    "incident_lost_energy_joules": ("Energy lost in an open incident.", lambda i: i.lost_energy_kwh * KWH),
}


def fleet_metrics(turbines: Sequence[TurbineView], farms: Sequence[FarmView], notes: NoteBook) -> Iterator[str]:
    """Write each metric of these turbines and farms."""
    own = [(labels(farm=turbine.farm, turbine=turbine.name), turbine) for turbine in turbines]
    members = [(labels(farm=f.name, turbine=name), member) for f in farms for name, member in f.members.items()]
    scores = [(key, turbine.last_score) for key, turbine in own if turbine.last_score]
    for name, (meaning, of_score) in _OF_SCORE.items():
        yield family(name, meaning, ((key, of_score(score)) for key, score in scores))
    for name, (meaning, of_turbine) in _OF_TURBINE.items():
        yield family(name, meaning, ((key, of_turbine(turbine)) for key, turbine in own))
    for name, (meaning, of_member) in _OF_MEMBER.items():
        yield family(name, meaning, ((key, of_member(member)) for key, member in members))
    unjudged = ((labels(farm=t.farm, turbine=t.name, reason=t.unjudged), 1) for t in turbines if t.unjudged)
    yield family("turbine_unjudged", "1 while a turbine cannot be judged.", unjudged)
    ages = ((labels(farm=farm.name), time.time() - farm.time) for farm in farms if not farm.too_large)
    yield family("farm_age_seconds", "Wall-clock time since the last hour that a farm has judged.", ages)
    alarms = [(turbine.farm, alarm) for turbine in turbines for alarm in turbine.open_alarms]
    alarms += [(farm.name, alarm) for farm in farms for member in farm.members.values() for alarm in member.open_alarms]
    opened = {labels(farm=farm, turbine=a.turbine, kind=a.kind, severity=a.severity): 1 for farm, a in alarms}
    yield family("open_alarms", "1 for each open alarm.", opened.items())
    described = {_described(alarm, notes, farm=farm, turbine=alarm.turbine): 1 for farm, alarm in alarms}
    yield family("alarm_info", "1 for each open alarm, with its id and what operators did.", described.items())
    yield from _incidents(farms, notes)


def _incidents(farms: Sequence[FarmView], notes: NoteBook) -> Iterator[str]:
    incidents = [
        (_described(incident, notes, farm=farm.name, cause=incident.evidence.get("cause", "")), incident)
        for farm in farms
        for incident in farm.incidents
    ]
    for name, (meaning, of_incident) in _OF_INCIDENT.items():
        yield family(name, meaning, ((key, of_incident(incident)) for key, incident in incidents))
    members = {
        labels(farm=farm.name, turbine=member.turbine, kind=member.kind): 1
        for farm in farms
        for member in incident_members(farm)
    }
    yield family("incident_members", "1 for each open alarm that an incident stands for.", members.items())


def _described(event: AlarmEvent | IncidentEvent, notes: NoteBook, **more: object) -> str:
    """Write the labels that name an alarm or an incident, and say what operators have done about it."""
    state = muting(event, notes[event.id], time.time()).state
    return labels(kind=event.kind, severity=event.severity, id=event.id, handling=state, **more)
