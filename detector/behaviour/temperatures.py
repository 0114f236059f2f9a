"""Watches components' temperatures, for the `overheating` alarm."""

from dataclasses import dataclass, field
from itertools import repeat
from math import isnan, nan

import numpy as np

from detector.alarms.parts import part_of
from detector.behaviour import News
from detector.behaviour.component import MIN_HOURS_TO_JUDGE, SKIPPED, Component
from detector.behaviour.conditions import Hour
from detector.behaviour.model import predict_each
from detector.cusum import Cusum
from detector.kinds import RANK, TEMPERATURE
from detector.records import DAY, Finding

BATCH = 40  # hours that are held before they are learned, in case they prove to be the start of a rise
MAX_ABSENT_HOURS = 720  # of running; then a sensor is taken to be gone, and its model is dropped
SAME_CAUSE = 2 * DAY  # parts that begin to warm within this of each other share an alarm
MIN_PARTS_FOR_COOLING = 3
SIDE_EFFECT = 1 / 3  # of the hottest part's excess: a part with less may just be warmed by that one
FULL_HEAT = 0.2  # of rated power. Friction and losses show under load, so lighter hours count for less


@dataclass(slots=True)
class TemperatureWatch:
    """Judges each component hour by hour, and keeps one alarm for each cause."""

    components: dict[str, Component] = field(default_factory=dict)
    held: bytearray = field(default_factory=bytearray)  # the features of the hours not yet learned, in half precision
    held_hours: int = 0
    has_air: bool = True  # whether the air's temperature is measured

    def judge(self, hour: Hour) -> dict[str, tuple[float, float]]:
        """Judge an hour, and return each component's measured and expected temperature."""
        start, names, means, features, load = hour
        if features is None:
            return dict(zip(names, zip(means, repeat(nan)), strict=True))
        if names != list(self.components):
            self._match(names)
        components, weight = [self.components[name] for name in names], min(load / FULL_HEAT, 1.0)
        row = np.array(features)
        predictions = predict_each([each.model for each in components], row)
        judged = {
            name: (value, component.judge(start, value, expected, row, weight))
            for name, component, value, expected in zip(names, components, means, predictions, strict=True)
        }
        self.held += row.astype("<f2").tobytes()
        self.held_hours += 1
        if self.held_hours >= BATCH:
            table = np.frombuffer(bytes(self.held), "<f2").reshape(self.held_hours, -1).astype(float)
            self.held, self.held_hours = bytearray(), 0
            for component in self.components.values():
                component.learn(table, self.has_air)
        return judged

    def news(self, now: float) -> News:
        """The finding of each open alarm, and the reason for each that has ended, by channel."""
        alarms: dict[str, dict[str, Component]] = {}
        newly_hot = []
        for name, component in self.components.items():
            if component.channel:
                alarms.setdefault(component.channel, {})[name] = component
            elif component.blocks and component.is_hot:
                newly_hot.append(name)
        for name in newly_hot:
            component = self.components[name]
            component.channel = self._channel_for(name, alarms)
            alarms.setdefault(component.channel, {})[name] = component
        news: News = []
        for channel, members in alarms.items():
            if all(each.has_cooled or each.absent_hours >= MAX_ABSENT_HOURS for each in members.values()):
                news.append((channel, "recovered"))
                for each in members.values():
                    each.end_rise()
            else:
                news.append((channel, self._finding(members, now)))
        return news

    def rewind(self, time: float) -> None:
        """Forget the dates after `time`, to which the turbine's clock was set back."""
        for each in self.components.values():
            each.onset = Cusum()
            if each.blocks:
                each.since, each.blocks = min(each.since, time), ((0.0, 0.0, 0.0),)

    @property
    def highest_excess(self) -> float:
        """°C above expected, of the hottest component that is judged; NaN if none is."""
        judged = (each for each in self.components.values() if each.model.rows >= MIN_HOURS_TO_JUDGE)
        return max((each.excess for each in judged if each.absent_hours < BATCH), default=nan)

    def _match(self, names: list[str]) -> None:
        """Take on new sensors, and pass over or drop those that gave no value."""
        for name in names:
            if name not in self.components:
                self.components[name] = Component(held=bytearray(SKIPPED * self.held_hours))
        for name in self.components.keys() - set(names):
            (component := self.components[name]).skip()
            if component.absent_hours >= MAX_ABSENT_HOURS and not component.channel:
                del self.components[name]

    def _channel_for(self, name: str, alarms: dict[str, dict[str, Component]]) -> str:
        """The channel of the open alarm that has the same cause, or else a new one."""
        part, since = part_of(name), self.components[name].since
        same_part = (channel for channel, members in alarms.items() if part in map(part_of, members))
        same_cause = (
            channel
            for channel, members in alarms.items()
            if self._most_are_warm() or any(abs(each.since - since) < SAME_CAUSE for each in members.values())
        )
        return next(same_part, "") or next(same_cause, f"{TEMPERATURE}:{part}")

    def _most_are_warm(self) -> bool:
        """Whether most parts are above their normal, which no fault of a single one explains."""
        warm = {part_of(name) for name, each in self.components.items() if each.is_suspect}
        return len(warm) >= MIN_PARTS_FOR_COOLING and 2 * len(warm) > len(set(map(part_of, self.components)))

    def _finding(self, members: dict[str, Component], now: float) -> Finding:
        is_over = not any(each.is_suspect for each in members.values())
        names = sorted(members, key=lambda name: -(members[name].peak if is_over else members[name].excess))
        hottest = members[names[0]]
        parts = sorted({part_of(name) for name, each in members.items() if each.peak >= SIDE_EFFECT * hottest.peak})
        evidence: dict[str, float | str] = {
            "signal": names[0],
            "signals": ",".join(names),
            "component": part_of(names[0]),
            "excess": round(hottest.excess, 1),
            "peak": round(hottest.peak, 1),
            "measured": round(hottest.measured, 1),
            "expected": round(hottest.measured - hottest.excess, 1),
        }
        if not isnan(trend := hottest.trend):
            evidence["trend_per_day"] = round(trend, 2)
        # The nacelle's air warms all that is in it, and no single part warms it by much.
        if is_shared := len(parts) >= (2 if "nacelle" in parts else MIN_PARTS_FOR_COOLING):
            evidence["cause"] = "cooling"
        if not self.has_air:
            evidence["air"] = "unknown"
        since = min(each.since for each in members.values())
        return Finding(
            "overheating",
            "overheating",
            since,
            now - since,
            evidence=evidence,
            subject="cooling" if is_shared else " ".join(parts),
            ended=now if is_over else nan,
            severity=max((each.severity for each in members.values()), key=RANK.__getitem__),
        )
