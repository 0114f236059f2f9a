"""Turns a member's tests into findings, and chooses the one that its performance alarm names."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from math import expm1

from msgspec.structs import replace

from detector.farm.comparison.power import MIN_OTHERS
from detector.farm.heading import WIDEST_SLIP, HeadingTest
from detector.farm.member import Member
from detector.kinds import ENCODER, STEP
from detector.records import DAY, HOUR, Finding, lost_share
from detector.settings import AlarmSettings

# The symptoms that can name a performance alarm, the surest first. The first that holds is its cause.
PRIORITIES = (
    "vane_error",
    "derate",
    "slipped_vane",
    "ice",
    "biased_anemometer",
    "under_curve",
    "baseline",
    "verbatim",
    "drift",
    "behind_neighbours",
    "over_curve",
)
OWN, FARM_LOSS, FARM_GAIN, HEADING = "own", "loss", "gain", "heading"  # the sources of findings

RECENT = 3 * HOUR  # a neighbour that has not run since says nothing of the present
SHARED = 0.5  # of the member's loss: a neighbour that shows so much shares it
NO_LONGER_SHARED = 0.3  # of the member's loss: well under SHARED, or the verdict would flicker with the weather
MIN_SHARED = 0.06  # of the wind's power; less is everyday weather
FAR_WORSE = 0.15  # of power: a new loss that exceeds a known one by so much is another fault, and not its weather
SETTLED_ANGLE_HOURS = 7 * 24  # the first estimate of an angle rests on a day, so the one from a week is sent too

Neighbours = Mapping[str, Member]


def diagnose(member: Member, neighbours: Neighbours, time: float, options: AlarmSettings) -> Finding | None:
    """The surest finding of a kind that is not disabled. `time` is the end of what has been seen."""
    found = [each for each in _findings(member, neighbours, time) if each.kind not in options.disabled]
    return min(found, key=lambda each: PRIORITIES.index(each.symptom), default=None)


def is_another_trouble(member: Member, last: Finding, since: float, found: Finding) -> bool:
    """Whether a finding cannot be the cause of the episode that began at `since`, and so needs an alarm of its own."""
    if found.kind == last.kind:  # a large loss under the alarm for a small one
        is_later = (last.source, found.source) == (FARM_LOSS, OWN) and found.since > member.loss.called
        return is_later and found.loss > last.loss + FAR_WORSE
    return (found.kind == "overperformance" and last.loss > 0) or found.frost_began > since + RECENT


def explains_step(finding: Finding, test: HeadingTest) -> bool:
    """Whether a performance finding stands for the open step too: a misalignment, or a loss that came with it."""
    came_with_it = test.on_trial and abs(finding.since - test.since) < DAY
    return finding.kind == "yaw_misalignment" or (finding.kind == "underperformance" and came_with_it)


def is_shared(member: Member, loss: Finding, neighbours: Neighbours) -> bool:
    """Whether neighbours have alarms for a similar loss: most of them, or one while the others show it too."""
    alarmed = sum(other.alarmed_loss > max(SHARED * loss.loss, 0.0) for other in neighbours.values())
    return alarmed > 0 and (member.farm_wide or 2 * alarmed > len(neighbours))


def is_local(member: Member, loss: Finding, farm: Iterable[Member]) -> bool:
    """Whether most of the farm runs with no alarm and no such loss, and so can check one that neighbours share."""
    running = [each for each in farm if member.last_ran - each.last_ran <= RECENT]
    others = [each.slow_loss for each in running if not each.alarmed_loss]
    return len(others) >= max(MIN_OTHERS, len(running) / 2) and sum(others) / len(others) < SHARED * loss.loss


def refuted_loss(loss: Finding, member: Member, neighbours: Neighbours) -> Finding:
    """The anemometer fault behind a loss that the neighbours' power does not see. Power goes with wind speed cubed."""
    error = (1 - min(member.loss.size if member.loss.active else loss.loss, 0.5)) ** (-1 / 3) - 1
    return _as_biased_anemometer(loss, error, neighbours)


def heading_findings(member: Member, neighbours: Neighbours, time: float) -> dict[str, Finding | None]:
    """The findings on a step in direction and on an encoder that keeps stepping, by channel."""
    test, step, encoder = member.heading, None, None
    is_explained = member.episode is not None and explains_step(member.episode.cause, test)
    if test.is_unreliable:
        since, evidence = test.unreliable_since, {"nacelle_direction": "keeps stepping"}
        encoder = Finding("sensor_fault", "stepping_encoder", since, time - since, severity="info")
        last = test.recent_steps[-1]
        encoder = replace(encoder, evidence=evidence | {"shifted_at": _iso(last)}, ended=last)
    elif test.active and not (test.has_turned_back or is_explained):
        step = _step(test, neighbours, time)
    return {STEP: step, ENCODER: encoder}


def _findings(member: Member, neighbours: Neighbours, time: float) -> Iterator[Finding]:
    own, heading = member.own, member.heading
    if own and own.symptom in ("under_curve", "ice"):
        yield from _beside_neighbours(own, member, neighbours, time)
    elif own:
        yield own
    if heading.confirmed:
        yield _slipped_vane(heading, neighbours, time)
    # While a step in heading is on trial, a shift in power is part of its evidence.
    for source, test, sign in ((FARM_LOSS, member.loss, 1), (FARM_GAIN, member.gain, -1)):
        if test.active:
            figures = test.since, time - test.since, lost_share(test.lost_kwh, test.made_kwh), test.lost_kwh
            shift = Finding("underperformance", "behind_neighbours", *figures, source=source, ended=test.recovery.since)
            if test.is_anemometer and not heading.on_trial:
                yield _as_biased_anemometer(shift, expm1(sign * test.wind_error), neighbours)
            if source == FARM_LOSS and (member.episode or not heading.on_trial):
                yield _behind_neighbours(shift, member, neighbours, time)


