"""One turbine's detector."""

import zlib
from collections.abc import Callable, Mapping
from math import inf, nan

from detector import state as stored
from detector.adaptation import adapt, new_learners
from detector.alarms import PERFORMANCE, SILENCE, chosen_rules
from detector.curve import Curve
from detector.density import pressure_at
from detector.filters import set_aside
from detector.learner import Learner
from detector.reading import Reading
from detector.records import HOUR, PERIOD, Output, Record, Score, TurbineView
from detector.rules.base import Rule
from detector.scoring import expect
from detector.settings import TurbineSettings

RUNNING = 0.01  # of rated power
DOUBT = 6 * HOUR  # records from this long before an alarm's onset are not learned either


class Turbine:
    """order, average -> filter -> air density -> score on the GP -> rules -> alarms -> window -> refit

    Its output depends on its settings and its own records, in order, and on nothing else.
    """

    def __init__(
        self,
        name: str,
        settings: TurbineSettings,
        reference: Curve | None = None,
        saved: Mapping[str, bytes] | None = None,
        out: Output | None = None,
    ) -> None:
        """With `saved`, from `save`, it carries on from there, and tells `out` what changed settings have reset."""
        self.name, self.settings = name, settings
        self.observer: Callable[[Reading], None] | None = None  # is shown each reading, once it has been judged
        self._state = stored.State() if saved is None else stored.load(saved)
        adapt(name, self._state, settings, reference, out or Output())
        self._live = self._state.live
        self._pinned = reference if settings.reference and settings.reference.use == "pin" else None
        self._standard_pressure = pressure_at(settings.elevation)
        self._phase = zlib.crc32(name.encode(errors="replace")) / 2**32
        self._channels = self._rules_by_channel()
        self._next_relearn = self._relearn_after(self._live.relearned)

    def process(self, record: Record, out: Output) -> None:
        """Take the turbine's next record."""
        place = self._live.ordering.place(record.timestamp)
        if place == "rewound":
            self._rewind(record.timestamp, out)
        elif place == "repeated":
            out.unscored[place] += 1
            return
        elif place != "new":
            out.scores.append(Score(record.timestamp, self.name, record.wind_speed, record.power, *[nan] * 5, place))
            return
        self._hear(record, out)
        for mean in self._live.averager.add(record, self.settings.sample_seconds, out):
            if mean.timestamp >= self._next_relearn:
                self._relearn_as_dated(mean.timestamp, out)
            learner = self._learner(mean.timestamp)
            reading = self._score(mean, learner, out)
            self._judge(reading, out)
            self._learn(reading, learner, out)
            if self.observer:
                self.observer(reading)

    def _score(self, record: Record, learner: Learner, out: Output) -> Reading:
        live, settings = self._live, self.settings
        rated = settings.rated_power or live.rated_power
        reading = live.sensors.read(record, self._standard_pressure, settings.rated_power or nan)
        corrected = expect(reading, learner.model, settings)
        live.sensors.compare(reading)
        status = set_aside(reading, self._ordered_down(record.power_limit), settings.power_floor)
        if not status:
            status = "scored" if reading.z == reading.z else "outside_curve" if reading.curve else "learning"
        reading.status, reading.rated_power, reading.hours = status, rated, live.averager.hours
        reading.running = reading.power > 0 and not reading.power <= RUNNING * rated
        if status == "scored":
            verdict = reading.expected, reading.sigma, reading.z
        else:
            verdict, reading.weight = (nan, nan, nan), 0.0
        live.meters.add(reading)
        live.last_score = score = Score(
            reading.time, self.name, record.wind_speed, record.power, reading.density, corrected, *verdict, status
        )
        score.yaw_error = reading.yaw_error
        out.scores.append(score)
        return reading

    def _judge(self, reading: Reading, out: Output) -> None:
        alarms, settings = self._live.alarms, self.settings
        for channel, rules in self._channels:
            finding = None
            for rule in rules:
                if finding:
                    rule.overruled()
                else:
                    finding = rule.update(reading, settings)
            if finding:
                if channel == PERFORMANCE:
                    reading.alarmed = finding.kind
                    if channel not in alarms.open:
                        self._doubt(finding.since - DOUBT)
                alarms.report(self.name, channel, finding, reading.time, out)
            elif channel in alarms.open:
                alarms.clear(channel, reading.time, out)

    def _learn(self, reading: Reading, learner: Learner, out: Output) -> None:
        if reading.alarmed or (self._pinned and learner is self._state.learners[""]):
            return
        learner.offer(reading)
        if reading.time >= learner.due:
            learner.refit(reading.time, self._phase, self.settings, out)
            if not self.settings.rated_power and (curve := learner.model.curve):
                self._estimate_rated_power(curve, out)

    def silence(self, now: float, out: Output) -> None:
        """Raise `no_data` if, at `now` by the records' clock, the last data is too old."""
        live = self._live
        due = live.silence.due(live.averager.step, self.settings)
        if now > due and SILENCE not in live.alarms.open and "no_data" not in self.settings.alarms.disabled:
            live.alarms.report(self.name, SILENCE, live.silence.finding(due), due, out)

    def relearn(self, out: Output) -> None:
        """Accept a new normal: forget the curve and its reference, and clear the alarm that they gave."""
        self._live.alarms.clear(PERFORMANCE, self._live.ordering.last, out, "Accepted as the new normal")
        self._state.learners = new_learners(self.settings, self._pinned)
        for key, (channel, rule) in chosen_rules(self.settings.alarms).items():
            if channel == PERFORMANCE:
                self._state.rules[key] = rule()
        self._channels = self._rules_by_channel()
        if self._pinned:
            out.notes.append((self.name, "It is pinned to a saved curve. To accept a new normal, fit a new one."))

    def save(self) -> dict[str, bytes]:
        """The whole state, in named parts. All but `live` change rarely."""
        return stored.save(self._state)

    @property
    def clock(self) -> float:
        """The time of the newest record that was accepted; NaN before the first."""
        return self._live.ordering.last if self._live.ordering.last > -inf else nan

    @property
    def curve(self) -> Curve | None:
        """The curve of normal running."""
        return self._state.learners[""].model.curve

    def view(self) -> TurbineView:
        live, curve = self._live, self.curve
        return TurbineView(
            self.name,
            self.settings.farm,
            self.settings.rated_power or live.rated_power,
            live.last_score,
            live.meters.performance_ratio,
            live.alarms.most_lost_kwh,
            live.alarms.current(),
            self._state.learners[""].model.time,
            len(curve.samples) if curve else 0,
        )

    def _hear(self, record: Record, out: Output) -> None:
        live, time = self._live, record.timestamp
        if time - live.silence.last_data > PERIOD:
            self.silence(time, out)
        if record.power == record.power or record.wind_speed == record.wind_speed:
            live.silence.last_data = time
            if SILENCE in live.alarms.open:
                live.alarms.clear(SILENCE, time, out, "Data is back")

    def _learner(self, time: float) -> Learner:
        for mode in self.settings.modes:
            if mode.holds(time):
                return self._state.learners[mode.name]
        return self._state.learners[""]

    def _ordered_down(self, limit: float) -> bool:
        if not limit >= 0:
            return False
        # With no rated power given, the highest set point seen is the best sign of what "no limit" is.
        live = self._live
        live.highest_limit = max(live.highest_limit, limit)
        return limit < 0.99 * (self.settings.rated_power or live.highest_limit) or limit < 0.95 * live.rated_power

    def _estimate_rated_power(self, curve: Curve, out: Output) -> None:
        if not curve.rated_power <= 1.02 * self._live.rated_power:
            self._live.rated_power = curve.rated_power
            note = f"No rated power was given; estimated {curve.rated_power:,.0f} kW from the records so far."
            out.notes.append((self.name, note))

    def _doubt(self, since: float) -> None:
        for learner in self._state.learners.values():
            learner.drop_since(since)

    def _rewind(self, time: float, out: Output) -> None:
        self._doubt(time)
        self._live.silence.last_data = time
        for learner in self._state.learners.values():
            learner.due = time
        out.notes.append((self.name, "Records dated far ahead had moved its clock, which was set back."))

    def _relearn_as_dated(self, time: float, out: Output) -> None:
        if self._live.last_score:  # a date before the first record has nothing to forget
            self.relearn(out)
        self._live.relearned, self._next_relearn = time, self._relearn_after(time)

    def _relearn_after(self, time: float) -> float:
        return min((when for when in self.settings.relearn_times if when > time), default=inf)

    def _rules_by_channel(self) -> list[tuple[str, list[Rule]]]:
        channels: dict[str, list[Rule]] = {}
        for key, (channel, _) in chosen_rules(self.settings.alarms).items():
            channels.setdefault(channel, []).append(self._state.rules[key])
        return list(channels.items())
