"""The list of rules, and the engine that runs them on each record and passes on their findings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf, isnan, nan

from msgspec import Struct
from msgspec.structs import replace

from detector.alarms.explanation import Explainer
from detector.alarms.meters import Meters
from detector.alarms.turbine_alarms import ToFarm, TurbineAlarms, TurbineAlarmState
from detector.curve.expectation import Expectation
from detector.curve.filters import TRICKLE
from detector.curve.unjudged import Unjudged
from detector.intake.reading import Reading
from detector.kinds import PERFORMANCE, RUNNING_LOSSES, SENSORS, SILENCE, STANDSTILL, Kind
from detector.records import DAY, HOUR, PERIOD, Finding, Output, Record, Status
from detector.rules.baselines import BinnedCurve, BinnedRecords, Fisher
from detector.rules.derate import Derate
from detector.rules.drift import Drift
from detector.rules.lost_power import ExplainedLoss, LostPower, Overperformance
from detector.rules.no_data import NoData
from detector.rules.rule import Context, Hint, Rule, seconds_since
from detector.rules.sensor_fault import SensorFault
from detector.rules.stopped import Stopped, is_presumed_outage
from detector.rules.yaw import Yaw
from detector.settings import TurbineSettings

# Within a channel the first rule with a finding names the cause, so one cause makes one alarm.
RULES: dict[str, tuple[str, type[Rule]]] = {
    "yaw_misalignment": (PERFORMANCE, Yaw),
    "derate": (PERFORMANCE, Derate),
    "lost_power": (PERFORMANCE, LostPower),
    "drift": (PERFORMANCE, Drift),
    "overperformance": (PERFORMANCE, Overperformance),
    "sensor_fault": (SENSORS, SensorFault),
    "stopped": (STANDSTILL, Stopped),
}
BASELINES: dict[str, type[Rule]] = {"fisher": Fisher, "binned_curve": BinnedCurve, "binned_records": BinnedRecords}
# The baselines alarm so often that learning only between their alarms would bend the curve upwards.
BASELINE_PATIENCE = DAY
STILL_LOW, STILL_UNDER = 0.15, -2.0  # of expected power, and σ: no alarm says "back to normal" on such a record


class Verdict(Struct, frozen=True, gc=False):
    """What the rules made of the turbine's performance in one record."""

    alarmed: Kind | None = None
    faulty_since: float | None = None  # nothing from then on may be learned
    suspected: bool = False  # no alarm yet, but this record is not to be learned


HEALTHY, SUSPECT = Verdict(), Verdict(suspected=True)


@dataclass(slots=True)
class EngineState:
    meters: Meters = field(default_factory=Meters)
    silence: NoData = field(default_factory=NoData)
    alarms: TurbineAlarmState = field(default_factory=TurbineAlarmState)
    recorded: list[Status] = field(default_factory=list)  # the last statuses that came with the records
    unjudged: Unjudged = field(default_factory=Unjudged)
    explained: ExplainedLoss | None = None  # while a yaw error or a derate names the performance alarm
    plans: dict[str, Status] = field(default_factory=dict)  # statuses that operators have declared, by key
    rules: dict[str, Rule] = field(default_factory=dict, metadata={"stored_apart": True})


