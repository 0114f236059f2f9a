"""Books the energy of an alarm on a running turbine to its records, so that tables and alarms give one figure."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from curvewatch.losses.periods import LULL, Floats, Mask, Periods
from curvewatch.results.alarm_history import AlarmHistory
from detector.kinds import RUNNING_LOSSES
from detector.records import DAY, Kind
from detector.rules.derate import CLEAR_OF_CAP

AT_CAP = 0.002  # of rated power
ABOVE_CAP = 1.05  # times the cap: such power was not held down
AGREEMENT, AGREEMENT_HOURS = 0.07, 0.75  # a share, and full-load hours: hindsight is no more exact than either
NAMING_ICE = DAY  # a loss that is called ice this soon was ice all along


class Booking(NamedTuple):
    """The rows that an alarm's energy is booked to, with the cause and the kWh of each."""

    rows: NDArray[np.intp]
    causes: NDArray[np.str_]
    kwh: Floats


def book_alarm(alarm: AlarmHistory, own: Periods, shortfall: Floats, free: Mask, far_below: Mask) -> Booking:
    """Divide the alarm's `lost_kwh` among its `free` rows. `shortfall` is the kWh that each row seems to lack."""
    during = np.arange(own.during(alarm).start, own.during(alarm).stop)
    cap, power = _cap(alarm), own.power[during]
    meets_cap = (power <= ABOVE_CAP * cap) & (np.fmax(power, own.potential[during]) >= CLEAR_OF_CAP * cap)
    held = meets_cap | far_below[during] | (alarm.kind != "derate")
    under_cap = free[during] & ~meets_cap & ~np.isnan(own.potential[during])
    could_make = float((own.potential * own.hours)[during[under_cap]].sum())
    if is_weakened(shortfall[during[under_cap]].sum() / max(could_make, 1.0), min(cap / own.rated_power, 1.0)):
        held[:] = True
    rows = during[free[during] & (held | ~_while(alarm, "derate", own.time[during]))]
    hindsight = float(shortfall[rows].sum())
    if not own.covers(alarm):
        return Booking(rows, _causes(alarm, own.time[rows]), shortfall[rows])
    kwh = hindsight if alarm.kind == "derate" and not stands(alarm, hindsight, own) else alarm.lost_kwh
    possible = np.nan_to_num(own.potential[rows]) * own.hours[rows]
    return Booking(
        rows, _causes(alarm, own.time[rows]), _divide(max(kwh, 0.0), own.time[rows], shortfall[rows], possible)
    )


def stands(alarm: AlarmHistory, hindsight_kwh: float, own: Periods) -> bool:
    """Whether the figure of a stop or a derate is near enough to the one by hindsight to be booked.

    Hindsight has the month's own curve and the neighbours' weather. The detector may have had an old curve, or none.
    For other losses hindsight is no better, as the month's curve may have learned a part of them.
    """
    allowed = max(AGREEMENT * hindsight_kwh, AGREEMENT_HOURS * own.rated_power)
    return alarm.lost_kwh > 0 and abs(alarm.lost_kwh - hindsight_kwh) <= allowed


def is_weakened(loss: Floats, cap: Floats | float) -> Mask:
    """Whether a flat top at `cap` of rated power is no mere cap, as the records under it lack this share too."""
    return np.asarray(loss > (1 - cap) / 2)


def at_cap(alarm: AlarmHistory, own: Periods) -> NDArray[np.intp]:
    """The rows shortly before and after a derate alarm whose power sits at its cap."""
    rows = np.arange(*own.time.searchsorted([alarm.since - LULL, alarm.end + LULL]))
    return rows[np.abs(own.power[rows] - _cap(alarm)) <= AT_CAP * own.rated_power]


def _divide(kwh: float, time: Floats, shortfall: Floats, possible: Floats) -> Floats:
    """Parts that add up to `kwh`, follow the shortfall, and are never negative.

    Noise cancels within each day before its sum is shared out. What the shortfall does not show, such as a loss that
    the curve has learned, goes by possible energy.
    """
    _, day = np.unique(time // DAY, return_inverse=True)
    lacking = np.maximum(shortfall, 0)
    kept = np.maximum(np.bincount(day, shortfall), 0) / np.maximum(np.bincount(day, lacking), 1e-9)
    shown: Floats = lacking * kept[day]
    if shown.sum() > kwh:
        return shown * (kwh / float(shown.sum()))
    weights = possible if possible.any() else np.ones(len(time))
    return shown + weights * ((kwh - float(shown.sum())) / max(float(weights.sum()), 1e-9))


def _causes(alarm: AlarmHistory, time: Floats) -> NDArray[np.str_]:
    """The alarm's last kind, as each is a better diagnosis of the same loss.

    But a misalignment that was measured keeps its time, and ice at the end of a long alarm takes only its own.
    """
    if alarm.kind == "derate":
        return np.full(len(time), "derate")
    others = [event.kind for event in alarm.events if event.kind in RUNNING_LOSSES]
    others = [kind for kind in [*others, alarm.kind] if kind not in ("icing", "derate")]
    iced = sum(min(end, alarm.end) - start for start, end in alarm.spans("icing"))
    kind = others[-1] if others and alarm.end - alarm.since - iced > NAMING_ICE else alarm.kind
    named = [_while(alarm, "yaw_misalignment", time), _while(alarm, "icing", time) & (alarm.kind == "icing")]
    return np.select(named, ["yaw_misalignment", "icing"], kind)


def _cap(alarm: AlarmHistory) -> float:
    return max(float(event.evidence.get("power_cap", 0)) for event in [*alarm.events, alarm.latest]) or np.inf


def _while(alarm: AlarmHistory, kind: Kind, time: Floats) -> Mask:
    during = np.zeros(len(time), bool)
    for span in alarm.spans(kind):
        during[slice(*time.searchsorted(span))] = True
    return during
