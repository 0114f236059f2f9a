"""Predicts a turbine's power from its neighbours' power, with no anemometer (the power-to-power method).

This is the side-by-side method of upgrade assessments, learned as it goes. For each pair it keeps the ratio of the
two powers by the neighbour's power level, and a factor on that by the neighbour's wind direction, for wakes. From a
day's rows it gives each hour's shortfall, and what is needed for the uncertainty of their sum.

The mean of the farm's other healthy turbines is learned as one more neighbour. It stands in when all are in alarm.
"""

import numpy as np

from detector.farm.comparison.hours import HEADING_REFERENCE, HOURS, LEARNABLE, NO_ALARM, DayBuffer, known, mean
from detector.farm.comparison.tables import POWER_LEVELS, POWER_PAIRS, POWER_SECTORS, Tables
from detector.farm.hourly_summary import DIRECTION, ENERGY
from detector.gp.kernels import Array
from detector.records import DAY, HOUR
from detector.signals import clip

# The layers of an hour's result, in kWh. EXPOSED is the possible energy that a loss of the wind's power would touch.
SHORTFALL, EXPOSED, COMPARED, MADE = range(4)
BELOW_RATED = 0.8  # of a neighbour's peak: above it wakes cost little
FARM = len(POWER_PAIRS) - 1
MIN_OTHERS = 3  # healthy turbines, for their mean to stand for the farm
# In records at peak power:
LEVEL_PRIOR, SECTOR_PRIOR = 0.2, 5.0  # a ratio is 1 until it rests on more than this
READY = 20.0  # a pair is used from here on: a few days
MEMORY_DAYS = 90.0  # of running: wakes from rare directions take months to learn
FIRST_SCATTER, FIRST_DAYS = 0.5, 3.0  # of an hour's exposed energy, as if so many days had shown it
SCATTER_CLIP = 3.0  # standard deviations: the most that one day counts for
SEASONAL = 0.015  # of the exposed energy: the slow error that no length of time averages out


class PowerComparison:
    """Compares the members at `places` with their neighbours. Arrays are slots by hours by neighbours by members."""

    def __init__(self, day: DayBuffer, first: int, end: int, tables: Tables, places: Array) -> None:
        self._tables, self._places, neighbours = tables, places, tables.neighbours[POWER_PAIRS][:, places]
        rows, flags = day.rows[first:end], day.flags[first:end]
        self._own = rows[..., ENERGY][:, places].astype(float).transpose(2, 0, 1)
        self._their_flags = flags[:, neighbours] & (neighbours >= 0)[..., None]
        self._theirs, directions = (
            rows[..., column][:, neighbours].astype(float).transpose(3, 0, 1, 2) for column in (ENERGY, DIRECTION)
        )
        self._theirs[:, :, FARM] = _mean_of_others(rows[..., ENERGY], flags[..., NO_ALARM], places)
        self._peak = tables.power_scale[0, neighbours]
        level = known(self._theirs / self._peak)
        direction = np.where(
            self._their_flags[..., HEADING_REFERENCE],
            directions - (tables.north + tables.open_steps)[neighbours],
            np.nan,
        )
        self._by_sector = (level < BELOW_RATED) & np.isfinite(direction)
        # Places in a flattened layer of a table.
        pair, pairs = (
            np.arange(len(neighbours))[:, None] * len(tables.north) + places,
            len(POWER_PAIRS) * len(tables.north),
        )
        self._level = np.searchsorted(POWER_LEVELS, level) * pairs + pair
        self._sector = np.floor(known(direction) * POWER_SECTORS / 360).astype(int) % POWER_SECTORS * pairs + pair
        self._scaled = self._theirs * self._ratio(tables.power_levels, self._level, LEVEL_PRIOR)

    def hourly(self) -> Array:
        """SHORTFALL, EXPOSED, COMPARED and MADE, each as hours by members."""
        tables, own = self._tables, self._own
        factor = np.where(self._by_sector, self._ratio(tables.power_sectors, self._sector, SECTOR_PRIOR), 1.0)
        is_ready = tables.power_levels[1][..., self._places].sum(0) >= READY * self._peak
        is_known = np.isfinite(self._scaled) & is_ready & (self._peak > 0)
        usable = is_known & self._their_flags[..., NO_ALARM]
        is_stand_in = tables.follows_farm[self._places] & ~self._their_flags[:, :FARM, :, NO_ALARM].any(1)
        usable[:, :, FARM] = is_known[:, :, FARM] & is_stand_in
        peak = tables.power_scale[0, self._places]
        possible = np.minimum(mean(*(each.transpose(2, 0, 1, 3) for each in (self._scaled * factor, usable))), peak)
        shortfall = possible - own
        exposed = possible * (1.05 - np.square(np.square(possible / peak)))  # even at rated power, a little
        layers = shortfall, exposed + 0 * own, own + 0 * possible, own
        hours: Array = known(np.array(layers)).sum(1)
        return hours

    def learn(self, healthy: Array) -> None:
        """Learn the pairs in which both members are `healthy`, which is an array of hours by all members."""
        tables, own = self._tables, self._own[:, :, None]
        neighbours = tables.neighbours[POWER_PAIRS][:, self._places]
        both = (
            np.isfinite(own + self._scaled)
            & healthy[:, None, self._places]
            & healthy[:, neighbours]
            & (neighbours >= 0)
        )
        keep = np.exp(-both.any(0).sum(0) / HOURS / MEMORY_DAYS)
        for table, cells, used, other in (
            (tables.power_levels, self._level, both, self._theirs),
            (tables.power_sectors, self._sector, both & self._by_sector, self._scaled),
        ):
            table *= keep
            for layer, values in zip(table, (np.broadcast_to(own, used.shape), other), strict=True):
                layer += np.bincount(cells[used], values[used], layer.size).reshape(layer.shape)

    def _ratio(self, table: Array, cells: Array, prior: float) -> Array:
        ratio: Array = (table[0].take(cells) + prior * self._peak) / (table[1].take(cells) + prior * self._peak)
        return ratio


