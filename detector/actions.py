"""What to do about a turbine's open alarms and standing yaw offset, and the energy that it would win back in a year.

The work list and the service's metrics both take their figures from here.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from math import cos, exp, hypot, isfinite, nan, radians, sqrt
from typing import NamedTuple

from detector.alarms.wording.phrases import cause_of
from detector.farm.view import StandingOffset
from detector.kinds import KINDS
from detector.records import DAY, SIGNALS, AlarmEvent, Status
from detector.signals import is_component
from detector.site_yield import YEAR_HOURS, SiteYield
from detector.statuses import Rules, classify

Z95 = 1.96
STANDING_OFFSET = "standing_offset"
OFFSET_MONTHS = 6  # that are pooled, at most
MIN_OFFSET_MONTHS = 4  # the veer and the ice of one season look like an offset
LATEST_MONTHS = 2  # they must still show half of the offset, or it has been mended
MIN_OFFSET = 3.0  # degrees: a vane cannot be set much better, and less costs under 0.3%
SHARED_OFFSET_ERROR = 2.0  # degrees, at 95%: the part of a month's margin that more months do not average away
ANGLE_ERROR = 0.25  # of an alarm's yaw error, at 95%: a vane behind the rotor exaggerates
LOSS_ERROR = 0.5  # of an alarm's loss, at 95%, where it gives no uncertainty of its own
# A younger loss may well end by itself, so it is priced by the day. One with a sign of its own is trusted sooner.
LASTING, LASTING_IF_NAMED = 14 * DAY, 7 * DAY
STEADY_NORTH = 21 * DAY  # an encoder that has not stepped for so long needs no visit


class Action(NamedTuple):
    """A job on one turbine. The MWh have a 95% interval, and are NaN until the site's wind is known.

    A stop or a young loss has `mwh_per_day`, in the site's mean wind, and no figures for a year.
    """

    kind: str  # an alarm kind, or another reason for a visit
    text: str
    mwh_per_year: float
    low: float
    high: float
    alarm: str = ""  # the id of the alarm that holds the evidence
    mwh_per_day: float = nan


def open_actions(
    alarms: Iterable[AlarmEvent], site: SiteYield, offsets: Sequence[StandingOffset] = (), rules: Rules = ()
) -> list[Action]:
    """The jobs for a turbine's open alarms, one of each kind. Ice, planned work and outside causes get none.

    The caller leaves out alarms that an incident stands for, or that were marked false. `rules` sort statuses.
    """
    actions = one_of_each_kind(_for_alarm(alarm, site) for alarm in alarms if _needs_a_visit(alarm, rules))
    if offsets and all(each.kind != "yaw_misalignment" for each in actions) and (offset := lasting_offset(offsets)):
        text = (
            f"Realign the wind vane: the nacelle stands {offset.degrees:+.1f}° off the wind "
            f"({offset.low:+.1f} to {offset.high:+.1f}°, since {offset.month}). Confirm it with a lidar if you can."
        )
        angles = abs(offset.degrees), *sorted((abs(offset.low), abs(offset.high)))
        actions.append(Action(STANDING_OFFSET, text, *yearly(site, *(_yaw_mwh(site, a) for a in angles))))
    return actions


def one_of_each_kind(actions: Iterable[Action]) -> list[Action]:
    """Join the texts of actions of one kind, as several sensors or components can be at fault at once."""
    kinds: dict[str, Action] = {}
    for action in actions:
        other = kinds.get(action.kind)
        kinds[action.kind] = other._replace(text=f"{other.text} {action.text}") if other else action
    return list(kinds.values())


def lasting_offset(offsets: Sequence[StandingOffset]) -> StandingOffset | None:
    """The latest months' offsets pooled, with the first month's name, if they stay clear of zero.

    Going back in time, the pool ends at a month that contradicts the later ones.
    """
    months = list(offsets[-LATEST_MONTHS:])
    latest = pooled = _pooled(months)
    for earlier in reversed(offsets[-OFFSET_MONTHS:-LATEST_MONTHS]):
        if abs(earlier.degrees - pooled.degrees) > hypot(_margin(earlier), _margin(pooled)):
            break
        months.insert(0, earlier)
        pooled = _pooled(months)
    is_clear = len(months) >= MIN_OFFSET_MONTHS and pooled.low * pooled.high > 0 and abs(pooled.degrees) >= MIN_OFFSET
    return pooled if is_clear and latest.degrees / pooled.degrees >= 0.5 else None


def yearly(site: SiteYield, mwh: float, low: float, high: float) -> tuple[float, float, float]:
    """Widen a yearly energy's 95% interval by the uncertainty of the site's wind."""
    spread = Z95 * site.relative_sd
    down, up = hypot(mwh - low, mwh * (1 - exp(-spread))), hypot(high - mwh, mwh * spread)
    return mwh, max(mwh - down, min(low, 0.0)), mwh + up


def stepped_at(alarm: AlarmEvent) -> float:
    """When the heading last stepped, by an alarm on direction."""
    when = alarm.evidence.get("shifted_at")
    return datetime.fromisoformat(str(when)).timestamp() if when else alarm.since


def _needs_a_visit(alarm: AlarmEvent, rules: Rules) -> bool:
    if alarm.kind in ("icing", "control_change") or "farm_wide" in alarm.evidence:
        return False
    if alarm.severity == "info" and (alarm.kind in ("overheating", "no_data") or "wind_speed_error" in alarm.evidence):
        return False  # a short rise, a link that came back, or a small step
    if alarm.evidence.get("nacelle_direction") == "keeps stepping":
        return alarm.time - stepped_at(alarm) < STEADY_NORTH
    if "status" not in alarm.evidence:
        return True
    status = Status(0, 0, str(alarm.evidence["status"]), str(alarm.evidence.get("status_category", "")))
    category = classify(status, rules).category
    # A fault that outlasts planned work still quotes it, but has its own severity again.
    return not category.is_excused or (category.is_ordered and alarm.severity != "info")


def _for_alarm(alarm: AlarmEvent, site: SiteYield) -> Action:
    evidence, info = alarm.evidence, KINDS[alarm.kind]
    cause, advice = cause_of(alarm.kind, str(evidence["cause"])) if "cause" in evidence else ("", "")
    text = f"The likely cause is {cause}. {advice}" if cause else info.advice
    mwh = low = high = 0.0  # a sensor or a link costs no energy by itself
    if alarm.kind == "stopped":
        text, mwh = f"Return it to service. {text}", site.annual_mwh
    elif alarm.kind == "overheating":
        text = alarm.message  # it names the part, its excess and what to check
    elif alarm.kind == "derate" and "power_cap" in evidence:
        text = f"Lift the cap of {evidence['power_cap']:,.0f} kW. {text}"
        low = high = mwh = site.above_cap_mwh(float(evidence["power_cap"]))
    elif alarm.kind == "yaw_misalignment" and "yaw_error" in evidence:
        angle = abs(float(evidence["yaw_error"]))
        text = "Realign the wind vane." if "heading_shift" in evidence else text
        text = f"Bring the nacelle back into the wind: it is {angle:.0f}° off. {text}"
        mwh, low, high = (_yaw_mwh(site, angle * (1 + side * ANGLE_ERROR)) for side in (0, -1, 1))
    elif KINDS[alarm.kind].is_running_loss:
        text = f"It is losing power. {text}" if cause else f"Find the cause of the lost power. {text}"
        mwh, low, high = _loss_mwh(alarm, site)
    elif alarm.kind == "heading_shift" and "heading_shift" in evidence:
        text = f"Check the wind vane and the yaw encoder: its heading has turned {evidence['heading_shift']:+.0f}°."
        high = _yaw_mwh(site, float(evidence["heading_shift"]))  # if the vane has slipped
    elif alarm.kind == "sensor_fault":
        text = _sensor_text(evidence) or text
    if "status" in evidence:
        text += f' Status: "{evidence["status"]}".'
    is_young = alarm.time - alarm.since < (LASTING_IF_NAMED if info.is_named else LASTING)
    if alarm.kind == "stopped" or (info.is_running_loss and is_young):
        return Action(alarm.kind, text, nan, nan, nan, alarm.id, mwh * 24 / YEAR_HOURS)
    return Action(alarm.kind, text, *yearly(site, mwh, low, high), alarm.id)


def _sensor_text(evidence: Mapping[str, float | str]) -> str:
    if "wind_speed_error" in evidence:
        return f"Check the anemometer: it has lately stepped by {evidence['wind_speed_error']:+.0%}.".replace("-", "−")
    if evidence.get("nacelle_direction") == "keeps stepping":
        return "Repair or recalibrate the yaw encoder: its north keeps stepping."
    bad = [f"{name.replace('_', ' ')} ({evidence[name]})" for name in evidence if name in SIGNALS or is_component(name)]
    return f"Repair the signal for {' and '.join(bad)}. {KINDS['sensor_fault'].advice}" if bad else ""


def _loss_mwh(alarm: AlarmEvent, site: SiteYield) -> tuple[float, float, float]:
    """The alarm's share of lost energy, over a year. One that the neighbours have not confirmed may be nothing."""
    mwh = max(alarm.loss, 0.0) * site.annual_mwh if isfinite(alarm.loss) else nan
    sd_kwh = float(alarm.evidence.get("lost_energy_sd_kwh", 0.0))
    error = min(Z95 * sd_kwh / alarm.lost_energy_kwh, 2.0) if sd_kwh and alarm.lost_energy_kwh > 0 else LOSS_ERROR
    is_doubtful = alarm.evidence.get("awaits") == "neighbours"
    return mwh, 0.0 if is_doubtful else mwh * max(1 - error, 0.0), mwh * (1 + error)


def _yaw_mwh(site: SiteYield, degrees: float) -> float:
    """The yearly cost of a yaw error, by the cos² law."""
    return site.rotor_loss_mwh(1 - cos(radians(min(abs(degrees), 90.0))) ** 2)


def _margin(offset: StandingOffset) -> float:
    return (offset.high - offset.low) / 2


def _pooled(months: Sequence[StandingOffset]) -> StandingOffset:
    """The mean, weighted by the inverse variance of each month's own error."""
    weights = [1 / max(_margin(each) ** 2 - SHARED_OFFSET_ERROR**2, 1.0) for each in months]
    degrees = sum(weight * each.degrees for weight, each in zip(weights, months, strict=True)) / sum(weights)
    margin = sqrt(1 / sum(weights) + SHARED_OFFSET_ERROR**2)
    return StandingOffset(months[0].month, degrees, degrees - margin, degrees + margin)
