"""What the accounts presume where no status says why: silent outages, shared caps and winter weather.

Each is labelled as a guess, so that it comes up for review.
"""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from math import nan

import numpy as np
from numpy.typing import NDArray

from curvewatch.losses.alarm_energy import is_weakened
from curvewatch.losses.causes import CODE, LOST, SOURCE, Attribution
from curvewatch.losses.neighbours import Neighbour, estimate
from curvewatch.losses.periods import LULL, SAME_CAP, Floats, Mask, Periods, last_where
from detector.records import DAY, HOUR
from detector.rules.derate import CLEAR_OF_CAP
from detector.rules.stopped import FEATHERED, is_presumed_outage
from detector.statuses import PRIORITY, Classified, category_named

SHARED_LOSS = 0.05  # of a day's energy; the curves of a healthy farm wander by less
MIN_PITCHED_OUT = 2  # neighbours; one may be derated by chance
LIKE_OURS = 1 / 3  # of this turbine's loss: ice differs that much between rotors
WINTER = (11, 12, 1, 2, 3)  # months, in the north
THAW = 4 * DAY  # a turbine that stands for longer is not presumed to be iced
WIND_MEMORY = 12 * HOUR  # after which the wind at the edge of a gap says little of the wind within it
MIN_HOURS_FOR_MEAN = 7 * 24  # a month with fewer known hours may have had only one weather


def add_guesses(found: Attribution, own: Periods, neighbours: Sequence[Neighbour], farm: Sequence[Periods]) -> None:
    """Change the causes and labels in `found`."""
    _presume_outages(found, own)
    if np.isnan(own.column("raw_temperature")).all():
        _presume_winter_weather(found, own, [each for each in farm if each is not own])
    _presume_curtailment(found, own, neighbours)


def estimate_the_rest(found: Attribution, own: Periods, farm: Sequence[Periods]) -> None:
    """Price the stops and gaps for which there is neither wind nor a neighbour.

    A stop goes by the rest of the farm, if any of it has records. Otherwise it is the month's mean power, drawn
    towards the power just before and after. With no mean either, a stop's loss is unknown.
    """
    stops = found.standing & found.caused_by(*LOST)
    if len(rows := np.flatnonzero((found.source == SOURCE["nothing"]) & stops)):
        others = [Neighbour(each, each.potential, own.rated_power / each.rated_power) for each in farm]
        power = estimate(others, found.time[rows], own.rated_power)
        rows, power = rows[~np.isnan(power)], power[~np.isnan(power)]
        found.lost_kwh[rows], found.source[rows] = power * found.hours[rows], SOURCE["neighbours"]
    rows = np.flatnonzero((found.source == SOURCE["nothing"]) & (stops | (found.cause == CODE["no_data"])))
    known = ~np.isnan(own.potential)
    if not own.potential[known].any():
        site = own.run.view.site_yield  # of records that are not at hand, if there were any
        if site.energy_kwh:
            found.lost_kwh[rows], found.source[rows] = (
                found.hours[rows] * site.energy_kwh / site.hours,
                SOURCE["mean_power"],
            )
        else:
            found.lost_kwh[rows[stops[rows]]] = nan
        return
    time, power, mean = own.time[known], own.potential[known], np.zeros(len(rows))
    for month in np.unique(found.month[rows]):
        within = own.month[known] == month
        is_enough = own.hours[known][within].sum() >= MIN_HOURS_FOR_MEAN
        mean[found.month[rows] == month] = (power[within] if is_enough else power).mean()
    after = time.searchsorted(found.time[rows])
    edges = np.clip([after - 1, after], 0, len(time) - 1)
    weights = np.exp(-np.abs(time[edges] - found.time[rows]) / WIND_MEMORY)
    drawn = (weights * (power[edges] - mean)).sum(axis=0) / np.maximum(weights.sum(axis=0), 1)
    found.lost_kwh[rows], found.source[rows] = (mean + drawn) * found.hours[rows], SOURCE["mean_power"]


