"""Gives each period one cause, so that no kWh counts twice."""

from collections.abc import Iterable, Sequence
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from curvewatch.losses.alarm_energy import at_cap, book_alarm, stands
from curvewatch.losses.categories import Statuses, statuses_in_force
from curvewatch.losses.neighbours import Neighbour, cut_out_alike, estimate, run_on, shared_surplus
from curvewatch.losses.periods import SAME_CAP, Floats, Mask, Periods, last_where, months_of
from detector.intake.sensors import RUNNING
from detector.kinds import RUNNING_LOSSES
from detector.records import DAY, HOUR
from detector.rules.stopped import GOOD_POWER, GOOD_WIND, RESTART_MARGIN, STORM_MARGIN
from detector.statuses import classify

Codes = NDArray[np.int64]
STOPS = ("stopped", "short_stop", "ice_stop", "storm")
CAUSES = ("produced", *STOPS, "curtailment", "short_derate", *RUNNING_LOSSES, "calm", "no_data")
NOT_LOST = ("produced", "calm", "no_data")  # in a gap the turbine may well have run
LOST = tuple(cause for cause in CAUSES if cause not in NOT_LOST)
SOURCES = ("", "own_wind", "neighbours", "mean_power", "nothing")  # of the power that a loss is measured against
CODE = {cause: code for code, cause in enumerate(CAUSES)}
SOURCE = {source: code for code, source in enumerate(SOURCES)}

# Shares of rated power.
WORTH_STARTING = 0.04  # about 1 m/s above cut-in; in less wind a healthy turbine often idles
NOT_CALM = 0.25  # when the neighbours make this, cups that stand still are iced or broken
RAMPED_DOWN = 0.03  # under full power; the controller holds that more closely
MODE_BINDS = 0.02  # between a mode's curve and the normal one; day and night differ by less

STILL_CUPS = 2.0  # m/s
RIDE_THROUGH = 20.0  # m/s: from about here, turbines with storm control ramp down by design
EARLY_CUT_OUT = 1.5  # m/s under `cut_out`: nearer than that, a gust may stop one turbine and spare the next
FAR_BELOW = 3.0  # σ: a record this low was held down, or held a part of a stop
THAWED = 3.5  # °C above `icing_temperature`: ice does not keep a turbine standing in warmer air
LONGEST_GAP = 400 * DAY  # that is counted before or after the records, so that `--to 2999` costs nothing


class Attribution(NamedTuple):
    """Arrays with an entry for each period. The cause `produced` means that nothing was lost."""

    time: Floats
    month: Codes
    hours: Floats
    cause: Codes
    lost_kwh: Floats
    source: Codes
    statuses: Statuses
    standing: Mask
    unavailable: Mask  # it stood, and neither for a calm nor under a mere cap
    alarm: Codes  # the place in `Periods.alarms` of the alarm that the loss belongs to, or -1
    is_record: Mask  # otherwise the period has none

    def caused_by(self, *causes: str) -> Mask:
        """The periods with one of these causes."""
        return np.array([cause in causes for cause in CAUSES])[self.cause]

    def take(self, rows: Mask | NDArray[np.intp]) -> "Attribution":
        """A copy with only these periods."""
        columns: list[Any] = [
            each._replace(codes=each.codes[rows]) if isinstance(each, Statuses) else each[rows] for each in self
        ]
        return Attribution(*columns)


def attribute(own: Periods, neighbours: Sequence[Neighbour], farm_end: float) -> Attribution:
    """Give all of a turbine's time, with records or without, its cause and lost energy. It is in order of time."""
    records, gaps = _attribute_records(own, neighbours), _attribute_gaps(own, neighbours, farm_end)
    recoded = np.array([records.statuses.code_of(label) for label in gaps.statuses.labels])[gaps.statuses.codes]
    pairs: Iterable[tuple[Any, Any]] = zip(records, gaps, strict=True)
    columns: list[Any] = [
        one._replace(codes=np.append(one.codes, recoded)) if isinstance(one, Statuses) else np.append(one, other)
        for one, other in pairs
    ]
    both = Attribution(*columns)
    return both.take(np.argsort(both.time, kind="stable"))


