"""The change detector: a weighted CUSUM test (Page, 1954). Every test for a lasting shift is built from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf, nan

from msgspec import Struct


class Mark(Struct, frozen=True, gc=False):
    """A moment, and what the meters of expected and lost energy showed then."""

    time: float
    expected_kwh: float = 0.0
    lost_kwh: float = 0.0


@dataclass(slots=True)
class Cusum:
    """Sums what values show beyond an allowance, never below zero, and estimates the shift's onset and size.

    >>> test = Cusum()
    >>> [test.add(Mark(time), value, 1.0, allowance=1.0) for time, value in enumerate([2.0, -1.0, 3.0, 5.0])]
    [1.0, 0.0, 2.0, 6.0]
    >>> test.since, test.mean
    (2, 4.0)
    """

    total: float = 0.0
    onset: Mark | None = None  # when the sum last left zero; None while it is zero
    mass: float = 0.0  # the weight of the values since then
    mean: float = 0.0
    side: float = 1.0  # -1 tests for a shift downwards

    def add(
        self, now: Mark, value: float, weight: float, allowance: float, most: float = inf, least: float = -inf
    ) -> float:
        """Add a value, and return the sum. `most` and `least` bound what it counts for beyond the allowance."""
        excess = self.side * value - allowance
        total = self.total + weight * (most if excess > most else least if excess < least else excess)
        if total > 0.0:
            if not self.total:
                self.onset, self.mass = now, 0.0
            self.total = total
            self.average(value, weight)
        elif self.total:
            self.total, self.onset = 0.0, None
        return self.total

    def average(self, value: float, weight: float, memory: float = inf) -> None:
        """Take a value into the mean, which forgets beyond a weight of `memory`."""
        if weight:
            self.mass += weight
            self.mean += (value - self.mean) * weight / (self.mass if self.mass < memory else memory)

    @property
    def since(self) -> float:
        return self.onset.time if self.onset else nan


@dataclass(slots=True)
class CusumBank:
    """Tests side by side, so that large shifts are called early and small ones late, and one for the recovery."""

    tests: list[Cusum] = field(default_factory=list)  # one for each tier; none while all sums are zero
    active: bool = False  # the shift has been called
    size: float = 0.0  # its recent mean
    mass: float = 0.0  # the weight behind that
    recovery: Cusum = field(default_factory=lambda: Cusum(side=-1.0))

    def gather(
        self, now: Mark, shift: float, weight: float, tiers: Sequence[tuple[float, float]], least: float = 0.0
    ) -> float:
        """Add a value, and return the fullest sum as a share of its limit.

        Each tier is an allowance and a limit, the smallest allowance last. No allowance is under `least`.
        """
        self.tests, fullest = self.tests or [Cusum() for _ in tiers], 0.0
        for test, (allowance, limit) in zip(self.tests, tiers, strict=True):
            if test.total or shift > allowance:
                share = test.add(now, shift, weight, least if least > allowance else allowance) / limit
                fullest = share if share > fullest else fullest
        if not fullest:
            self.reset()
        return fullest

    def reset(self) -> None:
        self.tests, self.active, self.size, self.mass = [], False, 0.0, 0.0
        self.recovery.total, self.recovery.onset = 0.0, None
