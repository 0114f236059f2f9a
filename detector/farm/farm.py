"""The farm stage: holds the turbines' reports until their hour is over, and keeps the list of members."""

from collections.abc import Callable, Mapping
from functools import cache
from math import inf, nan

import numpy as np
from msgspec.structs import replace

from detector.farm.comparison import coverage
from detector.farm.hourly_batch import HourlyBatch
from detector.farm.hourly_summary import hour_of
from detector.farm.member_alarms import MemberAlarms
from detector.farm.state import FarmState, load, save
from detector.farm.view import FarmView, MemberView
from detector.kinds import PERFORMANCE, Reason
from detector.records import DAY, HOUR, Output, TurbineReport
from detector.settings import TurbineSettings
from detector.state.migrations import reason_of

MAX_MEMBERS = 500  # beyond it, "no farm" is probably a whole fleet, and choosing neighbours grows with the square
TOO_LARGE = "Its farm has over {} turbines, so each is judged alone. Give each site its own farm."


class Farm:
    """Judges its members hour by hour, and publishes all their performance alarms, and the farm's incidents.

    Its events for each turbine depend only on the members' evidence, each in order, and on the settings: not on
    how that was interleaved, nor on the steps in which `advance` was called. `flush_alarms` is the one exception.
    """

    def __init__(
        self,
        name: str,
        settings_of: Callable[[str], TurbineSettings],
        saved: Mapping[str, bytes] | None = None,
        out: Output | None = None,
    ) -> None:
        """Start afresh, or carry on from the `saved` state and release the members that the settings now exclude.

        Raises `UnreadableState`.
        """
        self.name = name
        self._state = state = load(saved) if saved else FarmState()
        self._alarms = MemberAlarms(state, cache(settings_of))
        for turbine in list(state.members):
            settings = self._alarms.settings_of(turbine)
            if settings.farm != name or not settings.neighbours:
                self.forget(turbine, "reconfigured", out or Output())

    def add(self, evidence: TurbineReport) -> None:
        """Keep a report until its hour is over. Of one for an hour that has been judged, the rows are left out."""
        state = self._state
        if not state.compares_nothing:
            state.incidents.add_copies(evidence, self._alarms.settings_of(evidence.turbine).alarms.icing_temperature)
        if evidence.channel != PERFORMANCE:
            return
        if evidence.command == "rewind":  # its misdated rows are of no use, and its alarm events must not wait
            state.waiting = [
                replace(each, time=evidence.time) if misdated else each
                for each in state.waiting
                if not ((misdated := each.turbine == evidence.turbine and each.time > evidence.time) and each.rows)
            ]
        state.waiting.append(evidence)

    def advance(self, until: float, out: Output) -> None:
        """Judge the hours that are over by `until`, and apply the members' news up to the end of the next.

        Call it when every record before `until` has been reported, or is waited for no longer.
        """
        state, open_hour = self._state, hour_of(until) if abs(until) < inf else until
        hours: dict[float, list[TurbineReport]] = {}
        waiting, state.waiting = state.waiting, []
        for evidence in waiting:
            if (hour := hour_of(evidence.time)) < open_hour:
                hours.setdefault(hour, []).append(evidence)
            else:
                state.waiting.append(evidence)
        batch = HourlyBatch(state, self._alarms, out)
        with np.errstate(all="ignore"):  # NaN stands for what is not known
            for hour in sorted(hours):
                self._take_hour(hour, hours[hour], batch, out)
            batch.finish()
            if state.clock < open_hour < inf:
                batch.reach(open_hour)
        self._apply_early(lambda evidence: hour_of(evidence.time) <= open_hour, out)
        last = max([state.clock, *(report.known for report in state.incidents.queue[-1:])])
        state.incidents.advance(self.name, until if until < inf else last + 1, out)

    def flush_alarms(self, turbine: str, out: Output) -> None:
        """Apply a member's waiting news now, ahead of the hours that a silent neighbour holds up."""
        self._apply_early(lambda evidence: evidence.turbine == turbine, out)

    def forget(self, turbine: str, reason: Reason, out: Output) -> None:
        """Drop a member, and clear its alarms for that `reason`."""
        self._alarms.clear_all(turbine, reason, out)
        self._state.drop(turbine)
        self._state.waiting = [evidence for evidence in self._state.waiting if evidence.turbine != turbine]

    @property
    def clock(self) -> float:
        """The end of the last hour that was judged; NaN before the first."""
        return self._state.clock if self._state.clock > -inf else nan

    @property
    def next_due(self) -> float:
        """The time that `advance` has to pass before an incident can change; infinite if none can."""
        return self._state.incidents.next_due

    @property
    def waiting(self) -> int:
        """How many reports it holds for hours to come."""
        return len(self._state.waiting)

    def save(self) -> dict[str, bytes]:
        """The whole state, waiting evidence included, in named parts of under 1 MiB. Parts come and go."""
        return save(self._state)

    def view(self) -> FarmView:
        state = self._state
        gaps = dict(zip(state.names, coverage.gaps(state.tables), strict=True))
        members = {
            name: MemberView(
                member.alarms.events(name),
                member.alarms.most_lost_kwh,
                tuple(sorted(state.neighbours_of(name))),
                member.day_loss,
                member.day_heading,
                tuple(state.offsets[name].months) if name in state.offsets else (),
                gaps[name].reason if name in gaps else TOO_LARGE.format(MAX_MEMBERS) if state.compares_nothing else "",
                site_yield=member.site_yield,
            )
            for name, member in state.members.items()
        }
        return FarmView(self.name, self.clock, members, state.compares_nothing, state.incidents.view(self.name))

    def _take_hour(self, hour: float, reports: list[TurbineReport], batch: HourlyBatch, out: Output) -> None:
        state = self._state
        batch.reach(hour)
        for evidence in reports:
            if evidence.site_yield and evidence.turbine in state.members:
                state.members[evidence.turbine].site_yield = evidence.site_yield
        with_rows = [evidence for evidence in reports if evidence.rows]
        new = {evidence.turbine for evidence in with_rows if evidence.turbine not in state.offsets}
        if with_rows and hour >= state.clock and not new and not any(evidence.command for evidence in reports):
            batch.take(hour, reports)
            return
        batch.finish()  # what follows may change the arrays, or must come after those hours
        self._apply([evidence for evidence in reports if not evidence.rows], out)
        if state.compares_nothing and hour >= state.clock and hour % DAY == 0 and 0 < len(new) <= MAX_MEMBERS:
            state.compares_nothing = False  # the others have been given farms of their own
        self._enrol(new, hour, out)
        if state.compares_nothing:
            state.clock = max(state.clock, hour + HOUR)
        if with_rows and hour >= state.clock:
            batch.take(hour, with_rows)
        else:
            self._apply(with_rows, out)

    def _apply(self, reports: list[TurbineReport], out: Output) -> None:
        for evidence in reports:
            if evidence.command == "retire":
                self._alarms.clear_all(evidence.turbine, reason_of(evidence.reason), out)
                self._state.drop(evidence.turbine)
            else:
                self._alarms.apply(evidence, out)

    def _apply_early(self, is_due: Callable[[TurbineReport], bool], out: Output) -> None:
        state = self._state
        due = [evidence for evidence in state.waiting if not evidence.rows and is_due(evidence)]
        if due:
            state.waiting = [evidence for evidence in state.waiting if evidence.rows or not is_due(evidence)]
            self._apply(due, out)

    def _enrol(self, new: set[str], hour: float, out: Output) -> None:
        state = self._state
        if state.compares_nothing or not new:
            return
        if len(state.names) + len(new) <= MAX_MEMBERS:
            state.compare(sorted([*state.names, *new]), hour)
            return
        out.notes.append((min(new), TOO_LARGE.format(MAX_MEMBERS)))
        state.compares_nothing = True
        state.compare([], hour)
        for name, member in list(state.members.items()):
            member.forget()
            self._alarms.review(name, state.clock, out, "uncompared")