def _mean_of_others(energy: Array, healthy: Array, places: Array) -> Array:
    """For each of `places`, the mean energy of the farm's other running, healthy members: slots by hours by places."""
    energy = np.where(healthy, energy.astype(float).transpose(2, 0, 1), np.nan)
    counted, energy = np.isfinite(energy), known(energy)
    others = counted.sum(2, keepdims=True) - counted[..., places]
    return np.where(others >= MIN_OTHERS, (energy.sum(2, keepdims=True) - energy[..., places]) / others, np.nan)


def close_day(day: DayBuffer, tables: Tables, healthy: Array) -> None:
    """Keep the day's hours for alarms that are yet to be raised, and learn those that the flags `healthy` allow."""
    peak, square, days, history_end = tables.power_scale
    peak[:] = np.fmax(peak, np.fmax.reduce(day.rows[..., ENERGY], (0, 2)))
    comparison = PowerComparison(day, 0, HOURS, tables, np.arange(len(peak)))
    hours, history = comparison.hourly(), tables.power_history
    shift = int(clip(day.start + DAY - history_end.max(), DAY, history.shape[1] * HOUR) / HOUR)
    history[:, :-shift], history[:, -shift:] = history[:, shift:], 0.0
    history[:, -HOURS:] = hours
    history_end[:] = day.start + DAY

    shortfall, exposed = hours[[SHORTFALL, EXPOSED]] * healthy[..., NO_ALARM]
    weight = np.minimum(exposed.sum(0) / (HOURS * peak), 1.0)  # a day of light wind says little
    seen = np.minimum(shortfall.sum(0) ** 2 / (exposed**2).sum(0), SCATTER_CLIP**2 * _variance(tables))
    days[:] = np.minimum(days + known(weight), MEMORY_DAYS)
    square += known(weight * (seen - square) / days)
    comparison.learn(healthy[..., LEARNABLE])


def hours_between(day: DayBuffer, tables: Tables, place: int, start: float, end: float) -> Array:
    """One member's layers by hours, for the judged hours from `start` to `end` that are still known."""
    history_end = tables.power_scale.item(3, place)
    length = tables.power_history.shape[1]
    first, last = (int(clip(length + (time - history_end) // HOUR, 0, length)) for time in (start, end))
    parts = [tables.power_history[:, first:last, place].astype(float)]
    first, last = (max(day.place_of(start), 0), min(day.place_of(end), HOURS)) if day.has_begun else (0, 0)
    if first < last and np.isfinite(day.rows[first:last, place, :, ENERGY]).any():  # idle hours add nothing
        with np.errstate(all="ignore"):  # NaN stands for what is not known
            parts.append(PowerComparison(day, first, last, tables, np.array([place])).hourly()[..., 0])
    return np.concatenate(parts, axis=1)


def uncertainty(tables: Tables, place: int, exposed: float, squares: float) -> float:
    """The standard deviation of a sum of shortfalls, from the sum of their exposed energies and of its squares."""
    return float(np.sqrt(_variance(tables)[place] * squares + (SEASONAL * exposed) ** 2))


def _variance(tables: Tables) -> Array:
    """The variance of a shortfall for each squared kWh exposed. It is measured on days, as hours share weather."""
    _, square, days, _ = tables.power_scale
    variance: Array = (square * days + FIRST_SCATTER**2 * FIRST_DAYS) / (days + FIRST_DAYS)
    return variance