class RuleEngine:
    """Runs the rules that the settings ask for, and fills or prunes those of `state` to match."""

    def __init__(self, turbine: str, settings: TurbineSettings, state: EngineState, to_farm: ToFarm) -> None:
        self._settings, self._state = settings, state
        self.alarms = TurbineAlarms(turbine, settings, state.alarms, to_farm)
        options = settings.alarms
        self._longest_gap = max(options.no_data_minutes * 60, PERIOD)  # seconds that are surely no silence
        self._patience = 0.0 if options.rule == "default" else BASELINE_PATIENCE
        self._chosen = {name: rule for name, rule in RULES.items() if name not in options.disabled}
        if options.rule != "default":
            others = {name: rule for name, rule in self._chosen.items() if rule[0] != PERFORMANCE}
            self._chosen = {options.rule: (PERFORMANCE, BASELINES[options.rule]), **others}
        for name in state.rules.keys() - self._chosen.keys():
            del state.rules[name]
        self._arrange_rules()
        self.consult(())

    def consult(self, log: Sequence[Status]) -> None:
        """Set the status log that alarms quote, beside the periods of the settings and operators' plans."""
        statuses, plans = [*log, *self._settings.statuses], list(self._state.plans.values())
        self.alarms.explainer = Explainer(statuses + plans, self._state.recorded, self._settings.status_categories)

    def judge(self, reading: Reading, expected: Expectation, out: Output) -> Verdict:
        """Run the rules on a ten-minute record."""
        state, self.alarms.reading = self._state, reading
        meters, alarms = state.meters, state.alarms
        if expected.status != "scored" or state.unjudged.counts:
            state.unjudged.count(expected.status, reading)
        if reading.faults or state.silence.invented:
            self._on_gap_fill(reading, out)
        was = alarms.performance.kind if alarms.performance else None
        # While it stands, a trickle on the meter is neither a loss nor a record to learn.
        if stands := STANDSTILL in alarms.open and reading.power < TRICKLE * reading.rated_power:
            expected = replace(expected, weight=0.0)
        context = Context(self._settings, meters, meters.add(reading, expected), was)
        verdict = self._judge_performance(reading, expected, context, out)
        if verdict.alarmed is not was:
            context = replace(context, alarmed=verdict.alarmed)
        for channel, update in self._others:
            if (answer := update(reading, expected, context)) is not None and isinstance(answer, Finding):
                self.alarms.report(channel, answer, reading.time, reading.hours * HOUR, out)
            elif channel in alarms.open:
                self.alarms.clear(channel, reading.time, out)
        return replace(verdict, suspected=True) if stands else verdict

    def on_record(self, record: Record, step: float, out: Output) -> None:
        """Note a record's arrival and status, before it is averaged. The turbine sends one every `step` seconds."""
        silence, time = self._state.silence, record.timestamp
        if not time - silence.last_data <= self._longest_gap:
            if isnan(silence.last_data):
                silence.last_data = time
            self.check_silence(time, step, out)
        if record.status or record.status_category:
            self.alarms.explainer.note(record, step)
        if not (silence.invented or (isnan(record.power) and isnan(record.wind_speed))):
            silent, silence.last_data = time - silence.last_data, time
            if silence.reported or SILENCE in self._state.alarms.open:
                signals = record.power, record.wind_speed, record.pitch, self._settings.rated_power or nan
                self._resume(time, out, bool(silence.reported) and is_presumed_outage(silent, *signals))

    def check_silence(self, now: float, step: float, out: Output, misdated: bool = False) -> None:
        """Report a silence that has fallen due by `now`. `misdated` says that records come, under unusable dates."""
        if "no_data" not in self._settings.alarms.disabled:
            for due, finding in self._state.silence.findings(now, step, self._settings, misdated):
                self.alarms.noticed = now
                self.alarms.report(SILENCE, finding, due, 0.0, out)
            self.alarms.noticed = -inf

    def accept_as_normal(self) -> None:
        """Drop the finding on performance, and restart its rules."""
        self._state.alarms.performance = None
        self._restart(PERFORMANCE)

    def rewind(self, time: float, out: Output) -> None:
        """Forget what happened after `time`, to which the turbine's clock was set back."""
        state = self._state
        for channel in state.alarms.rewind(time):
            self.alarms.clear(channel, time, out, "misdated")
        for channel in {SENSORS, STANDSTILL} - state.alarms.open.keys():
            self._restart(channel)  # its rules may hold a misdated onset
        if not (state.alarms.performance and state.alarms.performance.since <= time):
            self.accept_as_normal()
        state.silence.rewind(time)
        state.recorded[:] = [status for status in state.recorded if status.start < time]

    def skip_to(self, time: float) -> None:
        """Count no silence up to `time`, as the records of that span have been seen before."""
        self._state.silence.last_data = time

    def _on_gap_fill(self, reading: Reading, out: Output) -> None:
        """Treat invented records as a silence, which began with the first of them."""
        silence = self._state.silence
        was, silence.invented = silence.invented, reading.is_invented
        if silence.invented and not was:
            silence.last_data = max(min(silence.last_data, reading.unsound_since - PERIOD), silence.outages.last)
        elif was and not silence.invented and not (isnan(reading.power) and isnan(reading.wind_speed)):
            silence.last_data = reading.time
            self._resume(reading.time, out)

    def _resume(self, time: float, out: Output, is_outage: bool = False) -> None:
        silence, alarm = self._state.silence, self._state.alarms.open.get(SILENCE)
        if (
            alarm
            and not (silence.reported or alarm.quote or self.alarms.explainer.in_force(time))
            and silence.outages.flaps(time)
        ):
            return  # a flapping link, of which nothing is new
        if is_outage and alarm and alarm.finding.symptom == "silent":
            alarm.finding = replace(alarm.finding, evidence=alarm.finding.evidence | {"outcome": "presumed_outage"})
        if finding := silence.resume(time, is_outage):
            self.alarms.report(SILENCE, finding, time, 0.0, out)
        else:
            self.alarms.clear(SILENCE, time, out)

    def _judge_performance(self, reading: Reading, expected: Expectation, context: Context, out: Output) -> Verdict:
        for rule, update in self._performance_updates:
            if (answer := update(reading, expected, context)) is None:
                continue
            if answer is Hint.SUSPECTED:
                context = replace(context, suspected=True)
                continue
            answer = self._overrule(rule, answer, reading, expected, context)
            self.alarms.report_performance(answer, reading, out)
            lasted_long = reading.time - answer.since >= self._patience
            return Verdict(answer.kind, answer.since if lasted_long else None, context.suspected)
        if last := self._state.alarms.performance:
            if self._keep_open(last, reading, expected, out):
                return Verdict(last.kind, suspected=True)
            self.alarms.end_performance(reading.time, out)
            self._state.explained = None
        return SUSPECT if context.suspected else HEALTHY

    def _keep_open(self, found: Finding, reading: Reading, expected: Expectation, out: Output) -> bool:
        """Keep a loss open while its rule has let go but power is still far down, so that the next rule can name it."""
        short = 0.0 if isnan(expected.power) else expected.power - reading.power
        is_low = short > STILL_LOW * expected.power and expected.z < STILL_UNDER and reading.running
        is_low = is_low or expected.status == "pitch_curtailed"  # also in winds that the curve has not seen yet
        if not (is_low and found.kind in RUNNING_LOSSES and self._settings.alarms.rule == "default"):
            return False
        seconds, lost_kwh = seconds_since(found.since, reading), found.lost_kwh + short * reading.hours
        self.alarms.report_performance(replace(found, duration=seconds, lost_kwh=lost_kwh, ended=nan), reading, out)
        return True

    def _overrule(
        self, rule: Rule, finding: Finding, reading: Reading, expected: Expectation, context: Context
    ) -> Finding:
        """Reset the later rules, but go on testing for a loss that `finding` cannot explain."""
        state, further = self._state, None
        loss, others = self._after[type(rule)]
        if loss is None or state.explained is None or state.explained.kind != finding.kind:
            state.explained = ExplainedLoss(finding.kind) if loss else None
        if loss and state.explained:
            beyond = state.explained.beyond(expected, rule.exposure(reading, expected), learns=not loss.test.active)
            if state.explained.is_settled:
                further = loss.update(reading, beyond, context)
            else:
                loss.overruled()
        for each in others:
            each.overruled()
        if further and state.explained:
            state.explained.exceeded = reading.time
        elif state.explained and reading.time - state.explained.exceeded < DAY and (last := state.alarms.performance):
            # A further loss comes and goes with the wind, and the alarm must not change its name each time.
            further = replace(finding, kind=last.kind, symptom=last.symptom, evidence=last.evidence)
        if further is None:
            return finding
        return replace(further, evidence=further.evidence | {"also": finding.kind}, on_top_of=finding)

    def _restart(self, channel: str) -> None:
        for name in [name for name, (its_channel, _) in self._chosen.items() if its_channel == channel]:
            del self._state.rules[name]
        if channel == PERFORMANCE:
            self._state.explained = None
        self._arrange_rules()

    def _arrange_rules(self) -> None:
        rules = self._state.rules
        chosen = [(channel, rules.setdefault(name, rule())) for name, (channel, rule) in self._chosen.items()]
        performance = [rule for channel, rule in chosen if channel == PERFORMANCE]
        self._after: dict[type[Rule], tuple[LostPower | None, list[Rule]]] = {}  # the rules that each one overrules
        for place, rule in enumerate(performance, 1):
            loss = next((each for each in performance[place:] if isinstance(each, LostPower)), None)
            self._after[type(rule)] = loss, [each for each in performance[place:] if each is not loss]
        # Looking a method up on one class after another costs as much as a quiet rule does.
        self._performance_updates = [(rule, rule.update) for rule in performance]
        self._others = [(channel, rule.update) for channel, rule in chosen if channel != PERFORMANCE]
