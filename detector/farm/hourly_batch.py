"""Judges a farm's hours in order, and at the end of each day learns it, settles steps and chooses neighbours."""

from itertools import compress
from math import inf

import numpy as np

from detector.alarms.wording.closed import OUTCOMES
from detector.alarms.wording.phrases import turn
from detector.farm.comparison import coverage, neighbours, offset, power
from detector.farm.comparison.hours import (
    HEADING_REFERENCE,
    HOURS,
    LOSS_REFERENCE,
    UNCONSTRAINED,
    DayBuffer,
    hourly_means,
)
from detector.farm.comparison.neighbours import NONE
from detector.farm.comparison.residuals import Comparison, NeighbourResiduals
from detector.farm.comparison.tables import Tables
from detector.farm.member_alarms import MemberAlarms
from detector.farm.state import FarmState
from detector.gp.kernels import Array
from detector.records import DAY, HOUR, PERIOD, Output, TurbineReport

# Hours times members that are compared in one go. Fewer cost more calls, and with more, a change of whom to trust
# wastes more work.
AT_ONCE = 240
CHOOSE_EVERY = 7  # days between choices of neighbours; daily while a member has none


class HourlyBatch:
    """Compares several hours of one day in one go, which gives the same results as one by one, but sooner."""

    def __init__(self, state: FarmState, alarms: MemberAlarms, out: Output) -> None:
        self._state, self._alarms, self._out = state, alarms, out
        self._hours: dict[float, list[TurbineReport]] = {}

    def take(self, hour: float, reports: list[TurbineReport]) -> None:
        """Add an hour's reports, all of members that are compared. Call `reach` first."""
        state = self._state
        if not state.day.has_begun:
            state.day.start = hour // DAY * DAY
        state.day.keep(hour, {evidence.turbine: evidence.rows for evidence in reports if evidence.rows}, state.names)
        self._hours[hour] = reports
        if state.day.place_of(hour) == HOURS - 1 or len(self._hours) * len(state.names) >= AT_ONCE:
            self.finish()

    def reach(self, hour: float) -> None:
        """Close a day that this hour is no part of, though its own last hour never came."""
        day = self._state.day
        if day.has_begun and not 0 <= day.place_of(hour) < HOURS:
            self.finish()
            self._close_day(None)

    def finish(self) -> None:
        """Judge the hours that were taken."""
        if not self._hours:
            return
        state, hours, self._hours = self._state, self._hours, {}
        first, last = state.day.place_of(min(hours)), state.day.place_of(max(hours))
        comparison = Comparison(hourly_means(state.day.columns(first, last + 1)), state.tables)
        ran = np.isfinite(comparison.hours.wind).tolist()
        flags, trusted = state.flags(), None
        for hour, reports in hours.items():
            if self._apply_alarms(hour, reports):
                flags = state.flags()
            place, state.clock = state.day.place_of(hour), hour + HOUR
            if any(ran[place - first]):
                if flags != trusted:
                    trusted, array = flags, np.array(flags)
                    residuals = comparison.residuals(array[:, LOSS_REFERENCE], array[:, HEADING_REFERENCE])
                self._judge(hour, residuals[place - first], ran[place - first])
                flags = state.flags()
            state.day.flags[place] = array if flags == trusted else flags
            self._review()
        if last == HOURS - 1:
            self._close_day(comparison if first == 0 else None)

    def _apply_alarms(self, hour: float, reports: list[TurbineReport]) -> bool:
        """Apply the reports' findings and statuses, and return whether there were any. Events go first, as live."""
        members, alarms = self._state.members, self._alarms
        news = [each for each in reports if each.is_event or members[each.turbine].is_changed_by(each)]
        for evidence in sorted(news, key=lambda evidence: bool(evidence.rows)):
            alarms.judged_until = hour + HOUR if evidence.rows else -inf
            alarms.apply(evidence, self._out)
        return bool(news)

    def _judge(self, hour: float, residuals: Array, ran: list[bool]) -> None:
        state, alarms = self._state, self._alarms
        for name, found in zip(compress(state.names, ran), residuals[ran].tolist(), strict=True):
            if (options := alarms.settings_of(name).alarms).rule == "default":
                state.members[name].judge(hour, NeighbourResiduals._make(found), options)

    def _review(self) -> None:
        state, alarms = self._state, self._alarms
        alarms.judged_until = state.clock
        members = [(name, state.members[name]) for name in state.names]
        for _, member in members:
            if member.episode or member.alarmed_loss:
                member.note_alarm()
        for name, member in members:
            if member.has_news:
                alarms.review(name, state.clock - PERIOD, self._out)
        alarms.judged_until = -inf

    def _close_day(self, comparison: Comparison | None) -> None:
        """`comparison` is that of the whole day, if there is one already."""
        state, alarms = self._state, self._alarms
        day, tables, alarms.judged_until = state.day, state.tables, state.day.start + DAY
        rows = day.columns()
        comparison = comparison or Comparison(hourly_means(rows), tables)
        # A fault begins before it is suspected, so the whole day of a member that is now suspect is left out.
        fit = day.flags & np.array(state.flags())
        power.close_day(day, tables, fit)
        gaps, hours = coverage.gaps(tables), comparison.hours
        coverage.count_day(tables, np.isfinite(hours.wind), hours.direction, *comparison.learn(fit))
        moments, spreads = offset.day_sums(rows, tables, day.flags[..., UNCONSTRAINED])
        for place, (name, moment, spread) in enumerate(
            zip(state.names, moments.tolist(), spreads.tolist(), strict=True)
        ):
            self._settle_heading(name, place)
            if spread > 0:
                state.offsets[name].add_day(day.start, moment, spread)
        tables.winds = np.concatenate([tables.winds[HOURS:], hours.wind.astype(np.float16)])
        _choose_neighbours(tables, is_due=day.start / DAY % CHOOSE_EVERY == 0)
        for name, before, now in zip(state.names, gaps, coverage.gaps(tables), strict=True):
            if now != before and (now.is_news or before.is_news):
                self._out.notes.append((name, now.reason or "It is compared with its neighbours again."))
        state.day, alarms.judged_until = DayBuffer.empty(len(state.names)), -inf

    def _settle_heading(self, name: str, place: int) -> None:
        """Close a member's step in heading if it is due, and correct its direction for one that stays open."""
        state, tables = self._state, self._state.tables
        test, episode = state.members[name].heading, state.members[name].episode
        if state.day.start / DAY % CHOOSE_EVERY == 0 and not (test.active or test.is_suspect):
            test.offset_before = state.offsets[name].significant()
        was_active, was_unreliable = test.active, test.is_unreliable
        slip = episode if episode and test.confirmed and episode.cause.kind == "yaw_misalignment" else None
        turned = test.close_day(state.clock, slip is not None and slip.check.rules_out(test.least_cost))
        tables.north[place] += turned
        tables.open_steps[place] = test.corrected
        closed = was_active and not test.active
        if closed and test.outcome == "repair":
            tables.vane_slope[:, place] = 0.0
            state.offsets[name].weeks.clear()
        if closed and not was_unreliable:
            self._out.notes.append((name, f"Its direction turned {turn(turned)}. {OUTCOMES[test.outcome]}"))
        if closed or was_unreliable:
            self._alarms.review(name, state.clock - PERIOD, self._out)


def _choose_neighbours(tables: Tables, is_due: bool) -> None:
    if is_due:
        tables.clock_errors = neighbours.clock_errors(tables.winds, tables.clock_errors)
        tables.follows_farm = neighbours.follow_farm(tables.winds)
    off = tables.clock_errors != 0
    if is_due or ((tables.neighbours == NONE).all(0) & ~off).any():
        present = np.where(off | off[tables.neighbours], NONE, tables.neighbours)
        tables.set_neighbours(neighbours.choose_neighbours(np.where(off, np.nan, tables.winds), present))
