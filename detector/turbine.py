"""One turbine's detector, which takes each record through all the steps."""

from collections.abc import Callable, Mapping, Sequence
from math import inf, nan

from msgspec import Struct
from msgspec.structs import replace

from detector.alarms.turbine_alarms import ToFarm
from detector.alarms.wording.phrases import duration
from detector.curve.expectation import Expectation
from detector.curve.learner import Model
from detector.curve.learning import Learning
from detector.curve.power_curve import Curve
from detector.curve.scoring import expect, score_of
from detector.curve.unjudged import LATE
from detector.farm.hourly_summary import HourlySummary, ends_hour
from detector.farm.member import Member
from detector.farm.member_alarms import FarmOfOne
from detector.farm.state import load_alone, save_alone
from detector.intake.density import pressure_at
from detector.intake.reading import Reading
from detector.kinds import PERFORMANCE, SENSORS, SILENCE, STANDSTILL, Reason
from detector.records import DAY, HOUR, Output, Record, Score, Status, TurbineReport, TurbineView
from detector.rules.engine import RuleEngine, Verdict
from detector.settings import TurbineSettings
from detector.state import stored
from detector.state.turbine_state import State, adapt

PLANS_KEPT = 400 * DAY  # after their end; so long that a clock which is a year ahead does not delete them


class Observation(Struct, frozen=True, gc=False):
    """What each step made of one record."""

    reading: Reading
    expected: Expectation
    verdict: Verdict


class _Preview(Struct, frozen=True, gc=False):
    """A record that the sensor checks have already seen, with what is needed to undo that."""

    reading: Reading
    expected: Expectation
    model: Model
    sensors_before: bytes


