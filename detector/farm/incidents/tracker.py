"""Opens, updates and clears a farm's incidents, from its turbines' alarms in order of time.

Alarms of one family that were raised together, on enough turbines, are a group. A group becomes an incident once it
is worth a notification. The incident stands for each alarm until that ends or is released: because most of the others
have recovered, because its loss is far worse than theirs, or because it has turned out to be planned or something else.

An incident covers what was known when it was raised. Turbines that alarm later are news, and so are notified by
themselves or make an incident of their own.
"""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from copy import copy
from dataclasses import dataclass, field
from math import ceil, inf, isnan
from statistics import median

from detector.alarms.manager import alarm_id, verbatim
from detector.alarms.severity import MIN_COST, full_load_hours, shared_severity
from detector.farm.incidents.families import FAMILIES, Entry, entry_of
from detector.farm.incidents.incident import Incident
from detector.kinds import PERFORMANCE, RANK, RUNNING_LOSSES
from detector.records import DAY, IncidentEvent, Output, TurbineReport

MIN_TURBINES = 3  # two alarms often coincide
LEFT_BEHIND = 0.2  # of the turbines that alarmed together: when fewer are still in alarm, the event is over
FAR_WORSE = 0.15  # of expected energy, beyond the members' median loss and twice that: a fault of its own
EARLIEST_ONSET = 4  # windows before its alarms were raised
REMEMBERED = 2 * DAY  # a replay learns of a silence only when it ends, and then looks for others that were silent
SAME_CAP = 0.03  # of rated power: caps so close are one set point
CAP_DELAY = 2 * DAY  # the wind may take so much longer to bring one turbine up to a shared cap than another


@dataclass(slots=True)
class Report:
    """An alarm's event, or only its latest figures."""

    known: float  # when the farm can know of it, which gives the order
    entry: Entry
    is_event: bool


@dataclass(slots=True)
class IncidentTracker:
    """Groups a farm's alarms into incidents, with the same result in whatever steps `advance` is called."""

    queue: list[Report] = field(default_factory=list)  # by the time at which they are known, and by turbine
    entries: dict[str, Entry] = field(default_factory=dict)  # by alarm id
    open: dict[str, Incident] = field(default_factory=dict)  # by id, the oldest first
    timer: float = inf  # when the next member is released or incident cleared, if nothing else happens
    sizes: list[tuple[float, int]] = field(default_factory=lambda: [(-inf, 0)])  # the farm's turbines, from a time on

    def __post_init__(self) -> None:
        # Up to release 0.3.0 a family had one incident at most, stored under the family's name.
        for family in [key for key in self.open if key in FAMILIES]:
            incident = self.open.pop(family)
            self.open[incident.id], incident.raised = incident, incident.since
            for entry in self.entries.values():
                if (entry.family, entry.role) == (family, "member"):
                    entry.incident = incident.id

    def add(self, report: Report) -> None:
        if report.entry.family or not report.entry.is_open or report.is_event:
            insort(self.queue, report, key=lambda each: (each.known, each.entry.turbine))

    def add_copies(self, evidence: TurbineReport, icing_temperature: float) -> None:
        """Add what a turbine reports of the alarms that it publishes itself."""
        if evidence.command == "rewind":  # what it reported under a wrong date must not wait for that date
            early = [
                each for each in self.queue if each.entry.turbine == evidence.turbine and each.known > evidence.time
            ]
            self.queue = [each for each in self.queue if not any(each is other for other in early)]
            for each in early:
                self.add(Report(evidence.time, each.entry, each.is_event))
        if evidence.alarm and evidence.finding and evidence.channel != PERFORMANCE:
            self.add(Report(evidence.time, entry_of(evidence.alarm, evidence.finding, icing_temperature), True))
        if evidence.stop:
            self.add(Report(evidence.time, entry_of(evidence.stop, verbatim(evidence.stop)), False))

    @property
    def next_due(self) -> float:
        """The time that `advance` has to pass before there is anything to do."""
        return min(self.timer, self.queue[0].known if self.queue else inf)

    def advance(self, farm: str, until: float, out: Output) -> None:
        """Take all that is known before `until`."""
        while (now := self.next_due) < until:
            count = bisect_right(self.queue, now, key=lambda each: each.known)
            reports, self.queue = self.queue[:count], self.queue[count:]
            while len(self.sizes) > 1 and self.sizes[1][0] <= now:
                del self.sizes[0]
            _Step(self, farm, now, self.sizes[0][1]).run(reports, out)

    def forget(self, turbine: str, time: float) -> None:
        """End the alarms of a turbine that has left the farm."""
        for entry in [*self.entries.values(), *(report.entry for report in self.queue)]:
            if entry.turbine == turbine and entry.is_open:
                ended = copy(entry)
                ended.cleared = ended.time = max(time, entry.time)
                self.add(Report(max([time, *(each.known for each in self.queue if each.entry is entry)]), ended, True))

    def members(self, incident: Incident) -> list[Entry]:
        return [each for each in self.entries.values() if each.role == "member" and each.incident == incident.id]

    def view(self, farm: str) -> tuple[IncidentEvent, ...]:
        """The open incidents as they stand."""
        return tuple(incident.event(farm, self.members(incident)) for incident in self.open.values())


