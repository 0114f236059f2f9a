"""Assesses one turbine's change: chooses and checks its references, and gives the uplift with its interval."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import isnan, nan, pi, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd

from curvewatch.report.html import count
from curvewatch.uplift.records import Turbine, Window, sample_of
from curvewatch.uplift.regression import Fit, Sample, fit_uplift
from detector.actions import Z95
from detector.records import DAY

YEAR = 365.25 * DAY
MAX_REFERENCES = 5
MIN_CORRELATION = 0.7  # of power: turbines of one site reach 0.9, and those of other sites far less
MIN_DAYS = 10  # with usable records, in each period
MIN_RECORDS = 200  # likewise
# Standard deviations of what the scatter between weeks cannot show, as shares of energy.
DRIFT = 0.01  # in a year, as a random walk: turbines drift apart through soiling and small changes of their controllers
SPELL = 0.2  # over a period's days: a spell of weather that lasts for most of a short period looks like a change
SEASONS = 0.02  # between opposite seasons: shear and stability change how neighbours compare
CHANGED = 1.3  # margins, or 99%: of five references, one would often lie outside its own 95% interval by chance
USEFUL_MARGIN = 0.02  # an interval this narrow on each side settles most questions


class CannotAssess(Exception):
    """The records cannot answer the question. The message says why, and what would help."""


class Estimate(NamedTuple):
    """A share of energy, and half the width of its 95% interval."""

    share: float
    margin: float

    @property
    def low(self) -> float:
        return self.share - self.margin

    @property
    def high(self) -> float:
        return self.share + self.margin

    @property
    def is_significant(self) -> bool:
        return self.margins > 1

    @property
    def margins(self) -> float:
        """Its size, in margins."""
        return abs(self.share) / self.margin


class Reference(NamedTuple):
    """A candidate reference turbine, and what became of it."""

    name: str
    against_others: Estimate | None = None  # its own change against the other references
    left_out: str = ""  # why, if it was


@dataclass
class Uplift:
    """What changed for one turbine between two periods."""

    test: Turbine
    before: Window
    after: Window
    sample: Sample
    fit: Fit
    references: list[Reference]
    own_curve: float  # the same uplift by its own anemometer, less the references' by theirs; only a cross-check
    disagreement: float = 0.0  # between two references, of which nobody can say which has changed

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.fit.share, self._margin_at(self.after.end))

    @property
    def anemometer_moved(self) -> bool:
        """Whether its own curve disagrees with its references, or shows under half of a clear change."""
        estimate = self.estimate
        is_unconfirmed = estimate.is_significant and self.own_curve / estimate.share < 0.5
        return is_unconfirmed or abs(self.own_curve - estimate.share) > estimate.margin

    @property
    def days_to_wait(self) -> float:
        """Days until the interval would exclude zero or be usefully narrow; NaN if a year will not do."""
        enough = max(abs(self.fit.share), USEFUL_MARGIN)
        return next((days for days in range(0, 366, 5) if self._margin_at(self.after.end + days * DAY) < enough), nan)

    def _margin_at(self, end: float) -> float:
        after = Window(self.after.start, end)
        variance = self.fit.variance_before + self.fit.variance_after * self.after.days / after.days
        return _margin(variance + (self.disagreement / 2 / Z95) ** 2, self.before, after)


def assess(
    test: Turbine,
    farm: Mapping[str, Turbine],
    before: Window,
    after: Window,
    changed: Collection[str] = (),
    thorough: bool = True,
) -> Uplift:
    """Compare two periods against the turbines of `farm` that are not known to have `changed`. Raises `CannotAssess`.

    If it is `thorough`, it uses every record, tests each reference against the others, and drops one that has changed.
    """
    before, after = (_covered(test, span, name) for span, name in ((before, "before"), (after, "after")))
    others = [each for each in farm.values() if each is not test]
    alike = _most_alike(test, others, before, after)
    candidates = [each for each in alike if each.name not in changed][:MAX_REFERENCES]
    if not candidates:
        raise CannotAssess(_why_no_reference(test, others, alike, changed, test.own_curve_change(before, after)))
    references = [
        Reference(each.name, left_out="It was changed too.") for each in alike[:MAX_REFERENCES] if each.name in changed
    ]
    checks = _round_robin(candidates, before, after) if thorough else {}
    while len(checks) > 2 and (worst := max(checks.items(), key=lambda each: each[1].margins))[1].margins > CHANGED:
        references.append(Reference(*worst, "It changed against the other references."))
        candidates = [each for each in candidates if each.name != worst[0]]
        checks = _round_robin(candidates, before, after)
    sample = sample_of(test, candidates, before, after, thin=not thorough)
    if not _is_enough(sample):
        raise CannotAssess(
            f"{test.name} and its references ran normally together on under {MIN_DAYS} days of a period."
        )
    theirs = pd.Series([each.own_curve_change(before, after) for each in candidates]).mean()
    return Uplift(
        test,
        before,
        after,
        sample,
        fit_uplift(sample),
        [Reference(each.name, checks.get(each.name)) for each in candidates] + references,
        test.own_curve_change(before, after) - float(theirs),
        max((abs(each.share) for each in checks.values() if each.margins > CHANGED), default=0.0),
    )


def _covered(test: Turbine, span: Window, name: str) -> Window:
    """The part of the period for which the turbine has usable records."""
    rows = np.flatnonzero(test.usable & span.holds(test.periods.time))
    time = test.periods.time[rows]
    if (days := len(np.unique(time // DAY))) < MIN_DAYS or len(rows) < MIN_RECORDS:
        wait = count(max(MIN_DAYS - days, 1), "day")
        advice = f"Try again in {wait} or more" if name == "after" else "Give earlier records"
        raise CannotAssess(
            f"{test.name} has {len(rows):,} usable records on {days} days {name} the change, "
            f"and needs {MIN_RECORDS} on {MIN_DAYS} days. {advice}."
        )
    return Window(float(time[0]), float(time[-1] + test.periods.step[rows[-1]]))


def _most_alike(test: Turbine, others: Sequence[Turbine], before: Window, after: Window) -> list[Turbine]:
    """The turbines that ran beside it in both periods, in falling order of the correlation of their power."""
    own, correlations = test.periods, {}
    rows = test.usable & (before.holds(own.time) | after.holds(own.time))
    time, power = own.time[rows], own.power[rows]
    for place, other in enumerate(others):
        theirs = other.reference_power(time)
        both = np.isfinite(theirs)
        if min((both & span.holds(time)).sum() for span in (before, after)) >= MIN_RECORDS:
            with np.errstate(invalid="ignore"):
                correlations[place] = np.corrcoef(power[both], theirs[both])[0, 1]
    alike = [place for place, value in correlations.items() if value >= MIN_CORRELATION]
    return [others[place] for place in sorted(alike, key=lambda place: -correlations[place])]


def _round_robin(references: Sequence[Turbine], before: Window, after: Window) -> dict[str, Estimate]:
    """Each reference's change against the others."""
    checks = {}
    for each in references if len(references) > 1 else ():
        sample = sample_of(each, [other for other in references if other is not each], before, after, thin=True)
        if _is_enough(sample):
            fit = fit_uplift(sample)
            checks[each.name] = Estimate(fit.share, _margin(fit.variance_before + fit.variance_after, before, after))
    return checks