def _beside_neighbours(loss: Finding, member: Member, neighbours: Neighbours, time: float) -> Iterator[Finding]:
    """Add the neighbours' recent losses to a finding. If they share it near frost, yield it as icing too."""
    losses = _recent_losses(neighbours, time)
    own, theirs = member.recent_loss, sum(losses.values()) / max(len(losses), 1)
    lately = [neighbours[name].slow_loss for name in losses]
    recovered_below = NO_LONGER_SHARED * min(own, member.slow_loss)
    if not member.farm_wide and _most_share_recent_loss(member, losses) and theirs > SHARED * loss.loss:
        member.farm_wide = True
        member.is_ice |= time - member.last_cold <= RECENT and member.frost_began <= loss.since + RECENT
    elif losses and recovered_below > MIN_SHARED / 2 and max(theirs, sum(lately) / len(lately)) < recovered_below:
        member.farm_wide = False  # the others have recovered, and this one has not
        member.is_ice &= time - member.last_cold <= RECENT
    yield (loss := _with_their_loss(loss, member.farm_wide, neighbours, time))
    if member.is_ice and loss.kind != "icing" and not member.loss.is_anemometer:
        evidence = loss.evidence | {"temperature": round(member.temperature, 1)}
        yield replace(
            loss, kind="icing", symptom="ice", evidence=evidence, frost_began=member.frost_began, on_top_of=None
        )


def _behind_neighbours(loss: Finding, member: Member, neighbours: Neighbours, time: float) -> Finding:
    """A loss against the neighbours, unless they have the same trouble: then it is behind nobody."""
    is_farm_wide = is_shared(member, loss, neighbours) or (
        any(other.alarmed_loss > 0 for other in neighbours.values())
        and _most_share_recent_loss(member, _recent_losses(neighbours, time))
    )
    ahead = {name: other for name, other in neighbours.items() if is_farm_wide or other.alarmed_loss <= 0} or neighbours
    loss = _with_their_loss(loss, is_farm_wide, ahead, time)
    return loss if is_farm_wide else replace(loss, evidence=loss.evidence | {"neighbours": _names(ahead)})


def _with_their_loss(loss: Finding, is_farm_wide: bool, neighbours: Neighbours, time: float) -> Finding:
    """Add the neighbours' mean loss. If most have an alarm for a shared one, those say more than the last hours."""
    alarmed = {name: other.alarmed_loss for name, other in neighbours.items() if other.alarmed_loss > 0}
    losses = alarmed if is_farm_wide and 2 * len(alarmed) > len(neighbours) else _recent_losses(neighbours, time)
    evidence = loss.evidence | ({"farm_wide": "true"} if is_farm_wide else {})
    if losses:
        evidence |= {"neighbours": _names(losses), "neighbour_loss": round(sum(losses.values()) / len(losses), 3)}
    return replace(loss, evidence=evidence, is_farm_wide=is_farm_wide)


def _as_biased_anemometer(shift: Finding, error: float, neighbours: Neighbours) -> Finding:
    reads = f"reads {'high' if error > 0 else 'low'}"
    return Finding(
        *("sensor_fault", "biased_anemometer", shift.since, shift.duration),
        evidence={"wind_speed": reads, "wind_speed_error": round(error, 3), "neighbours": _names(neighbours)},
        source=shift.source,
        ended=shift.ended,
        wind_error=error,
    )


def _step(test: HeadingTest, neighbours: Neighbours, time: float) -> Finding:
    symptom = "encoder_step" if abs(test.shift) > WIDEST_SLIP else "heading_step"
    return Finding(
        *("heading_shift", symptom, test.since, time - test.since),
        evidence={
            "heading_shift": round(test.shift, 1),
            "shifted_at": _iso(test.since),
            "neighbours": _names(neighbours),
        },
        subject=str(test.recent_steps[-1:]),  # a further step is news
        source=HEADING,
        ended=test.turning_back_since,
    )


def _slipped_vane(test: HeadingTest, neighbours: Neighbours, time: float) -> Finding:
    """A step in direction that power has confirmed as a misalignment."""
    step = _step(test, neighbours, time)
    return replace(
        step,
        kind="yaw_misalignment",
        symptom="slipped_vane",
        loss=lost_share(test.lost_kwh, test.made_kwh),
        lost_kwh=test.lost_kwh,
        evidence=step.evidence | {"yaw_error": round(test.yaw_error, 1)},
        details={"usual_cost": test.usual_cost},
        subject="settled" if test.hours > SETTLED_ANGLE_HOURS else "",
        angle=test.yaw_error,
    )


def _most_share_recent_loss(member: Member, losses: Mapping[str, float]) -> bool:
    """Whether the member has a recent loss, and most of its neighbours' recent `losses` are over half as large."""
    sharing = sum(each > max(MIN_SHARED, SHARED * member.recent_loss) for each in losses.values())
    return member.recent_loss > MIN_SHARED and 2 * sharing > len(losses)


def _recent_losses(neighbours: Neighbours, time: float) -> dict[str, float]:
    return {name: other.recent_loss for name, other in neighbours.items() if time - other.last_ran <= RECENT}


def _names(neighbours: Mapping[str, object]) -> str:
    return ", ".join(sorted(neighbours))


def _iso(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
