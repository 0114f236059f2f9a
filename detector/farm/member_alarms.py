"""Raises, updates and clears the alarms that a farm owns: on each member's performance, and on its direction."""

from collections.abc import Callable
from functools import cached_property
from math import inf

from msgspec.structs import replace

from detector.alarms.explanation import Explainer, with_cause
from detector.alarms.manager import OpenAlarm, alarm_id, verbatim
from detector.farm.diagnosis import (
    HEADING,
    OWN,
    Neighbours,
    diagnose,
    explains_step,
    heading_findings,
    is_another_trouble,
    is_local,
    is_shared,
    refuted_loss,
)
from detector.farm.episode import Episode
from detector.farm.heading import HeadingTest
from detector.farm.hourly_summary import hour_of
from detector.farm.incidents.families import entry_of
from detector.farm.incidents.tracker import Report
from detector.farm.member import Member
from detector.farm.state import FarmState
from detector.intake.ordering import MIN_REWIND
from detector.kinds import KINDS, PERFORMANCE, STEP, Reason
from detector.records import PERIOD, AlarmEvent, Finding, Output, TurbineReport
from detector.settings import TurbineSettings
from detector.state.migrations import reason_of


class MemberAlarms:
    """Takes the members' reports, and publishes their alarms. No other code raises a performance alarm."""

    def __init__(self, state: FarmState, settings_of: Callable[[str], TurbineSettings]) -> None:
        self._state, self.settings_of = state, settings_of
        self.judged_until = -inf  # while an hour or a day is being judged: its end, before which nothing is known of it

    def apply(self, report: TurbineReport, out: Output) -> None:
        """Take a turbine's finding, statuses or command. Its hourly rows are for `HourlyBatch`."""
        state, name, time = self._state, report.turbine, report.time
        if name not in state.members and not (report.finding or report.alarm):
            return
        member = state.members.setdefault(name, Member())
        member.note_report(report)
        if report.alarm:
            report = self._take_over(member, report, report.alarm, out)
        if report.command == "relearn":
            member.forget()
            member.own = None
            if name in state.offsets:
                state.tables.forget(state.names.index(name))
            self.review(name, time, out, "relearned")
        elif report.command == "rewind":
            self._rewind(name, member, time, out)
        elif report.is_event or time > member.last_event:  # otherwise an event has said more since
            member.own = report.finding and replace(report.finding, source=OWN)
            member.last_event = time if report.is_event else member.last_event
            if report.reason:
                self._end_own(name, member, time, reason_of(report.reason), out)
            elif report.is_event or (report.statuses is not None and self.judged_until == -inf):
                self.review(name, time, out)  # an hour that is being judged ends with a review anyway

    def review(self, name: str, time: float, out: Output, reason: Reason = "recovered") -> None:
        """Publish what holds for a member at the record of `time`, and clear what does not, for that `reason`."""
        member, neighbours = self._state.members[name], self._state.neighbours_of(name)
        options = self.settings_of(name).alarms
        if found := diagnose(member, neighbours, time + PERIOD, options):
            self._follow(name, member, neighbours, found, time, out)
        else:
            self._clear(name, PERFORMANCE, time, reason, out)
            member.farm_wide = member.is_ice = False
        for channel, finding in heading_findings(member, neighbours, time + PERIOD).items():
            if finding and finding.kind not in options.disabled:
                self._publish(name, channel, finding, time, out)
            else:
                self._clear(name, channel, time, reason, out)

    def clear_all(self, name: str, reason: Reason, out: Output) -> None:
        """Clear the alarms of a turbine that leaves the farm."""
        for channel in list(self._state.members[name].alarms.open) if name in self._state.members else ():
            self._clear(name, channel, self._state.clock - PERIOD, reason, out)

    def _follow(
        self, name: str, member: Member, neighbours: Neighbours, found: Finding, time: float, out: Output
    ) -> None:
        """Make a finding the cause of the member's episode, which it begins if there is none."""
        if (episode := member.episode) and is_another_trouble(member, episode.cause, episode.since, found):
            self._clear(name, PERFORMANCE, time, "overtaken", out)
            member.loss.reset()
        before = member.episode.lost_kwh if member.episode else 0.0
        if not (episode := member.episode):
            if found.ended <= time + PERIOD:  # nobody needs an alarm for what is over
                return
            episode = member.episode = self._begin(name, member, found, time)
        shown = member.alarms.open.get(PERFORMANCE)
        if episode.follow(found, time) or not shown:
            finding = self._checked(name, member, neighbours, episode)
        else:
            finding = replace(shown.finding, ended=episode.cause.ended)
        if member.own is None:  # otherwise the turbine counts it
            member.alarms.count(episode.lost_kwh - before)
        finding = with_cause(finding, shown.finding if shown else None, member.conditions)
        self._publish(name, PERFORMANCE, finding, time, out)

    def _begin(self, name: str, member: Member, found: Finding, time: float) -> Episode:
        """A new episode. If an open step in heading turns out to be its cause, that alarm goes on as this one."""
        key, since = alarm_id(name, PERFORMANCE if found.source == OWN else "farm", time), found.since
        alarms, earliest = member.alarms.open, min(member.last_loss_cleared, time)
        if STEP in alarms and explains_step(found, member.heading):
            step = alarms[PERFORMANCE] = alarms.pop(STEP)
            key, since = step.id, step.since
            step.since = max(since, earliest)
        return Episode.begun(key, max(since, earliest), found)

    def _checked(self, name: str, member: Member, neighbours: Neighbours, episode: Episode) -> Finding:
        """The episode's finding, held against the neighbours' power if it is a loss and there are any."""
        state, finding = self._state, replace(episode.finding(), rated_power=member.rated_power)
        if not (neighbours and KINDS[finding.kind].is_running_loss) or finding.severity:
            return finding
        place = state.names.index(name)
        is_unchecked = KINDS[finding.kind].holds_power_down or (
            is_shared(member, finding, neighbours)
            and not (state.tables.follows_farm[place] and is_local(member, finding, state.members.values()))
        )
        if is_unchecked:
            episode.check = episode.check.skipping(finding.lost_kwh, state.clock)
        episode.check.add_hours(state.day, state.tables, place, state.clock)
        checked = episode.check.judge(finding, is_unchecked, member.wind_error)
        # The neighbours' power would also refute a loss that they have too, such as the season's part of a drift.
        is_alone = member.loss.active or not member.farm_wide
        if episode.check.refuted and is_alone and finding.kind == "underperformance":
            return refuted_loss(finding, member, neighbours)
        return checked

    def _end_own(self, name: str, member: Member, time: float, reason: Reason, out: Output) -> None:
        """Take the last figures of a turbine's own finding, and go on without it."""
        if (episode := member.episode) and episode.cause.source == OWN:
            self.review(name, time, out)
            if KINDS[episode.cause.kind].is_named:
                member.explained_by(episode.cause.kind, episode.since)
        member.own = None
        self.review(name, time, out, reason)

    def _publish(self, name: str, channel: str, finding: Finding, time: float, out: Output) -> None:
        member, settings = self._state.members[name], self.settings_of(name)
        # Statuses are known up to the last report.
        now = min(time + PERIOD, member.statuses_time) if member.statuses else time + PERIOD
        quote = member.alarms.explain(channel, finding, now, Explainer(member.statuses, [], settings.status_categories))
        key = member.episode.id if member.episode and channel == PERFORMANCE else ""
        if event := member.alarms.report(name, channel, finding, time, quote, settings.alarms, key):
            out.alarms.append(event)
        if channel == PERFORMANCE:
            standing = event or member.alarms.open[channel].event(name, worded=False)
            self._tell_incidents(standing, finding, time, bool(event))

    def _clear(self, name: str, channel: str, time: float, reason: Reason, out: Output) -> None:
        member = self._state.members[name]
        if not (alarm := member.alarms.open.get(channel)):
            return
        if channel == PERFORMANCE:
            member.episode = None
        is_of_a_step = alarm.finding.source == HEADING and reason == "recovered"
        outcome = member.heading.outcome_now(member.episode is not None) if is_of_a_step else ""
        if event := member.alarms.clear(name, channel, time, reason, outcome):
            out.alarms.append(event)
            if channel == PERFORMANCE:
                self._tell_incidents(event, alarm.finding, time, True)
                if KINDS[event.kind].is_running_loss:
                    member.last_loss_cleared = event.time

    def _tell_incidents(self, alarm: AlarmEvent, finding: Finding, time: float, is_event: bool) -> None:
        if not self._state.compares_nothing:
            cold, options = self._state.members[alarm.turbine].last_temperature, self.settings_of(alarm.turbine).alarms
            entry = entry_of(alarm, replace(finding, air_temperature=cold), icing_temperature=options.icing_temperature)
            self._state.incidents.add(Report(max(time, self.judged_until), entry, is_event))

    def _rewind(self, name: str, member: Member, time: float, out: Output) -> None:
        """Follow a member's clock back, and clear the alarms that were published under the wrong date."""
        state, member.last_ran = self._state, min(member.last_ran, time)
        # The farm's own clock is right if most members have run since.
        if 2 * sum(each.last_ran > time + MIN_REWIND for each in state.members.values()) < len(state.members):
            state.clock = min(state.clock, hour_of(time))
        member.last_event = member.statuses_time = time
        for channel in member.alarms.rewind(time):
            if channel == PERFORMANCE:
                member.forget()
                member.own = None
            member.heading = HeadingTest()
            self._clear(name, channel, time, "misdated", out)
        member.last_loss_cleared = min(member.last_loss_cleared, time)

    def _take_over(self, member: Member, report: TurbineReport, alarm: AlarmEvent, out: Output) -> TurbineReport:
        """Adopt the id of an alarm that an earlier release, or the turbine as a farm of one, has published."""
        finding = report.finding or verbatim(alarm)
        if member.episode and member.episode.id != alarm.id and finding.source:  # it has been a farm of one meanwhile
            self._clear(report.turbine, PERFORMANCE, report.time, "reconfigured", out)
        if not member.episode and not (report.is_event and alarm.state == "raised"):
            whole = replace(finding, since=alarm.since, duration=alarm.time + PERIOD - alarm.since, source=OWN)
            member.episode = Episode.begun(alarm.id, alarm.since, replace(whole, lost_kwh=alarm.lost_energy_kwh))
            member.alarms.open[PERFORMANCE] = OpenAlarm.of(alarm, member.episode.cause)
        return replace(
            report, finding=finding, reason=(report.reason or "recovered") if alarm.state == "cleared" else ""
        )


class FarmOfOne:
    """The farm of a turbine that is in no other. It runs within the turbine, and has nobody to compare it with."""

    def __init__(self, name: str, settings: TurbineSettings, member: Member | None) -> None:
        self._name, self._settings, self.member = name, settings, member  # None until it has had a finding

    def apply(self, report: TurbineReport, out: Output) -> None:
        if report.channel != PERFORMANCE or not (self.member or report.finding):
            return
        self.member = self.member or Member()
        if report.command == "retire":
            self._alarms.clear_all(self._name, reason_of(report.reason), out)
        else:
            self._alarms.apply(report, out)

    def open_alarms(self) -> tuple[AlarmEvent, ...]:
        return self.member.alarms.events(self._name) if self.member else ()

    @cached_property
    def _alarms(self) -> MemberAlarms:
        state = FarmState(compares_nothing=True, members={self._name: self.member or Member()})
        return MemberAlarms(state, {self._name: self._settings}.__getitem__)
