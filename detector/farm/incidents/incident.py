"""One open incident: its figures, its likely cause, and its events."""

from collections import Counter
from dataclasses import dataclass, field
from math import inf, isnan, nan
from typing import Literal

from msgspec.structs import replace

from detector.alarms.wording.incidents import describe_incident
from detector.farm.incidents.families import FAMILIES, Entry
from detector.kinds import Kind, Severity
from detector.records import DAY, HOUR, IncidentEvent

NEAR_FROST = 2.0  # °C above `icing_temperature`: a nacelle's thermometer reads warm, and the blade tips are higher
HARD_FROST = -0.5  # likewise: it takes this much to blame ice for stops or dead sensors, with no loss to show it
OUTAGE_SHARE, OUTAGE_SECONDS = 0.8, HOUR / 2  # a grid outage stops nearly all turbines, and at once
LASTING = 5 * DAY  # weather that bends every power curve has passed by then
_ONLY_CAUSE: dict[str, tuple[Kind, str]] = {
    "silence": ("no_data", "link"),
    "heat": ("overheating", "heat"),
    "control": ("control_change", "update"),
}


@dataclass(slots=True)
class Incident:
    """One event that gave several turbines an alarm. Its members are the entries that name it."""

    id: str
    family: str
    since: float
    time: float  # of its last event
    kind: Kind = "stopped"  # these three as last published
    severity: Severity = "info"
    cause: str = ""
    turbines: list[str] = field(default_factory=list)  # all that have been part of it
    kinds: dict[Kind, int] = field(default_factory=dict)  # how many alarms of each kind have joined
    settled_kwh: float = 0.0  # lost in alarms that ended as members; a released one counts by itself
    emptied: float = inf  # when it lost its last member
    last_ended: float = -inf  # when the trouble of such an alarm was last over
    status: str = ""  # quoted by most members
    needs_power_limit: bool = False
    has_thermometer: bool = False
    updated: bool = False
    raised: float = -inf  # the time of its first event, unless `backdate` has found an earlier
    outages: int = 0  # silences that ended at a standstill
    stayed: list[str] = field(default_factory=list)  # turbines that were released as they outlasted the others
    recent: dict[str, float] = field(default_factory=dict)  # when a member last cleared, by kind and turbine
    first_alarms: list[float] = field(default_factory=list)  # of a silence: the times of those that it took to raise it
    was_backdated: bool = False

    def accepts(self, entry: Entry) -> bool:
        """Whether an alarm is no news to whoever was told of the incident.

        That is one that came with the others, or one of a member that was back only for a short time. The wind brings
        turbines into an event one after another, so a group no larger than the incident may take twice the window.
        """
        window, grace, _ = FAMILIES[self.family]
        is_relapse = entry.time <= self.recent.get(f"{entry.kind} {entry.turbine}", -inf) + grace
        return is_relapse or entry.time <= self.raised + window * (2 if entry.company <= len(self.turbines) else 1)

    def join(self, entry: Entry) -> None:
        entry.role, entry.incident = "member", self.id
        if entry.turbine not in self.turbines:
            self.turbines.append(entry.turbine)
        self.kinds[entry.kind] = self.kinds.get(entry.kind, 0) + 1
        self.emptied = inf

    def backdate(self, joined: list[Entry], needed: int) -> None:
        """Date a silence as the service would have. A replay learns first of the turbines that came back first."""
        self.first_alarms = sorted([*self.first_alarms, *(each.time for each in joined)])[:needed]
        if len(self.first_alarms) == needed and self.first_alarms[-1] < self.raised:
            self.raised, self.was_backdated = self.first_alarms[-1], True
            self.since = min(self.since, *(each.since for each in joined))

    def settle(self, entry: Entry) -> None:
        """Count a member whose alarm has cleared."""
        entry.role = "released"
        self.settled_kwh += entry.lost_kwh
        self.outages += entry.is_outage
        self.last_ended = max(self.last_ended, entry.cleared if isnan(entry.ended) else entry.ended)
        self.recent[f"{entry.kind} {entry.turbine}"] = entry.cleared

    def lost_kwh(self, members: list[Entry]) -> float:
        return self.settled_kwh + sum(each.lost_kwh for each in members if each.is_open)

    def diagnose(self, members: list[Entry], farm_size: float, now: float, loss: "Incident | None") -> None:
        """Set its kind, likely cause and shared status. `loss` is the farm's open incident of lost power, if any."""
        [(status, count)] = Counter(each.status for each in members).most_common(1)
        if 2 * count > len(members):
            self.status = status or self.status
        if self.family == "limit":
            self.needs_power_limit = not any(each.has_power_limit for each in members)
            self.kind, self.cause = self._limit(members, farm_size, loss)
        elif self.family in ("loss", "gain"):
            self.kind, self.cause = self._power(members, now)
        elif self.family == "signals":
            self.kind, self.cause = "sensor_fault", self.cause or ("ice" if _mostly_freezing(members) else "logger")
        else:
            self.kind, self.cause = _ONLY_CAUSE[self.family]

    def event(self, farm: str, members: list[Entry], released: tuple[str, ...] = ()) -> IncidentEvent:
        """The open incident as it stands."""
        return self._event(farm, "updated" if self.updated else "raised", members, released, nan)

    def closing_event(self, farm: str) -> IncidentEvent:
        ended = self.last_ended if self.last_ended > -inf else self.emptied
        return self._event(farm, "cleared", [], (), max(ended, self.since))

    def _event(
        self,
        farm: str,
        state: Literal["raised", "updated", "cleared"],
        members: list[Entry],
        released: tuple[str, ...],
        ended: float,
    ) -> IncidentEvent:
        joined = sum(self.kinds.values())
        evidence: dict[str, float | str] = {"cause": self.cause, "open": sum(each.is_open for each in members)}
        evidence["joined"] = joined
        if self.status:
            evidence["status"] = self.status
        if self.needs_power_limit and self.cause in ("curtailment", "grid"):
            evidence["missing_signal"] = "power_limit"
        elif self.cause == "weather" and not self.has_thermometer:
            evidence["missing_signal"] = "temperature"
        if "stopped" in self.kinds and "derate" in self.kinds:
            evidence["derates"] = self.kinds["derate"]
        if self.was_backdated:
            evidence["raised"] = self.raised
        if self.stayed:
            evidence["stayed"] = ", ".join(self.stayed)
        if state == "cleared" and 2 * self.outages > joined:
            evidence |= {"cause": "grid", "outcome": "presumed_outage"}
        head = self.id, farm, self.time, state, self.kind, self.severity, self.since, "", len(self.turbines)
        alarms, kinds = {each.id: each.turbine for each in members}, {each.id: each.kind for each in members}
        event = IncidentEvent(*head, self.lost_kwh(members), alarms, released, evidence, kinds, ended)
        return replace(event, message=describe_incident(event))

    def _limit(self, members: list[Entry], farm_size: float, loss: "Incident | None") -> tuple[Kind, str]:
        stops, caps = self.kinds.get("stopped", 0), self.kinds.get("derate", 0)
        kind: Kind = "stopped" if stops >= caps or (self.kind == "stopped" and self.cause) else "derate"
        at_once = sum(each.since - self.since <= OUTAGE_SECONDS for each in members)
        if not caps and (self.cause == "grid" or at_once >= OUTAGE_SHARE * farm_size):
            return kind, "grid"
        if loss and (loss.cause == "ice" or (loss.cause == "weather" and not loss.has_thermometer)):
            return kind, loss.cause
        if self.cause in ("ice", "weather") and kind == "stopped":
            return kind, self.cause
        # An order comes to all at once, and ice stops one rotor after another.
        is_ice = not (self.cause or caps) and 2 * at_once < len(members) and _mostly_freezing(members)
        return kind, "ice" if is_ice else "curtailment"

    def _power(self, members: list[Entry], now: float) -> tuple[Kind, str]:
        self.has_thermometer |= any(not isnan(each.temperature) for each in members)
        kind: Kind = "underperformance" if self.family == "loss" else "overperformance"
        frozen = sum(each.kind == "icing" or (not self.cause and _is_below(each, NEAR_FROST)) for each in members)
        if 2 * frozen > len(members) or (self.cause == "ice" and (frozen or now - self.since < LASTING)):
            return "icing" if self.family == "loss" else kind, "ice"
        biased = 2 * sum(each.kind == "sensor_fault" for each in members) > len(members)
        lasting = sum(each.is_open and now - each.since > LASTING for each in members) > len(self.turbines) / 2
        return kind, "anemometers" if biased or lasting or self.cause == "anemometers" else "weather"


def _is_below(entry: Entry, margin: float) -> bool:
    return entry.temperature <= entry.icing_temperature + margin


def _mostly_freezing(members: list[Entry]) -> bool:
    return 2 * sum(_is_below(each, HARD_FROST) for each in members) > len(members)
