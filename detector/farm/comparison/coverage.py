"""Notices when a turbine is not being compared with its neighbours, and says why."""

from typing import NamedTuple

import numpy as np

from detector.farm.comparison import baseline
from detector.farm.comparison.neighbours import NONE
from detector.farm.comparison.pairs import wrap
from detector.farm.comparison.tables import Tables
from detector.gp.kernels import Array

LONG = 7 * 24  # hours of running: no healthy farm goes without a comparison for so long
RADIAN_RANGE = 8.0  # degrees either side of north: 2π, and a vane's swing in radians, stay within it


class Gap(NamedTuple):
    """Why a turbine is not compared, or not in full."""

    reason: str = ""
    is_news: bool = False  # worth a note, as someone may be able to mend it


def count_day(tables: Tables, ran: Array, direction: Array, loss_compared: Array, heading_compared: Array) -> None:
    """Add a day to `tables.hours_without`. The arguments are arrays of hours by members."""
    had_neighbour = np.broadcast_to((tables.neighbours != NONE).any(0), ran.shape)
    had = had_neighbour, loss_compared, np.isfinite(direction), ~(np.abs(wrap(direction)) < RADIAN_RANGE)
    seen = (np.stack([*had, heading_compared]) & ran).any(1)
    tables.hours_without = np.where(seen, 0.0, tables.hours_without + ran.sum(0))


def gaps(tables: Tables) -> list[Gap]:
    """For each member, the first thing that keeps it from being compared."""
    counts = (tables.neighbours != NONE).sum(0).tolist()
    others_have_directions = bool((tables.hours_without[2] < LONG).any())
    figures = tables.clock_errors.tolist(), counts, (tables.hours_without.T >= LONG).tolist()
    ready = baseline.is_ready(tables.moments).tolist()
    if len(counts) == 1:
        return [Gap("It is the only turbine of its farm, so it is not compared with neighbours.")]
    return [_gap(*each, others_have_directions) for each in zip(*figures, ready, strict=True)]


def _gap(clock_error: float, neighbours: int, lacks: list[bool], ready: bool, others_have_directions: bool) -> Gap:
    no_neighbour, no_loss, no_direction, in_radians, no_heading = lacks
    lost = "It is not compared with neighbours, so a small loss or a slipped vane would go unseen"
    partly = "Its direction is not compared with neighbours, so a slipped vane would go unnamed"
    if clock_error:
        way = "ahead of" if clock_error > 0 else "behind"
        cause = f"by its wind, its clock is about {abs(clock_error):.0f} h {way} that of other turbines"
        return Gap(f"{lost}: {cause}. Check its clock and time zone.", True)
    if not neighbours and no_neighbour:
        cause = "no other turbine's wind speed changes with its own"
        return Gap(f"{lost}: {cause}. Check its farm setting, its clock and its anemometer.", True)
    if in_radians:
        return Gap(
            f"{partly}: it stays within {RADIAN_RANGE:.0f}° of north. If it is in radians, set input.units.", True
        )
    if not (neighbours and ready):
        return Gap("It is not compared with neighbours yet: their usual differences are still being learned.")
    if no_loss:
        return Gap("Its loss is not compared with neighbours, as none has run healthily beside it for a week.", True)
    if no_direction:
        return Gap(f"{partly}: it reports no nacelle or wind direction.", others_have_directions)
    if no_heading:
        return Gap(f"{partly}: that takes two neighbours with a direction.", True)
    return Gap()