def _attribute_records(own: Periods, neighbours: Sequence[Neighbour]) -> Attribution:
    """Give each record its cause and lost energy."""
    table, running = own.run.table, own.running
    standing = ~running & ~np.isnan(own.power)
    potential, source = _potential(own, neighbours, standing)
    statuses = statuses_in_force(own.run, own.time, own.time + own.hours * HOUR, table)
    shortfall = np.nan_to_num(potential - np.fmax(own.power, 0)) * own.hours
    far_below = own.having("pitch_curtailed") | (potential - own.power > FAR_BELOW * table["sigma"].to_numpy(float))
    cause, alarm = np.zeros(len(own.time), np.int64), np.full(len(own.time), -1)
    head = own.time, own.month, own.hours, cause, shortfall.copy(), source, statuses
    found = Attribution(*head, standing, standing.copy(), alarm, np.ones(len(cause), bool))
    limit = _limit_in_force(own, far_below | standing)
    ordered = _held_by_order(own, limit, standing, potential)
    _book_running(found, own, neighbours, running & ~ordered, far_below)

    stop = _stops(found, own, neighbours, potential)
    beside = np.maximum(np.append(0, stop[:-1]), np.append(stop[1:], 0))
    edge = (beside > 0) & running & far_below & (alarm < 0)
    cause[standing] = CODE["calm"]
    cause[stop > 0] = stop[stop > 0]
    cause[edge], found.lost_kwh[edge] = beside[edge], shortfall[edge]
    cause[ordered] = CODE["curtailment"]
    found.lost_kwh[standing] = np.maximum(found.lost_kwh[standing], 0)
    _book_stopped_alarms(found, own)

    blank = np.isnan(own.power)
    cause[blank] = _without_data(statuses)[blank]
    standing |= blank & (cause != CODE["no_data"])
    found.lost_kwh[cause == CODE["calm"]] = 0
    found.unavailable[:] = standing & (cause != CODE["calm"]) & ~(ordered & (limit > 0))
    return found