class Turbine:
    """Scores one turbine's records, raises its alarms and learns its power curve.

    Its output depends on its settings and its own records, in order, and on nothing else.
    """

    def __init__(
        self,
        name: str,
        settings: TurbineSettings,
        reference: Curve | None = None,
        saved: Mapping[str, bytes] | None = None,
        out: Output | None = None,
        in_farm: bool = False,
    ) -> None:
        """Start afresh, or carry on from the `saved` state and tell `out` what changed settings have reset.

        `in_farm` says that the caller hands `out.evidence` to the turbine's `Farm`, which then owns its
        performance alarms. Otherwise, or without the setting `neighbours`, it runs a farm of one for that.
        """
        self.name, self.settings = name, settings
        self.observer: Callable[[Observation], None] | None = None
        self._state = state = State() if saved is None else stored.load(saved)
        self._statuses: Sequence[Status] = ()
        self._preview: _Preview | None = None
        out = out or Output()
        in_farm = in_farm and settings.neighbours
        was_reset = adapt(name, state, settings, reference, out)
        alone = load_alone(saved or {})
        self._summary = HourlySummary(state) if in_farm else None
        self._farm = FarmOfOne(name, settings, None if in_farm else alone)
        self._to_farm: ToFarm = _collect if in_farm else self._farm.apply
        self._engine = engine = RuleEngine(name, settings, state.engine, self._to_farm)
        self._hand_over(alone, out)
        alarms, disabled = state.engine.alarms, settings.alarms.disabled
        if alarms.performance and (was_reset or alarms.performance.kind in disabled):
            engine.alarms.end_performance(self.clock, out, "reconfigured")
        for channel, alarm in list(alarms.open.items()):
            if alarm.finding.kind in disabled or (was_reset and channel in (SENSORS, STANDSTILL)):
                engine.alarms.clear(channel, state.ordering.last, out, "reconfigured")
        self._learning = Learning(name, settings, reference, state.learners, state.sensors.rated)
        self._standard_pressure = pressure_at(settings.elevation)
        self._next_relearn = settings.next_relearn(state.relearned)

    def process(self, record: Record, out: Output) -> None:
        """Take the turbine's next record: order and average it, read it, score it, judge it, learn it."""
        state, settings, learning = self._state, self.settings, self._learning
        if (place := state.ordering.place(record.timestamp)) != "new" and not self._out_of_order(record, place, out):
            return
        self._engine.on_record(record, state.averager.step, out)
        for mean in state.averager.add(record, settings.sample_seconds, out):
            if mean.timestamp >= self._next_relearn:
                self._relearn_as_dated(mean.timestamp, out)

            learner = learning.learner_at(mean.timestamp) if settings.modes else learning.normal
            if self._preview and (previewed := self._take_preview(mean, learner.model)):
                reading, expected = previewed.reading, previewed.expected
            else:
                reading = self._read(mean)
                expected = expect(reading, learner.model, settings)
            state.sensors.compare(reading, expected.power, expected.sigma)
            state.last_score = score = score_of(self.name, reading, expected)
            out.scores.append(score)

            if news := state.behaviour.update(reading, expected, score, settings, out):
                self._engine.alarms.publish(news, reading.time, out)
            verdict = self._engine.judge(reading, expected, out)
            if verdict.faulty_since is None:
                learning.learn(learner, reading, expected, verdict.suspected, out)
            else:
                learning.discard_since(verdict.faulty_since)

            if self._summary is not None:
                if self._summary.add(reading, expected, learner.model):
                    self._report_hour(reading, out)
            elif verdict.alarmed and ends_hour(reading):
                self._report_hour(reading, out)
            if self.observer:
                self.observer(Observation(reading, expected, verdict))

    def preview(self, record: Record) -> Score:
        """The score that a ten-minute record would get now. Nothing is learned or raised.

        If the same object is processed next, it is not scored again.
        """
        self._undo_preview()
        sensors, model = self._state.sensors, self._learning.learner_at(record.timestamp).model
        before = sensors.snapshot()
        reading = self._read(record)
        expected = expect(reading, model, self.settings)
        self._preview = _Preview(reading, expected, model, before)
        return score_of(self.name, reading, expected)

    def silence(self, now: float, out: Output) -> None:
        """Raise `no_data` if, at `now` by the records' clock, the last data is too old.

        Call it only on live data: old records that keep coming meanwhile are taken for the true clock.
        """
        ordering = self._state.ordering
        ordering.wait(now)
        self._engine.check_silence(now, self._state.averager.step, out, ordering.is_misdated)
        if self._state.engine.plans and SILENCE in self._state.engine.alarms.open:
            self._engine.alarms.follow_plans(now, out)

    def plan(self, key: str, status: Status | None, out: Output) -> None:
        """Declare a status, such as planned work, or with None withdraw the one under `key`. It acts at once."""
        plans = self._state.engine.plans
        for over in [key, *(name for name, each in plans.items() if each.end < self.clock - PLANS_KEPT)]:
            plans.pop(over, None)
        if status:
            plans[key] = replace(status, is_declared=True)
        self._engine.consult(self._statuses)
        if self._state.last_score:
            self._engine.alarms.restate(self.clock, out)

    def retire(self, out: Output, reason: Reason = "retired") -> None:
        """Clear its alarms, and take it out of its farm. The caller then drops it."""
        time = self.clock if self._state.last_score else 0.0
        for channel in list(self._state.engine.alarms.open):
            self._engine.alarms.clear(channel, time, out, reason)
        self._state.engine.alarms.performance = None
        self._to_farm(TurbineReport(self.name, time, command="retire", reason=reason), out)

    def give_way(self, successor: "Turbine", out: Output) -> None:
        """Clear its alarms because a newer state of the same turbine exists. Those that are open there are kept."""
        still_open = {alarm.id for alarm in successor.view().open_alarms}
        for channel, alarm in list(self._state.engine.alarms.open.items()):
            if alarm.id not in still_open:
                self._engine.alarms.clear(channel, self.clock, out, "superseded")
        ours, theirs = self._state.engine.alarms.performance, successor._state.engine.alarms.performance
        is_carried_on = ours and theirs and (ours.kind, ours.since) == (theirs.kind, theirs.since)
        if not is_carried_on or any(alarm.id not in still_open for alarm in self._farm.open_alarms()):
            self._engine.alarms.end_performance(self.clock, out, "superseded")

    def relearn(self, out: Output) -> None:
        """Accept a new normal: forget the curve and its reference, and clear the alarm that they gave."""
        self._engine.accept_as_normal()
        self._engine.alarms.publish(self._state.behaviour.controls.accept(), self.clock, out)
        self._learning.forget(out)
        if self._state.last_score:
            self._to_farm(TurbineReport(self.name, self.clock, command="relearn"), out)

    def relearn_temperatures(self, out: Output) -> None:
        """Forget what is normal for its components, as after a part is replaced, and clear their alarms."""
        self._engine.alarms.publish(self._state.behaviour.relearn_temperatures(), self.clock, out)

    def save(self) -> dict[str, bytes]:
        """The whole state, in named parts. All but `live` change rarely."""
        self._undo_preview()
        return stored.save(self._state) | (save_alone(self._farm.member) if self._farm.member else {})

    @property
    def statuses(self) -> Sequence[Status]:
        """Its status log, which alarms quote. It is no part of the state."""
        return self._statuses

    @statuses.setter
    def statuses(self, log: Sequence[Status]) -> None:
        self._statuses = log
        self._engine.consult(log)

    @property
    def plans(self) -> Mapping[str, Status]:
        """The statuses that `plan` has declared, by key."""
        return self._state.engine.plans

    @property
    def clock(self) -> float:
        """The time of the newest record that was accepted; NaN before the first."""
        return self._state.ordering.last if self._state.ordering.last > -inf else nan

    @property
    def is_averaging(self) -> bool:
        """Whether a period of fast data has begun and has no score yet."""
        return self._state.averager.samples > 0

    @property
    def curve(self) -> Curve | None:
        """The curve of normal running."""
        return self._learning.normal.model.curve

    def view(self) -> TurbineView:
        state = self._state
        alarms = state.engine.alarms
        alarmed = alarms.performance.kind if alarms.performance else None
        unjudged, why = state.engine.unjudged.reason(self._learning.most_used, alarmed, self.settings)
        if behind := state.ordering.behind:
            unjudged, why = "late", LATE.format(duration(behind))
        rated_power = self.settings.rated_power or state.sensors.rated.estimate
        return TurbineView(
            name=self.name,
            farm=self.settings.farm,
            rated_power=rated_power,
            last_score=state.last_score,
            performance_ratio=state.engine.meters.performance_ratio,
            lost_energy_kwh=alarms.most_lost_kwh,
            open_alarms=(*self._farm.open_alarms(), *alarms.events(self.name)),
            curve_time=self._learning.normal.model.time,
            window_size=len(self.curve.samples) if self.curve else 0,
            unjudged=unjudged,
            unjudged_why=why,
            site_yield=state.engine.meters.site_yield(rated_power),
            temperature_excess=state.behaviour.temperature_excess,
        )

    def _read(self, record: Record) -> Reading:
        state, rated_power, height = self._state, self.settings.rated_power, self.settings.barometer_below_hub
        return state.sensors.read(record, state.averager.hours, self._standard_pressure, rated_power, height)

    def _report_hour(self, reading: Reading, out: Output) -> None:
        state = self._state
        report = self._engine.alarms.standing(reading.time, reading.hours * HOUR, bytes(state.rows))
        if state.hour % 24 == 23:
            report = replace(report, site_yield=state.engine.meters.site_yield(reading.rated_power))
        self._to_farm(report, out)

    def _hand_over(self, alone: Member | None, out: Output) -> None:
        """Give its farm the performance alarm that it had as a farm of one, or that an earlier release kept here."""
        own = self._state.engine.alarms
        if alarm := own.open.pop(PERFORMANCE, None):
            own.performance = alarm.finding
        elif alone and self._summary:
            alarm = alone.alarms.open.get(PERFORMANCE)
        if alarm:
            report = TurbineReport(self.name, alarm.time, alarm=alarm.event(self.name), finding=alarm.finding)
            self._to_farm(report, out)

    def _take_preview(self, record: Record, model: Model) -> _Preview | None:
        """The preview, if it is of this record as it is to be scored now. Otherwise it is undone."""
        last, hours = self._preview, self._state.averager.hours
        if last and last.reading.record is record and last.model is model and last.reading.hours == hours:
            self._preview = None
            return last
        self._undo_preview()
        return None

    def _undo_preview(self) -> None:
        if self._preview:
            self._state.sensors.restore(self._preview.sensors_before)
            self._preview = None

    def _out_of_order(self, record: Record, place: str, out: Output) -> bool:
        """Account for the record, and say whether it is to be judged after all."""
        time = record.timestamp
        if place == "repeated":
            out.unscored[place] += 1
        elif place == "rewound":
            self._rewind(time, out)
        elif place == "resumed":
            self._engine.skip_to(time)
        else:
            out.scores.append(Score(time, self.name, record.wind_speed, record.power, nan, nan, nan, nan, nan, place))
            if place != "late":  # history that follows live records does not keep those from being judged
                self._state.engine.unjudged.count(place)
        return place in ("rewound", "resumed")

    def _rewind(self, time: float, out: Output) -> None:
        state = self._state
        state.averager.restart()
        self._learning.rewind(time)
        state.behaviour.rewind(time)
        self._engine.rewind(time, out)
        self._to_farm(TurbineReport(self.name, time, command="rewind"), out)
        ahead = duration(state.ordering.given_up - time)
        out.notes.append((self.name, f"Its clock was set back by {ahead}, to follow its records. Check the logger."))

    def _relearn_as_dated(self, time: float, out: Output) -> None:
        if self._state.last_score:  # a date before the first record has nothing to forget
            self.relearn(out)
        self._state.relearned, self._next_relearn = time, self.settings.next_relearn(time)


def _collect(report: TurbineReport, out: Output) -> None:
    out.evidence.append(report)
