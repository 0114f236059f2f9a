"""Decides which alerts to send to one Alertmanager, and when. No I/O and no clock of its own."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from detector.records import HOUR, AlarmEvent, IncidentEvent
from streams.alertmanager.alerts import LIFETIME, Alert, Identity
from streams.alertmanager.snapshot import OpenAlert, Owner, Snapshot
from streams.service_status import IncidentMember

RECENT = HOUR  # a turbine whose last record is older than this may be replaying history
SETTLE = 10.0  # seconds that an alarm in old records must outlast the backlog, in case more of it is on the way
# Seconds for which a marker outlasts its membership. Another process may have yet to resolve the alarm, which would
# page in between.
MARKER_DELAY = 5.0


@dataclass
class _Tracked:
    alert: Alert
    owner: Owner
    in_backlog: float  # when later events of it might last have been waiting in Kafka
    announced: bool = False
    delivered: float = -inf

    @property
    def is_firing(self) -> bool:
        return self.announced and self.alert.firing


class AlertTracker:
    """Compares the open alarms with what was sent. Times are wall-clock.

    Open alarms come from the service status and not from events, so a restart or a rebalance is no special case.
    """

    def __init__(self, resend_seconds: float) -> None:
        self._resend_seconds = resend_seconds
        self._open: dict[str, _Tracked] = {}
        self._ended: dict[Identity, tuple[Alert, float]] = {}
        # Raised here and never announced, by id. Resolving one of these would notify people of history.
        # Any other alarm may have been announced by the last owner.
        self._unannounced: dict[str, Owner | None] = {}

    def update(self, events: Iterable[AlarmEvent], snapshot: Snapshot, now: float) -> None:
        """Take in the events committed since the last call, and the service status as it stood after them."""
        for event in events:
            self._on_event(event, snapshot.owner_of(event.turbine), now)
        still_open = set()
        for current in snapshot.open_alerts(now):
            still_open.add(current.alert.key)
            self._track(current, now)
        for gone in self._open.keys() - still_open:
            entry = self._open.pop(gone)
            if entry.owner in snapshot:  # otherwise it moved, and its new owner keeps the alert alive
                self._end(entry.alert, now)
        self._unannounced = {key: owner for key, owner in self._unannounced.items() if owner and owner in snapshot}
        firing = {entry.alert.identity for entry in self._open.values() if entry.is_firing}
        self._ended = {
            identity: (alert, ended)
            for identity, (alert, ended) in self._ended.items()
            if identity not in firing and now - ended < LIFETIME
        }

    def due(self, now: float) -> list[Alert]:
        """List the alerts to send. Firing ones come first, so that a change of severity never empties a group."""
        entries = (entry for entry in self._open.values() if entry.is_firing)
        # abs(), because the wall clock can be set back.
        firing = [entry.alert for entry in entries if abs(now - entry.delivered) >= self._resend_seconds]
        return firing + [
            alert
            for alert, ended in self._ended.values()
            if not isinstance(alert.subject, IncidentMember) or abs(now - ended) >= MARKER_DELAY
        ]

    def delivered(self, alerts: Iterable[Alert], now: float) -> None:
        for alert in alerts:
            if alert.firing:
                self._open[alert.key].delivered = now
            else:
                del self._ended[alert.identity]

    def interrupted(self) -> None:
        """Make every alert due again: Alertmanager may have restarted, and it keeps no alerts on disk."""
        for entry in self._open.values():
            entry.delivered = -inf

    def _on_event(self, event: AlarmEvent, owner: Owner | None, now: float) -> None:
        entry = self._open.get(event.id)
        if event.state == "raised" and not (entry and entry.announced):
            self._unannounced[event.id] = owner
        elif event.state == "cleared":
            if entry:
                known = self._open.pop(event.id).alert
                last = known._replace(subject=event)
                self._end(last if last.identity == known.identity else known, now)
            elif owner:
                self._end(Alert(event, owner.farm), now)
            self._unannounced.pop(event.id, None)

    def _track(self, current: OpenAlert, now: float) -> None:
        alert, key = current.alert, current.alert.key
        if key not in self._open:
            # Taken as firing, so that a shelving resolves what the last owner may have sent.
            self._open[key] = _Tracked(alert._replace(firing=True), current.owner, now)
            if isinstance(alert.subject, IncidentEvent):  # no event tells whether it was raised here
                self._unannounced[key] = current.owner
        entry = self._open[key]
        entry.owner = current.owner
        if key in self._unannounced:
            self._unannounced[key] = current.owner
        if entry.alert != alert:
            if entry.alert.firing and entry.alert.identity != alert.identity:
                self._end(entry.alert, now)
            if entry.alert.firing and not alert.firing:
                self._end(alert, now)
            entry.alert, entry.delivered = alert, -inf
        if current.catching_up:
            entry.in_backlog = now
        if now - current.time < RECENT or now - entry.in_backlog >= SETTLE:
            entry.announced = True
            self._unannounced.pop(key, None)

    def _end(self, alert: Alert, now: float) -> None:
        if alert.key not in self._unannounced:
            self._ended[alert.identity] = alert._replace(firing=False), now