def _attribute_gaps(own: Periods, neighbours: Sequence[Neighbour], farm_end: float) -> Attribution:
    """Attribute the periods with no record.

    They reach to the end of the period that was asked for. With none, they reach to the farm's last record, or to
    the end of a logged outage in which the turbine's own records end.
    """
    first, last = own.run.period
    before = int(np.clip(own.time[0] - first, 0, LONGEST_GAP) // own.step[0]) if isfinite(first) else 0
    if not isfinite(last):
        rules, silent_from = own.run.settings.status_categories, own.time[-1] + HOUR
        outages = (each for each in own.run.log if each.start <= silent_from < each.end < silent_from + LONGEST_GAP)
        last = max(
            [farm_end + own.step[-1], *(each.end for each in outages if classify(each, rules).category.is_downtime)]
        )
    end = min(last, max(own.time[-1] + LONGEST_GAP, farm_end + own.step[-1]))
    anchors = np.append(own.time[0] - (before + 1) * own.step[0], own.time)
    steps = np.append(own.step[0], own.step)
    spaces = np.diff(anchors, append=own.time[-1] if own.run.is_retired else end)
    missing = np.maximum(np.rint(spaces / steps).astype(int) - 1, 0)
    step = np.repeat(steps, missing)
    place = np.arange(len(step)) - np.repeat(np.cumsum(missing) - missing, missing) + 1
    time = np.repeat(anchors, missing) + place * step
    potential, hours = estimate(neighbours, time, own.rated_power), step / HOUR
    source = np.where(np.isnan(potential), SOURCE["nothing"], SOURCE["neighbours"])
    statuses = statuses_in_force(own.run, time, time + step)
    cause, month = _without_data(statuses), months_of(time, own.run.settings.local_timezone)
    down, lost = cause != CODE["no_data"], np.nan_to_num(potential) * hours
    alarm, is_record = np.full(len(time), -1), np.zeros(len(time), bool)
    return Attribution(time, month, hours, cause, lost, source, statuses, down, down, alarm, is_record)


def _potential(own: Periods, neighbours: Sequence[Neighbour], standing: Mask) -> tuple[Floats, Codes]:
    """The kW that each period could have given, and the code of the source of that estimate."""
    potential, source = own.potential.copy(), np.full(len(own.time), SOURCE["own_wind"])
    troubled = np.flatnonzero(~own.normal & (potential >= WORTH_STARTING * own.rated_power))
    today = own.usual[troubled] + shared_surplus(neighbours, own.time[troubled])
    potential[troubled] = np.where(np.isnan(today), potential[troubled], np.maximum(today, 0))
    asked = np.flatnonzero(np.isnan(potential) | (standing & (own.wind < STILL_CUPS)))
    theirs = estimate(neighbours, own.time[asked], own.rated_power)
    taken = np.isnan(potential[asked]) | (theirs > NOT_CALM * own.rated_power)
    potential[asked[taken]], source[asked[taken]] = theirs[taken], SOURCE["neighbours"]
    source[np.isnan(potential)] = SOURCE["nothing"]
    return potential, source


def _book_running(
    found: Attribution, own: Periods, neighbours: Sequence[Neighbour], running: Mask, far_below: Mask
) -> None:
    """Fill in the losses of a running turbine. Later steps overrule earlier ones."""
    cause, lost, shortfall = found.cause, found.lost_kwh, found.lost_kwh.copy()
    cause[running & own.having("pitch_curtailed")] = CODE["short_derate"]
    for alarm in own.alarms:
        if "derate" in alarm.kinds:
            rows = at_cap(alarm, own)
            cause[rows[running[rows]]] = CODE["derate"]
    in_mode = running & (own.unrestricted - own.usual > MODE_BINDS * own.rated_power)
    cause[in_mode], lost[in_mode] = CODE["curtailment"], ((own.unrestricted - own.power) * own.hours)[in_mode]
    ramp = _storm_ramp(own) * running
    cause[ramp > 0], lost[ramp > 0] = CODE["storm"], (ramp * own.hours)[ramp > 0]

    free = running.copy()
    for place, alarm in enumerate(own.alarms):
        if alarm.kind not in RUNNING_LOSSES:
            continue
        lacking = shortfall
        if alarm.is_measured_by_neighbours and alarm.kind != "derate":  # under a cap, its own wind tells more
            span, lacking = own.during(alarm), shortfall.copy()
            theirs = (estimate(neighbours, own.time[span], own.rated_power) - own.power[span]) * own.hours[span]
            lacking[span] = np.where(np.isnan(theirs), shortfall[span], theirs)
        rows, causes, kwh = book_alarm(alarm, own, lacking, free, far_below)
        if kwh[ramp[rows] > 0].sum() > kwh.sum() / 2:  # the ramp itself raised it
            found.alarm[rows[ramp[rows] > 0]] = place
            continue
        cause[rows], lost[rows] = [CODE[each] for each in causes], kwh
        found.alarm[rows], free[rows] = place, False

    capped = np.isin(cause, [CODE["derate"], CODE["short_derate"], CODE["underperformance"]]) | (
        far_below & (cause == 0)
    )
    by_order = found.statuses.where(lambda each: each.name in ("curtailment", "requested_shutdown"))
    cause[running & capped & by_order] = CODE["curtailment"]
    for alarm in own.run.all_alarms:
        if alarm.kind in RUNNING_LOSSES:
            span = slice(*own.time.searchsorted([alarm.since, min(alarm.false_until, alarm.cleared)]))
            cause[span] = np.where(np.isin(cause[span], [CODE["short_derate"], CODE["derate"]]), 0, cause[span])


def _storm_ramp(own: Periods) -> Floats:
    """The kW by which storm control holds it under full power. The curve may have learned that ramp as normal."""
    settings = own.run.settings
    stormy = own.wind >= min(RIDE_THROUGH, settings.cut_out - STORM_MARGIN)
    lacking = own.rated_power - own.power
    is_ramp = stormy & (lacking > RAMPED_DOWN * own.rated_power) & (settings.regulation == "pitch")
    return np.where(is_ramp, lacking, 0.0)


def _stops(found: Attribution, own: Periods, neighbours: Sequence[Neighbour], potential: Floats) -> Codes:
    """The cause of each period in which it stood still for another reason than a calm, and otherwise zero."""
    standing, statuses, settings = found.standing, found.statuses, own.run.settings
    alarmed, iced, icing = np.zeros((3, len(standing)), bool)
    for alarm in own.alarms:
        if alarm.kind == "stopped":
            alarmed[own.during(alarm)] = True
            iced[own.during(alarm)] |= own.time[own.during(alarm)] < alarm.shared_until("ice")
        elif alarm.kind == "icing":
            icing[own.during(alarm).start : own.time.searchsorted(alarm.cleared + HOUR)] = True
    begins = standing & ~np.append(False, standing[:-1])
    spell, (cut_outs, onset_wind) = np.cumsum(begins), own.cut_outs
    storm = np.isin(spell, spell[cut_outs]) & (own.wind >= settings.cut_out - RESTART_MARGIN)
    is_early = onset_wind < settings.cut_out - EARLY_CUT_OUT
    is_early &= ~cut_out_alike(neighbours, own.time[cut_outs], onset_wind)
    early = np.flatnonzero(np.isin(spell, spell[cut_outs[is_early]]) & storm & standing)
    storm[early] = ~run_on(neighbours, own.time[early], own.wind[early])
    iced |= np.isin(spell, spell[begins & icing])
    iced &= ~(own.column("raw_temperature") > settings.alarms.icing_temperature + THAWED)
    # A status that names a cause is believed before the weather.
    unexplained = ~statuses.where(lambda each: each.is_downtime and bool(each.iec))
    weather = statuses.where(lambda each: each.name == "ice"), statuses.where(lambda each: each.name == "storm")

    no_curve = np.isnan(potential) & (own.wind >= GOOD_WIND)
    down = alarmed | no_curve | (potential >= WORTH_STARTING * own.rated_power)
    # Once a logged stop is over it waits for wind, though the alarm stays open until it runs.
    was_logged = statuses.where(lambda each: each.is_ordered or (each.is_downtime and bool(each.iec)))
    could_run = ~standing | (~was_logged & ((potential >= GOOD_POWER * own.rated_power) | (own.wind >= GOOD_WIND)))
    down &= ~(last_where(was_logged) > last_where(could_run)) | was_logged
    down |= statuses.where(lambda each: each.is_downtime)
    # A long stop raises no alarm while the turbine's own wind is missing, or if the settings say so.
    windy = np.bincount(spell, own.hours * (standing & ~storm & (potential >= GOOD_POWER * own.rated_power)))
    long = np.isin(spell, spell[standing & alarmed]) | (windy[spell] * 60 > 2 * settings.alarms.stopped_minutes)
    kinds = {
        "ice_stop": weather[0] | (iced & unexplained),
        "storm": weather[1] | (storm & ~alarmed & unexplained),
        "stopped": long,
    }
    kind = np.select(list(kinds.values()), [CODE[name] for name in kinds], CODE["short_stop"])
    return np.where(standing & down, kind, 0)


def _book_stopped_alarms(found: Attribution, own: Periods) -> None:
    """Give a stop's records their alarm, and its figure if that stands."""
    stood, lost = found.standing & found.caused_by(*STOPS), found.lost_kwh
    for place, alarm in enumerate(own.alarms):
        if alarm.kind == "stopped":
            rows = np.flatnonzero(stood[span := own.during(alarm)]) + span.start
            found.alarm[rows], hindsight = place, float(lost[rows].sum())
            is_known = hindsight > 0 and (found.source[rows] != SOURCE["nothing"]).all()
            if is_known and own.covers(alarm) and stands(alarm, hindsight, own):
                lost[rows] *= alarm.lost_kwh / hindsight


def _without_data(statuses: Statuses) -> Codes:
    """A turbine that is dead sends nothing, so time without data is downtime where a status says so."""
    names = {"ice": "ice_stop", "storm": "storm"}
    meanings = (label.meaning and label.meaning.category for label in statuses.labels)
    causes = [names.get(each.name, "stopped") if each and each.is_downtime else "no_data" for each in meanings]
    return np.array([CODE[cause] for cause in causes])[statuses.codes]


def _limit_in_force(own: Periods, held_down: Mask) -> Floats:
    """Each period's set point in kW; NaN where no order is in force.

    A set point is often stamped a record after the power that obeys it, or before. So a record that was held down
    takes the order of the next or the last.
    """
    limit = own.column("power_limit")
    unjudged = own.having("missing", "frozen", "out_of_range") & (limit >= 0) & (limit < 0.95 * own.rated_power)
    limit = np.where(own.having("curtailed") | unjudged, np.nan_to_num(limit), nan)  # Kafka may have dropped it
    adjacent = np.diff(own.time) < 1.5 * own.step[1:]
    beside = np.fmin(
        np.append(np.where(adjacent, limit[1:], nan), nan), np.append(nan, np.where(adjacent, limit[:-1], nan))
    )
    obeys = held_down | (np.abs(own.power - beside) <= SAME_CAP * own.rated_power)
    return np.where(np.isnan(limit) & obeys, beside, limit)


def _held_by_order(own: Periods, limit: Floats, standing: Mask, potential: Floats) -> Mask:
    """The periods in which a set point held it down. One above the wind's power does not, nor does it cause a stop."""
    binding = ~(np.fmax(potential, own.power) < 0.9 * limit)
    asked_to_stop = ~(limit > 2 * RUNNING * own.rated_power) & ~(potential < WORTH_STARTING * own.rated_power)
    held: Mask = ~np.isnan(limit) & np.where(standing, asked_to_stop, binding)
    return held
