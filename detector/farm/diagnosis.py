"""Chooses the cause that a member's one performance alarm names, from its own findings and its farm's."""

from collections.abc import Iterable, Iterator, Mapping
from math import expm1

from msgspec.structs import replace

from detector.farm.heading_alarms import slipped_vane
from detector.farm.loss_cusum import LossCusum
from detector.farm.member import Member
from detector.records import HOUR, Finding, lost_share
from detector.settings import AlarmSettings

RECENT = 3 * HOUR  # a neighbour that has not run since says nothing of the present
SHARED = 0.5  # of the member's loss: a neighbour that shows so much shares it
NO_LONGER_SHARED = 0.3  # of the member's loss: well under SHARED, or the verdict would flicker with the weather
LEAST_SHARED = 0.06  # of the wind's power; less is everyday weather
BEYOND_YAW = 0.2  # of the wind's power: a loss so far beyond what the angle costs is a fault of its own
OWN, FARM_LOSS, FARM_GAIN = "own", "loss", "gain"  # sources of findings


def cause_of(member: Member, neighbours: Mapping[str, Member], time: float, options: AlarmSettings) -> Finding | None:
    """The surest finding of a kind that is not disabled. `time` is the end of what has been seen."""
    return next((each for each in _candidates(member, neighbours, time) if each.kind not in options.disabled), None)


def _candidates(member: Member, neighbours: Mapping[str, Member], time: float) -> Iterator[Finding]:
    """All findings on a member, the surest explanation first."""
    own, heading = member.own_finding, member.heading
    kind = own.kind if own else None
    if own and kind in ("yaw_misalignment", "derate"):
        yield own
    worse = kind == "underperformance" and member.loss.size > heading.usual_cost + BEYOND_YAW
    if heading.confirmed and not worse:
        yield slipped_vane(heading, _names(neighbours), time)
    for source, test in ((FARM_LOSS, member.loss), (FARM_GAIN, member.gain)):
        if test.is_anemometer and not heading.on_trial and kind != "icing":
            yield _anemometer(test, source, neighbours, time)
    if own and kind in ("underperformance", "icing"):
        yield from _with_neighbours(own, member, neighbours, time)
    elif own and kind == "drift":
        yield own
    # While a step in heading is on trial, a small loss is part of its evidence, and raises no alarm of its own.
    if member.loss.active and (member.alarms.open or not heading.on_trial):
        yield _small_loss(member, neighbours, time)
    if own:
        yield own


def _with_neighbours(loss: Finding, member: Member, neighbours: Mapping[str, Member], time: float) -> Iterator[Finding]:
    """Add the neighbours' recent losses to a finding. If they share it near frost, first yield it as icing."""
    losses = _recent_losses(neighbours, time)
    own, theirs = member.recent_loss, sum(losses.values()) / max(len(losses), 1)
    sharing = sum(each > max(LEAST_SHARED, SHARED * own) for each in losses.values())
    lately = [neighbours[name].slow_loss for name in losses]
    recovered_below = NO_LONGER_SHARED * min(own, member.slow_loss)
    if not member.farm_wide and 2 * sharing > len(losses) and own > LEAST_SHARED and theirs > SHARED * loss.loss:
        member.farm_wide = True
        member.is_ice |= time - member.last_cold <= RECENT and member.frost_began <= loss.since + RECENT
    elif losses and recovered_below > LEAST_SHARED / 2 and max(theirs, sum(lately) / len(lately)) < recovered_below:
        member.farm_wide = False  # the others have recovered, and this one has not
        member.is_ice &= time - member.last_cold <= RECENT
    if losses:
        evidence = loss.evidence | {"neighbours": _names(losses)} | _their_loss(losses)
        details = loss.details | {"neighbour_loss": theirs, "own_loss": own}
        loss = replace(loss, evidence=evidence, details=details)
    if member.farm_wide:
        loss = _farm_wide(loss, neighbours)
    if member.is_ice and loss.kind != "icing":
        yield replace(
            loss,
            kind="icing",
            symptom="ice",
            duration=time - loss.since,
            evidence=loss.evidence | {"temperature": round(member.temperature, 1)},
            details=loss.details | {"temperature": member.temperature, "frost_began": member.frost_began},
            on_top_of=None,
        )
    yield loss


