"""Assesses work on turbines: that which the user names, and the dated changes in a farm's history."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from curvewatch.losses.periods import periods_of
from curvewatch.results.calendar import Span
from curvewatch.results.turbine_run import TurbineRun
from curvewatch.uplift.assessment import MIN_DAYS, YEAR, CannotAssess, Uplift, assess
from curvewatch.uplift.changes import Change, changed_between, known_changes
from curvewatch.uplift.records import Turbine, Window, farm_turbines
from detector.records import DAY

SENSOR_REACH = 45 * DAY  # on each side of a sensor's step: enough to show that the rotor did not change with it


class Effect(NamedTuple):
    """A change with its uplift, or with the reason why there is none yet."""

    turbine: str
    change: Change
    uplift: Uplift | None
    why_not: str = ""


def assess_work(
    runs: Sequence[TurbineRun], tests: Sequence[str], references: Sequence[str], work: Span, whole: Span
) -> dict[str, Uplift | CannotAssess]:
    """Assess each of the turbines that were worked on. With no `references`, any other of its farm may be one."""
    before, after, results = Window(whole.start, work.start), Window(work.end, whole.end), {}
    for name in dict.fromkeys(run.settings.farm for run in runs if run.name in tests):
        farm = farm_turbines([periods_of(run) for run in runs if run.settings.farm == name and len(run.table)])
        changed = {*tests, *(() if references else changed_between(farm, *whole))}
        allowed = {each: turbine for each, turbine in farm.items() if not references or each in references}
        for test in filter(farm.__contains__, tests):
            results[test] = _attempt(farm[test], allowed, before, after, changed)
    return {test: results[test] for test in tests}


def assess_changes(test: Turbine, farm: Mapping[str, Turbine]) -> Iterator[Effect]:
    """Assess each dated change of the period, from up to a year on each side and not past another change."""
    run = test.periods.run
    changes = known_changes(run)
    bounds = [each for each in changes if each.moves_power]
    faults = [alarm.since for alarm in run.all_alarms if "yaw_misalignment" in alarm.kinds and alarm.is_open]
    for change in (each for each in changes if each.time >= run.period.start):
        time, reach = change.time, YEAR if change.moves_power else SENSOR_REACH
        earlier = (each.time for each in bounds if each.time < time)
        later = (each.since if each.since > time else each.time for each in bounds if each.time > time)
        before = Window(max(time - reach, change.since, *earlier), time)
        after = Window(time, min([time + reach, run.period.end, *later, *(each for each in faults if each > time)]))
        if before.days < MIN_DAYS or (after.days < MIN_DAYS and after.end < run.period.end):
            yield Effect(test.name, change, None, f"Its effect is not known: another change is within {MIN_DAYS} days.")
            continue
        changed = changed_between(farm, before.start, after.end)
        result = _attempt(test, farm, before, after, changed, thorough=change.moves_power)
        yield Effect(test.name, change, *((result, "") if isinstance(result, Uplift) else (None, str(result))))


def _attempt(
    test: Turbine,
    farm: Mapping[str, Turbine],
    before: Window,
    after: Window,
    changed: set[str],
    thorough: bool = True,
) -> Uplift | CannotAssess:
    try:
        return assess(test, farm, before, after, changed, thorough)
    except CannotAssess as error:
        return error