class _Step:
    """Applies the reports and timers that fall due at one moment to a tracker."""

    def __init__(self, tracker: IncidentTracker, farm: str, now: float, farm_size: int) -> None:
        self._tracker, self._farm, self._now, self._farm_size = tracker, farm, now, farm_size or inf
        least = 2 if farm_size == 2 else MIN_TURBINES
        self._needed = {name: max(least, ceil(family.share * farm_size)) for name, family in FAMILIES.items()}
        self._joined: dict[str, list[Entry]] = defaultdict(list)  # both by incident
        self._released: dict[str, list[str]] = defaultdict(list)

    def run(self, reports: list[Report], out: Output) -> None:
        tracker = self._tracker
        for entry in [entry for report in reports if (entry := self._apply(report))]:
            self._group(entry)
        grouped = [each for each in tracker.entries.values() if each.role == "grouped"]
        for family in dict.fromkeys(each.family for each in grouped):
            self._admit([each for each in grouped if each.family == family])
        tracker.timer = inf
        for incident in list(tracker.open.values()):
            self._update(incident, out)
        tracker.entries = {key: each for key, each in tracker.entries.items() if self._is_needed(each)}

    def _is_needed(self, entry: Entry) -> bool:
        return entry.is_open or (entry.family == "silence" and self._now - entry.cleared < REMEMBERED)

    def _apply(self, report: Report) -> Entry | None:
        """Bring an alarm's entry up to date, and return it if it has to look for a group."""
        entries, latest = self._tracker.entries, report.entry
        known = entries.get(latest.id)
        # Excused alarms are left out, so that a real fault cannot hide among them.
        if known and known.family == latest.family and not (latest.is_open and latest.is_excused):
            if not known.is_open:
                return None
            had_cap = not isnan(known.cap)
            known.follow(latest)
            if known.role == "member" and not known.is_open:
                self._tracker.open[known.incident].settle(known)
            return known if known.role == "lone" and not had_cap and not isnan(known.cap) else None
        if not report.is_event:
            return None
        if known:
            del entries[latest.id]
            if known.role == "member":
                self._release(known)
        if not latest.family or not latest.is_open or latest.is_excused:
            return None
        entries[latest.id] = latest
        return latest

    def _group(self, entry: Entry) -> None:
        """Group a new alarm with those that were raised with it, if they are enough."""
        family = [each for each in self._tracker.entries.values() if each.family == entry.family]
        # One cap began for all at once, though each shows it only when the wind lets it get there.
        entry.time = min([entry.time, *(each.time for each in family if _has_same_cap(each, entry))])
        host = self._host(entry)
        others = [each for each in family if each.role in ("lone", "grouped") or (host and each.incident == host.id)]
        # A failing link drops one turbine after another. But turbines that stop in turn are being serviced.
        candidates = others if entry.family == "silence" else [each for each in others if each.overlaps(entry)]
        together = [each for each in candidates if abs(each.time - entry.time) <= FAMILIES[entry.family].window]
        company = len({each.turbine for each in together})
        stops = sum(each.kind == "stopped" for each in together)
        if company >= (needed := self._needed[entry.family]):
            for each in together:
                each.in_shared_stop |= each.kind == "stopped" and stops >= needed
                each.company = max(each.company, company)
                each.role = "grouped" if each.role == "lone" else each.role
        elif host and entry.role == "lone" and self._is_widespread(host, self._tracker.members(host)):
            entry.role = "grouped"

    def _host(self, entry: Entry) -> Incident | None:
        """The open incident that could take an alarm: the last that was raised before it, or else the next."""
        hosts = [each for each in self._tracker.open.values() if each.family == entry.family and each.accepts(entry)]
        return min(hosts, key=lambda each: (each.raised > entry.time, abs(entry.time - each.raised)), default=None)

    def _is_widespread(self, incident: Incident, members: list[Entry]) -> bool:
        """Whether an incident has so much of the farm that it explains an alarm that came with no others."""
        return len({each.turbine for each in members}) >= max(self._needed[incident.family], self._farm_size / 2)

    def _admit(self, grouped: list[Entry]) -> None:
        """Put one family's grouped alarms into the incidents that accept them, or into a new one."""
        hosts = [self._host(each) for each in grouped]
        rest = [each for each, host in zip(grouped, hosts, strict=True) if not host]
        new = self._open_incident(rest) if rest else None
        for entry, host in zip(grouped, hosts, strict=True):
            if incident := host or new:
                incident.join(entry)
                self._joined[incident.id].append(entry)
                if not entry.is_open:
                    incident.settle(entry)

    def _open_incident(self, group: list[Entry]) -> Incident | None:
        """Open an incident for a group, if it is large enough and worth a notification."""
        family = group[0].family
        if len({each.turbine for each in group}) < self._needed[family]:
            for each in group:
                each.role = "lone"
            return None
        # A change of control never becomes more than `info`, so there is nothing to wait for.
        if family != "control" and shared_severity(group, sum(each.lost_kwh for each in group)) == "info":
            return None
        # An alarm that had another cause before has an onset from long before the event.
        since = min(max(each.since, each.time - EARLIEST_ONSET * FAMILIES[family].window) for each in group)
        key = alarm_id(self._farm, family, min(each.time for each in group))
        return self._tracker.open.setdefault(key, Incident(key, family, since, -inf))

    def _update(self, incident: Incident, out: Output) -> None:
        tracker, now, grace = self._tracker, self._now, FAMILIES[incident.family].grace
        # A derate stays open until the wind shows it gone, so it says nothing of whether a shared stop is over.
        members = tracker.members(incident)
        stops = [each for each in members if each.kind == "stopped"]
        self._release_stragglers(incident, [each for each in stops if each.in_shared_stop], stops)
        self._release_stragglers(incident, [each for each in members if not each.in_shared_stop], members)
        members = [each for each in members if each.role == "member"]
        self._publish(incident, members + [each for each in self._joined[incident.id] if not each.is_open], out)
        if members:
            return
        incident.emptied = min(incident.emptied, now)
        # It waits for its trouble to return, unless none of it was ever over, as when it turns out to be planned.
        if now < incident.emptied + grace and incident.last_ended > -inf:
            tracker.timer = min(tracker.timer, incident.emptied + grace)
        else:
            incident.time = max(incident.time, now)
            out.incidents.append(tracker.open.pop(incident.id).closing_event(self._farm))

    def _publish(self, incident: Incident, members: list[Entry], out: Output) -> None:
        """Send an event if alarms have joined or been released, the cause has changed or the severity has risen."""
        joined, before = self._joined[incident.id], (incident.kind, incident.cause, incident.severity)
        if members:
            loss = next((each for each in self._tracker.open.values() if each.family == "loss"), None)
            incident.diagnose(members, self._farm_size, self._now, loss)
            severity = shared_severity(members, incident.lost_kwh(members))
            incident.severity = max(severity, incident.severity, key=RANK.__getitem__)
        # An alarm that has left and joined again in this step is not released.
        released = tuple(key for key in self._released[incident.id] if all(each.id != key for each in members))
        if joined or released or before != (incident.kind, incident.cause, incident.severity):
            incident.updated = incident.time > -inf
            # A replay learns of a silence late, but dates it as the service does.
            dates = sorted(each.time for each in joined if incident.family == "silence" and not released)
            incident.time = max(incident.time, dates[: self._needed["silence"]][-1] if dates else self._now)
            if not incident.updated:
                incident.raised = incident.time
            if incident.family == "silence":
                incident.backdate(joined, self._needed["silence"])
            out.incidents.append(incident.event(self._farm, members, released))

    def _release_stragglers(self, incident: Incident, judged: list[Entry], members: list[Entry]) -> None:
        """Release those of `judged` that the other `members` no longer explain."""
        (window, grace, _), needed = FAMILIES[incident.family], self._needed[incident.family]
        times, widespread = sorted(each.time for each in members), self._is_widespread(incident, members)
        losses = [each.loss for each in members if incident.family == "loss" and not isnan(each.loss)]
        usual = median(losses) if losses else inf
        for each in judged:
            still_down = bisect_right(times, each.time + window) - bisect_left(times, each.time - window)
            has_company = widespread or still_down >= max(needed, LEFT_BEHIND * each.company)
            if has_company or each.left_behind == inf:
                each.left_behind, each.lost_by_then = inf if has_company else self._now, each.lost_kwh
            # In a wind too weak to show a cap or a loss, its alarm stays open though the trouble may be over.
            cost = full_load_hours(each.lost_kwh - each.lost_by_then, each.rated_power)
            goes_on = each.kind not in RUNNING_LOSSES or cost >= MIN_COST
            if each.severity != "info" and each.loss > max(usual + FAR_WORSE, 2 * usual):
                self._release(each)
            elif goes_on and self._now >= each.left_behind + grace:
                self._release(each)
                incident.stayed = sorted({*incident.stayed, each.turbine})
            elif goes_on:
                self._tracker.timer = min(self._tracker.timer, each.left_behind + grace)

    def _release(self, entry: Entry) -> None:
        entry.role = "released"
        self._released[entry.incident].append(entry.id)


def _has_same_cap(earlier: Entry, entry: Entry) -> bool:
    is_level = abs(earlier.cap - entry.cap) <= SAME_CAP * entry.rated_power
    return is_level and earlier.role != "released" and earlier.is_open and entry.time - earlier.time <= CAP_DELAY