def _small_loss(member: Member, neighbours: Mapping[str, Member], time: float) -> Finding:
    """A loss against the neighbours, unless most of them have an alarm for the same: then it is behind nobody."""
    test = member.loss
    figures = lost_share(test.lost_kwh, test.made_kwh), test.lost_kwh
    evidence = {"neighbours": _names(neighbours)} | _their_loss(_recent_losses(neighbours, time))
    found = Finding(
        "underperformance", "behind_neighbours", test.since, time - test.since, *figures, evidence, source=FARM_LOSS
    )
    if is_shared(member, found, neighbours):
        return _farm_wide(replace(found, symptom="under_curve"), neighbours)
    ahead = [name for name, other in neighbours.items() if other.alarmed_loss <= 0]
    return replace(found, details={"ahead": _names(ahead)})


def _farm_wide(loss: Finding, neighbours: Mapping[str, Member]) -> Finding:
    """The loss as one that the neighbours share. If most have an alarm for it, those say more than the last hours."""
    alarmed = {name: other.alarmed_loss for name, other in neighbours.items() if other.alarmed_loss > 0}
    details = loss.details
    if 2 * len(alarmed) > len(neighbours):
        details = details | {"alarmed": _names(alarmed), "alarmed_loss": sum(alarmed.values()) / len(alarmed)}
    return replace(loss, evidence=loss.evidence | {"farm_wide": "true"}, details=details)


def is_shared(member: Member, loss: Finding, neighbours: Mapping[str, Member]) -> bool:
    """Whether neighbours have alarms for a similar loss: most of them, or one while the others show it too."""
    alarmed = sum(other.alarmed_loss > max(SHARED * loss.loss, 0.0) for other in neighbours.values())
    return alarmed > 0 and (member.farm_wide or 2 * alarmed > len(neighbours))


def refuted_loss(loss: Finding, member: Member, neighbours: Mapping[str, Member]) -> Finding:
    """The anemometer fault behind a loss that the neighbours' power does not see. Power goes with wind speed cubed."""
    error = (1 - min(member.loss.size if member.loss.active else loss.loss, 0.5)) ** (-1 / 3) - 1
    return _biased_anemometer("high", error, loss.since, loss.duration, loss.source, neighbours)


def _anemometer(test: LossCusum, source: str, neighbours: Mapping[str, Member], time: float) -> Finding:
    error, way = (expm1(test.wind_error), "high") if source == FARM_LOSS else (expm1(-test.wind_error), "low")
    return _biased_anemometer(way, error, test.since, time - test.since, source, neighbours)


def _biased_anemometer(
    way: str, error: float, since: float, seconds: float, source: str, neighbours: Iterable[str]
) -> Finding:
    return Finding(
        "sensor_fault",
        "biased_anemometer",
        since,
        seconds,
        evidence={"wind_speed": f"reads {way}", "wind_speed_error": round(error, 3), "neighbours": _names(neighbours)},
        details={"error": error},
        source=source,
        wind_error=error,
    )


def _recent_losses(neighbours: Mapping[str, Member], time: float) -> dict[str, float]:
    return {name: other.recent_loss for name, other in neighbours.items() if time - other.last_ran <= RECENT}


def _their_loss(losses: Mapping[str, float]) -> dict[str, float | str]:
    return {"neighbour_loss": round(sum(losses.values()) / len(losses), 3)} if losses else {}


def _names(neighbours: Iterable[str]) -> str:
    return ", ".join(sorted(neighbours))