def _is_enough(sample: Sample) -> bool:
    times = sample.time[~sample.after], sample.time[sample.after]
    return all(len(time) >= MIN_RECORDS and len(np.unique(time // DAY)) >= MIN_DAYS for time in times)


def _margin(variance: float, before: Window, after: Window) -> float:
    """Half the 95% interval: the scatter between weeks, drift, spells of weather and the difference in season."""
    first, second = (
        np.exp(1j * pi * (span.start + span.end) / YEAR) * np.sinc((span.end - span.start) / YEAR)
        for span in (before, after)
    )
    drift = DRIFT**2 * (sum(after) - sum(before)) / 2 / YEAR
    spells = (SPELL / before.days) ** 2 + (SPELL / after.days) ** 2
    return Z95 * sqrt(variance + drift + spells + (SEASONS * abs(first - second) / 2) ** 2)


def _why_no_reference(
    test: Turbine, others: Sequence[Turbine], alike: Sequence[Turbine], changed: Collection[str], own_curve: float
) -> str:
    if not others:
        cause = "it is alone in its farm. Give the records of its neighbours too"
    elif alike or all(each.name in changed for each in others):
        cause = "every turbine that could be one was changed too. Leave a neighbour unchanged for some months"
    else:
        cause = (
            "no unchanged turbine of its farm ran normally beside it in both periods, with power that follows its own"
        )
    hint = (
        f" By its own anemometer it changed by {own_curve:+.1%}, but the seasons or a moved anemometer can do as much."
    )
    return (
        f"{test.name} has no reference turbine: {cause}. Without one, a change of the turbine cannot be told from a "
        f"change of the wind.{'' if isnan(own_curve) else hint}"
    )
