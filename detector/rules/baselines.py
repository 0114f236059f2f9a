"""The three published rules, for comparison. Each takes the place of all the rules on the power curve."""

from dataclasses import dataclass, field
from math import erfc, exp, isnan, log, nan, sqrt

from msgspec.structs import replace

from detector.curve.bins import BIN_WIDTH, COMPLETE_BIN
from detector.curve.expectation import Expectation
from detector.cusum import Mark
from detector.intake.reading import Reading
from detector.records import Finding
from detector.rules.rule import Context, Rule

# As published.
FISHER_LEVEL = 0.008
LOW = -2.0  # standard deviations of a bin
IN_A_ROW = 3  # records
# Our reading of the papers.
RECOVERY_RECORDS = 6
RECENT_RECORDS = 36


@dataclass(slots=True)
class Baseline(Rule):
    """A published rule. The papers do not say when an alarm ends: here, after an hour of running with no signal."""

    onset: Mark | None = None
    quiet: int = 0

    def signals(self, expected: Expectation) -> bool:
        raise NotImplementedError

    def update(self, reading: Reading, expected: Expectation, context: Context) -> Finding | None:
        if expected.status == "scored":
            if self.signals(expected):
                self.onset, self.quiet = self.onset or context.before, 0
            elif self.onset:
                self.quiet += 1
                if self.quiet >= RECOVERY_RECORDS:
                    self.onset = None
        if not self.onset:
            return None
        rule, ended = context.settings.alarms.rule, reading.time if self.quiet else nan
        found = context.finding("underperformance", "baseline", self.onset, reading, {"rule": rule}, ended)
        return replace(found, severity="warning")


@dataclass(slots=True)
class Fisher(Baseline):
    """Joins three one-sided p-values from the GP by Fisher's method."""

    logs: list[float] = field(default_factory=list)

    def signals(self, expected: Expectation) -> bool:
        self.logs = [*self.logs[-2:], -log(max(0.5 * erfc(-expected.z / sqrt(2)), 1e-300))]
        half = sum(self.logs)  # half of a chi-squared statistic with six degrees of freedom
        return len(self.logs) == 3 and exp(-half) * (1 + half + half**2 / 2) < FISHER_LEVEL


@dataclass(slots=True)
class BinnedRecords(Baseline):
    """Three records in a row more than two standard deviations under their IEC bin."""

    streak: int = 0

    def signals(self, expected: Expectation) -> bool:
        self.streak = self.streak + 1 if _binned_z(expected) < LOW else 0
        return self.streak >= IN_A_ROW


@dataclass(slots=True)
class BinnedCurve(Baseline):
    """Bins the last six hours of running. Half of the full bins must lie two standard deviations too low."""

    recent: list[tuple[int, float]] = field(default_factory=list)

    def signals(self, expected: Expectation) -> bool:
        if not isnan(z := _binned_z(expected)):
            self.recent = [*self.recent[1 - RECENT_RECORDS :], (round(expected.curve_wind / BIN_WIDTH), z)]
        bins: dict[int, list[float]] = {}
        for index, value in self.recent:
            bins.setdefault(index, []).append(value)
        low = [sum(values) / len(values) < LOW for values in bins.values() if len(values) >= COMPLETE_BIN]
        return bool(low) and 2 * sum(low) >= len(low)


def _binned_z(expected: Expectation) -> float:
    mean, deviation = expected.curve.binned(expected.curve_wind) if expected.curve else (0.0, 1.0)
    return (expected.curve_power - mean) / deviation
