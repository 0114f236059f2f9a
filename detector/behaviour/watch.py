"""Runs a turbine's normal-behaviour models of controls and temperatures on each record."""

from dataclasses import dataclass, field
from math import nan

from detector.behaviour import News
from detector.behaviour.conditions import Conditions, Hour
from detector.behaviour.controls import ControlWatch
from detector.behaviour.temperatures import TemperatureWatch
from detector.curve.expectation import Expectation
from detector.intake.reading import Reading
from detector.records import Output, Score
from detector.settings import TurbineSettings

MAX_RERATING = 2.0  # times; a first estimate of rated power, made in light winds, can be too low to scale loads by
NO_AIR = (
    "It has no air temperature, so its components are judged by load and speed alone. "
    "That takes a larger excess, and may miss a slow rise."
)


@dataclass(slots=True)
class BehaviourWatch:
    """Gives the findings of `control_change` and `overheating`. Without temperatures it keeps no state for them."""

    conditions: Conditions | None = None
    # These change at most hourly, so each is a part of its own in the stored state.
    controls: ControlWatch = field(default_factory=ControlWatch, metadata={"stored_apart": True})
    temperatures: TemperatureWatch | None = field(default=None, metadata={"stored_apart": True})

    def update(
        self, reading: Reading, expected: Expectation, score: Score, settings: TurbineSettings, out: Output
    ) -> News:
        """Take a ten-minute record. Once an hour, its `score` gets the measured and expected temperatures."""
        news = self.controls.update(reading, expected, settings) if reading.time >= self.controls.due else []
        if self.conditions is None:
            if not reading.temperatures:
                return news
            self.conditions = Conditions()
        hour = self.conditions.add(reading)
        return news + self._judge(hour, self.conditions, reading, score, out) if hour else news

    def _judge(self, hour: Hour, conditions: Conditions, reading: Reading, score: Score, out: Output) -> News:
        if reading.rated_power > MAX_RERATING * conditions.rated_power:
            self.conditions = None
            return self.relearn_temperatures()
        watch = self.temperatures = self.temperatures or TemperatureWatch()
        if watch.has_air and not conditions.has_air:
            out.notes.append((score.turbine, NO_AIR))
        watch.has_air = conditions.has_air
        score.temperatures = watch.judge(hour) or None
        return watch.news(reading.time) if hour.features else []

    def relearn_temperatures(self) -> News:
        """Forget what is normal for every component, as after a part is replaced, and end their alarms."""
        components, self.temperatures = self.temperatures.components if self.temperatures else {}, None
        return [(channel, "relearned") for channel in sorted({each.channel for each in components.values()} - {""})]

    def rewind(self, time: float) -> None:
        """Forget what is dated after `time`, to which the turbine's clock was set back."""
        self.controls.rewind(time)
        if self.temperatures:
            self.temperatures.rewind(time)

    @property
    def temperature_excess(self) -> float:
        """°C above expected, of the hottest component; NaN if none is judged."""
        return self.temperatures.highest_excess if self.temperatures else nan