def name_silent_stops(found: Attribution, own: Periods) -> None:
    """Give downtime without records to the alarm of its silence. A link that keeps failing is not to blame for it."""
    rows = np.flatnonzero(_silent(found, own) & found.caused_by(*LOST))
    for place, alarm in enumerate(own.alarms if len(rows) else ()):
        if alarm.kind == "no_data" and "outages" not in alarm.latest.evidence:
            found.alarm[rows[slice(*found.time[rows].searchsorted([alarm.since, alarm.ended]))]] = place


def _guess(found: Attribution, own: Periods, rows: Mask, text: str, category: str) -> None:
    """Label these periods with a guess. A status that says nothing of the cause keeps its text."""
    meaning = Classified(category_named(category, own.run.settings.status_categories), "guess")
    found.statuses.relabel(rows, lambda label: label._replace(text=label.text or text, meaning=meaning))


def _unexplained(found: Attribution) -> Mask:
    return ~found.statuses.where(lambda each: PRIORITY[each.name] > PRIORITY["unexplained_stop"])


def _spells(mask: Mask) -> NDArray[np.intp]:
    """A row for each run of true values: where it starts, and where the next false one is."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _silent(found: Attribution, own: Periods) -> Mask:
    """The periods with no record, or with one that holds neither power nor wind."""
    silent = ~found.is_record
    silent[found.is_record] = np.isnan(own.power) & np.isnan(own.wind)
    return silent


def _presume_outages(found: Attribution, own: Periods) -> None:
    """Book as a stop each long silence that ends in a standstill, and any silence in the middle of a stop."""
    record = np.maximum(np.cumsum(found.is_record) - 1, 0)
    silent = _silent(found, own)
    stopped, down, pitch = found.caused_by("stopped", "ice_stop"), np.zeros(len(silent), bool), own.column("raw_pitch")
    idling = pitch[found.cause[found.is_record] == CODE["calm"]]
    feathers_in_calms = (idling >= FEATHERED).sum() > len(idling) / 2
    silences = [alarm for alarm in own.alarms if alarm.kind == "no_data"]
    for first, after in _spells(silent).tolist():
        if after == len(silent):
            continue
        start, end, row = found.time[first], found.time[after], record[after]
        seen = own.power[row], own.wind[row], nan if feathers_in_calms else pitch[row]
        was_watched = first > 0 or any(alarm.since < end for alarm in silences)  # or it may not have been built yet
        if was_watched and is_presumed_outage(end - start, *seen, own.rated_power):
            down[first:after] = True
        else:
            down[first:after] = first > 0 and stopped[first - 1] and stopped[after]
    down &= found.cause == CODE["no_data"]
    found.cause[down], found.standing[down], found.unavailable[down] = CODE["stopped"], True, True
    _guess(found, own, down & _unexplained(found), "Presumed outage", "unexplained_stop")


def _presume_curtailment(found: Attribution, own: Periods, neighbours: Sequence[Neighbour]) -> None:
    """Book as curtailment a cap that the farm shares, by its level, by its time or by an incident."""
    shared = _under_one_cap(found, own, neighbours) | _pitched_out_together(found, neighbours)
    shared = (shared | _in_curtailment_incident(found, own)) & _unexplained(found)
    found.cause[shared] = CODE["curtailment"]
    _guess(found, own, shared, "Presumed curtailment", "curtailment")


def _under_one_cap(found: Attribution, own: Periods, neighbours: Sequence[Neighbour]) -> Mask:
    """The periods at a cap that most neighbours are under too, while none runs above it."""
    held = found.caused_by("derate", "short_derate", "underperformance", "produced")
    rows = np.flatnonzero(held[found.is_record] & (own.potential > own.power) & ~np.isnan(own.cap))
    rows = rows[np.abs(own.power[rows] / own.rated_power - own.cap[rows]) <= SAME_CAP]
    days, day = np.unique(own.time[rows] // DAY, return_inverse=True)
    rows = rows[~is_weakened(_daily_loss(own, days)[day], own.cap[rows])]
    alike, running, above = np.zeros((3, len(rows)))
    for other in (neighbour.periods for neighbour in neighbours if len(rows)):
        theirs, near = other.nearest(own.time[rows])
        running += near & other.running[theirs]
        alike += near & (np.abs(other.cap[theirs] - own.cap[rows]) <= SAME_CAP)
        above += near & (other.power[theirs] / other.rated_power > own.cap[rows] + SAME_CAP)
    shared = np.zeros(len(held), bool)
    shared[np.flatnonzero(found.is_record)[rows[(alike > running / 2) & (above == 0)]]] = True
    return shared


def _pitched_out_together(found: Attribution, neighbours: Sequence[Neighbour]) -> Mask:
    """The short derates that most running neighbours share. A plant's controller gives each turbine its own level."""
    shared = found.caused_by("short_derate")
    alike, running = np.zeros((2, shared.sum()))
    for other in (neighbour.periods for neighbour in neighbours):
        theirs, near = other.nearest(found.time[shared])
        running += near & other.running[theirs]
        alike += near & other.having("pitch_curtailed")[theirs]
    shared[np.flatnonzero(shared)] = (alike > running / 2) & (alike >= MIN_PITCHED_OUT)
    return shared


