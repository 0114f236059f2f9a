"""Alarms and incidents in the form of Alertmanager's v2 API."""

from collections.abc import Sequence
from datetime import UTC, datetime
from math import isfinite
from typing import NamedTuple
from urllib.parse import quote, urlencode

from detector.records import AlarmEvent, IncidentEvent
from streams.alertmanager.settings import AlertmanagerSettings
from streams.muting import Muting
from streams.service_status import IncidentMember

LIFETIME = 600.0  # seconds that an alert lasts unless it is resent: time enough for a restart or a rebalance
LEEWAY = 3.0  # seconds by which a start is early: the Date header has whole seconds, and no end may precede its start
SKEW = 90.0  # seconds by which a proxy's Date header may be wrong

Identity = tuple[tuple[str, str], ...]


class Alert(NamedTuple):
    """An alarm, an incident, or the marker by which Alertmanager mutes an alarm that is part of an incident."""

    subject: AlarmEvent | IncidentEvent | IncidentMember
    farm: str
    firing: bool = True
    muting: Muting = Muting()
    comment: str = ""
    unshelved: float | None = None  # when its last shelving ran out

    @property
    def key(self) -> str:
        """What the alert is about. It stays the same when the labels change."""
        return f"member {self.subject.id}" if isinstance(self.subject, IncidentMember) else self.subject.id

    @property
    def identity(self) -> Identity:
        """The labels. To Alertmanager, other values are another alert, which it notifies anew."""
        subject, labels = self.subject, {"farm": self.farm, "kind": self.subject.kind}
        # Alertmanager takes labels that it has notified for a repeat, unless it has told the receiver of their end.
        labels["curvewatch_id"] = subject.id
        name = subject.kind.title().replace("_", "")
        if isinstance(subject, IncidentMember):
            labels |= {"alertname": "IncidentMember", "turbine": subject.turbine, "severity": "info"}
        elif isinstance(subject, IncidentEvent):
            labels |= {"alertname": f"Incident{name}", "severity": subject.severity}
        else:
            if subject.kind == "sensor_fault" and "wind_speed_error" in subject.evidence:
                name = "AnemometerFault"
            labels |= {"alertname": f"Turbine{name}", "turbine": subject.turbine, "severity": subject.severity}
        if self.unshelved is not None:
            labels["unshelved"] = _rfc3339(self.unshelved, "seconds")
        if self.muting.overtaken:
            labels["worse_since"] = _rfc3339(self.muting.overtaken.time, "milliseconds")
        return tuple(labels.items())


def payloads(alerts: Sequence[Alert], settings: AlertmanagerSettings, now: float) -> list[dict[str, object]]:
    """Build the body of one request. `now` is Alertmanager's time, as far as it is known.

    It ignores an end that lies in its future, and newer versions also one before the alert's start. So each resolution
    goes twice, on time and backdated, and whichever fits takes effect.
    """
    backdated = [payload(alert, settings, now - SKEW) for alert in alerts if not alert.firing]
    return [payload(alert, settings, now) for alert in alerts] + backdated


def payload(alert: Alert, settings: AlertmanagerSettings, now: float) -> dict[str, object]:
    links = _links(alert, settings)
    body: dict[str, object] = {
        "labels": settings.labels | dict(alert.identity),
        "annotations": _annotations(alert) | links,
        # Not the onset: an alert that started in the past skips `group_wait`, in which its incident can mute it.
        # Alertmanager keeps the earliest start of an alert that is resent.
        "startsAt": _rfc3339(now - LEEWAY, "milliseconds"),
        "endsAt": _rfc3339(now + LIFETIME if alert.firing else now, "milliseconds"),
    }
    return body | ({"generatorURL": next(iter(links.values()))} if links else {})


def _links(alert: Alert, settings: AlertmanagerSettings) -> dict[str, str]:
    subject, links = alert.subject, {}
    is_incident = isinstance(subject, IncidentEvent)
    if settings.console_url:
        page = f"{'incidents' if is_incident else 'alarms'}/{quote(subject.id, '')}"
        links["console_url"] = f"{settings.console_url.rstrip('/')}/{page}"
    if settings.grafana_url:
        name, value = ("farm", alert.farm) if isinstance(subject, IncidentEvent) else ("turbine", subject.turbine)
        page = f"curvewatch-{'fleet' if is_incident else 'turbine'}?{urlencode({f'var-{name}': value})}"
        links["dashboard_url"] = f"{settings.grafana_url.rstrip('/')}/d/{page}"
    return links


def _annotations(alert: Alert) -> dict[str, str]:
    subject, kind = alert.subject, alert.subject.kind.replace("_", " ")
    if isinstance(subject, IncidentMember):
        summary = f"{subject.turbine}: {kind} is part of an incident"
        return {"summary": summary, "alarm_id": subject.id, "incident_id": subject.incident.id}
    fields: dict[str, float | str]
    if isinstance(subject, IncidentEvent):
        summary = f"{alert.farm or 'The farm'}: {kind} on {subject.turbines} turbines"
        names = ", ".join(sorted(set(subject.alarms.values())))
        fields = {"summary": summary, "incident_id": subject.id, "turbines": names}
    else:
        fields = {"summary": f"{subject.turbine}: {kind}", "alarm_id": subject.id, "loss": subject.loss}
    fields |= {
        "description": subject.message,
        "since": _rfc3339(subject.since, "seconds"),
        "as_of": _rfc3339(subject.time, "seconds"),
        "lost_energy_kwh": subject.lost_energy_kwh,
        **{f"evidence_{name}": value for name, value in subject.evidence.items()},
    }
    muting = alert.muting
    notes = {
        "acknowledged_by": muting.acknowledged_by,
        "comment": alert.comment,
        "verdict": "false" if muting.state == "false" else "",
        "shelved_until": _rfc3339(muting.shelved_until or 0, "seconds") if muting.state == "shelved" else "",
        "news": muting.news,
    }
    return {
        name: value if isinstance(value, str) else f"{round(value, 3):.12g}"
        for name, value in fields.items()
        if isinstance(value, str) or isfinite(value)
    } | {name: text for name, text in notes.items() if text}


def _rfc3339(seconds: float, precision: str) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec=precision).replace("+00:00", "Z")
