"""Estimates a turbine's possible power from its neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan

import numpy as np
import pandas as pd

from curvewatch.losses.periods import Floats, Mask, Periods
from detector.farm.comparison.neighbours import NONE, choose_neighbours
from detector.records import HOUR

LARGEST_SURPLUS = 0.15  # of rated power; a neighbour that is further off its curve has troubles of its own
SAME_WIND = 1.5  # m/s by which two nacelles of a farm may differ in a gale
ONE_GALE = 12 * HOUR  # gusts stop a farm's turbines at different times within this


@dataclass
class Neighbour:
    """Another turbine, as a reference for this one's power."""

    periods: Periods
    free_power: Floats  # what it made where it ran normally, and elsewhere what its wind could have given
    scale: float = 1.0  # the turbine's usual power over this neighbour's

    def at(self, time: Floats) -> Floats:
        """This turbine's possible kW at these times, by this neighbour; NaN where it has no record."""
        rows, near = self.periods.nearest(time)
        return np.where(near, self.scale * self.free_power[rows], nan)


def neighbours_in(farm: Sequence[Periods]) -> list[list[Neighbour]]:
    """Each turbine's neighbours: those that the detector ended with, or else its choice over the whole period."""
    members = {each.run.name: Neighbour(each, np.where(each.normal, each.power, each.potential)) for each in farm}
    names = [[name for name in each.run.member.neighbours if name in members] for each in farm]
    if len(farm) > 1 and not all(names):
        winds = [pd.Series(each.wind[each.normal]).groupby(each.time[each.normal] // HOUR).mean() for each in farm]
        hourly = pd.concat(winds, axis="columns", sort=True)
        chosen = choose_neighbours(hourly.reindex(hourly.index.union(hourly.index + 1)).to_numpy())  # NaN marks a gap
        for own, others in zip(names, chosen.T, strict=True):
            own[:] = own or [farm[other].run.name for other in others if other != NONE]
    return [
        [_scaled(members[name], own) for name in others] for own, others in zip(members.values(), names, strict=True)
    ]


def estimate(neighbours: Sequence[Neighbour], time: Floats, rated_power: float) -> Floats:
    """The possible kW as the mean over the neighbours; NaN where none has a record."""
    powers = np.array([neighbour.at(time) for neighbour in neighbours]).reshape(len(neighbours), len(time))
    counted = np.isfinite(powers).sum(axis=0)
    mean: Floats = np.nansum(powers, axis=0) / np.where(counted, counted, nan)
    return mean.clip(max=rated_power)


def cut_out_alike(neighbours: Sequence[Neighbour], time: Floats, wind: Floats) -> Mask:
    """Whether at least half of the neighbours cut out in the same gale too, and in no more wind than this."""
    alike = np.zeros(len(time))
    for other in (neighbour.periods for neighbour in neighbours):
        rows, theirs = other.cut_outs
        same_gale = np.abs(other.time[rows] - time[:, None]) <= ONE_GALE
        alike += (same_gale & (theirs <= wind[:, None] + SAME_WIND)).any(axis=1)
    return alike >= len(neighbours) / 2


def run_on(neighbours: Sequence[Neighbour], time: Floats, wind: Floats) -> Mask:
    """Whether most of the neighbours that have a record are running, in about this wind or more."""
    votes = np.zeros(len(time))
    for other in (neighbour.periods for neighbour in neighbours if len(time)):
        rows, near = other.nearest(time)
        runs = other.running[rows] & ~(other.wind[rows] < wind - SAME_WIND)
        votes += np.where(runs, 1, -1) * (near & ~np.isnan(other.power[rows]))
    return votes > 0


def shared_surplus(neighbours: Sequence[Neighbour], time: Floats) -> Floats:
    """The kW that the weather gives beyond the month's curve, through shear and turbulence; NaN if none runs normally.

    It is the neighbours' mean, shrunk a little, since a part of each one's is its own.
    """
    total, counted = np.zeros(len(time)), np.zeros(len(time))
    for neighbour in neighbours:
        other = neighbour.periods
        rows, near = other.nearest(time)
        surplus, limit = other.power[rows] - other.usual[rows], LARGEST_SURPLUS * other.rated_power
        usable = near & other.normal[rows] & ~np.isnan(surplus)
        total += np.where(usable, neighbour.scale * surplus.clip(-limit, limit), 0)
        counted += usable
    return np.where(counted, total / (counted + 0.5), nan)


def _scaled(other: Neighbour, own: Neighbour) -> Neighbour:
    theirs = other.at(own.periods.time)
    both = np.isfinite(own.free_power + theirs)
    return replace(other, scale=float(own.free_power[both].sum() / theirs[both].sum()) if theirs[both].any() else 1.0)