def _in_curtailment_incident(found: Attribution, own: Periods) -> Mask:
    """The derates for which such an incident stood, with their edges, and the short ones during it."""
    shared, derates, short = np.zeros(len(found.time), bool), found.caused_by("derate"), found.caused_by("short_derate")
    for place, alarm in enumerate(own.alarms):
        if "derate" in alarm.kinds:
            until = min(alarm.shared_until("curtailment"), alarm.end + LULL)
            span = slice(*found.time.searchsorted([alarm.since - LULL, until]))
            shared[span] |= derates[span] & ((found.alarm[span] == place) | (found.alarm[span] < 0))
    for incident in own.run.incidents:
        if incident.cause == "curtailment":
            span = slice(*found.time.searchsorted([max(incident.since, incident.false_until), incident.cleared]))
            shared[span] |= short[span]
    return shared


def _presume_winter_weather(found: Attribution, own: Periods, others: Sequence[Periods]) -> None:
    """Put a winter day's loss down to the weather if most of the farm shares it, and with it the stops that follow."""
    shift = 6 * _is_southern(own.run.settings.local_timezone)
    weak = found.caused_by("underperformance", "drift", "derate") & np.isin((found.month + shift) % 12 + 1, WINTER)
    if not (others and (weak := weak & _unexplained(found)).any()):
        return
    days = np.unique(found.time[weak] // DAY)
    ours, *theirs = (_daily_loss(each, days) for each in (own, *others))
    sharing = (np.array(theirs) >= np.maximum(SHARED_LOSS, LIKE_OURS * ours)).sum(axis=0)
    is_shared = (sharing > 0) & (sharing + 1 > (np.isfinite(theirs).sum(axis=0) + 1) / 2)
    weak &= np.isin(found.time // DAY, days[is_shared])
    stops = found.caused_by("stopped", "short_stop") & found.is_record
    iced = stops & (last_where(weak) == last_where(~stops)) & (last_where(weak) >= 0) & _unexplained(found)
    iced &= found.time - found.time[last_where(weak)] < THAW
    found.cause[iced] = CODE["ice_stop"]
    _guess(found, own, weak | iced, "Presumed winter weather", "out_of_environmental_specification")


def _daily_loss(periods: Periods, days: Floats) -> Floats:
    """The share of its possible energy that a turbine lacked on each of these days, while nothing held it down."""
    is_held = periods.having("curtailed", "pitch_curtailed")
    is_held |= periods.potential > CLEAR_OF_CAP * periods.cap * periods.rated_power
    rows = np.isin(periods.time // DAY, days) & periods.running & ~np.isnan(periods.potential) & ~is_held
    day = days.searchsorted(periods.time[rows] // DAY)
    made, possible = (np.bincount(day, each[rows], len(days)) for each in (periods.power, periods.potential))
    loss: Floats = 1 - made / np.where(possible > 0, possible, nan)
    return loss


@cache
def _is_southern(zone: str) -> bool:
    """Whether a time zone's main city lies south of the equator."""
    lines = files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    return any(line.split("\t")[2:3] == [zone] and line.split("\t")[1].startswith("-") for line in lines)
