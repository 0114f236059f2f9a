"""The arrays that a farm learns about its turbines, which change once a day."""

from dataclasses import dataclass, fields

import numpy as np

from detector.farm.comparison import baseline, pairs
from detector.farm.comparison.neighbours import HISTORY_HOURS, NEIGHBOURS, NONE
from detector.gp.kernels import Array

MEMBERS_FIRST = ("moments", "coefficients")
POWER_LEVELS = np.array([0.05, 0.1, 0.2, 0.35, 0.55, 0.8, 0.95])  # of peak power: the edges of the bins of power.py
POWER_SECTORS = 24
# The pairs of power.py: each neighbour, and the rest of the farm, which goes by the first one's wind direction.
POWER_PAIRS = [*range(NEIGHBOURS), 0]


@dataclass(slots=True)
class Tables:
    """The learned arrays. Members are the last axis, but for those in MEMBERS_FIRST."""

    winds: Array  # the last two weeks, by hour
    neighbours: Array  # places among the members, or NONE
    north: Array  # degrees: the resets that have been accepted, and turns too small for an alarm
    directions: Array  # pair tables
    wind_ratios: Array
    loss_gaps: Array  # for each pair: the usual difference in loss, and the weight behind that
    moments: Array  # the baseline
    coefficients: Array
    scatter: Array  # of a day's residual loss: the mean square, and the days behind that
    vane_slope: Array  # the usual sums behind the slope of loss against vane angle: moment, and spread
    power_levels: Array  # for each pair and bin: the energy of the member, and of its neighbour
    power_sectors: Array
    power_scale: Array  # the most energy in one record; a day's variance, and the days behind it; the history's end
    power_history: Array  # the hourly results of power.py for the last two weeks
    open_steps: Array  # degrees: steps in heading that are on trial or confirmed, which neighbours correct for
    clock_errors: Array  # hours by which each clock seems to be ahead
    hours_without: Array  # of running, since it last had each of the five things that coverage.py watches
    follows_farm: Array  # whether its wind rises and falls with that of its whole farm

    @classmethod
    def empty(cls, members: int) -> "Tables":
        return cls(
            np.full((HISTORY_HOURS, members), np.nan, np.float16),
            np.full((NEIGHBOURS, members), NONE, np.int32),
            np.zeros(members),
            pairs.new_table(NEIGHBOURS, members),
            pairs.new_table(NEIGHBOURS, members),
            np.zeros((2, NEIGHBOURS, members)),
            np.zeros((members, baseline.FEATURES, baseline.FEATURES + 1)),
            np.zeros((members, baseline.FEATURES)),
            np.zeros((2, members)),
            np.zeros((2, members)),
            np.zeros((2, len(POWER_LEVELS) + 1, len(POWER_PAIRS), members), np.float32),
            np.zeros((2, POWER_SECTORS, len(POWER_PAIRS), members), np.float32),
            np.zeros((4, members)),
            np.zeros((4, HISTORY_HOURS, members), np.float16),
            np.zeros(members),
            np.zeros(members),
            np.zeros((5, members)),
            np.zeros(members, bool),
        )

    def rearranged(self, sources: list[int]) -> "Tables":
        """A copy for another list of members. `sources` gives each one's former place, or NONE if it is new."""
        blank, arrays = Tables.empty(1), []
        for field in fields(self):
            axis = 0 if field.name in MEMBERS_FIRST else -1
            both = np.concatenate([getattr(self, field.name), getattr(blank, field.name)], axis)
            arrays.append(np.ascontiguousarray(both.take(sources, axis)))
        tables = Tables(*arrays)
        places = np.full(len(self.north) + 1, NONE, np.int32)
        places[sources] = np.arange(len(sources))
        places[NONE] = NONE
        tables.neighbours = places[tables.neighbours]
        return tables

    def of_neighbours(self, values: Array) -> Array:
        """Each member's neighbours' values, NaN where it has none. The last axis becomes neighbours by members."""
        padded = np.concatenate([values, np.full_like(values[..., :1], np.nan)], axis=-1)
        return padded[..., self.neighbours]

    def set_neighbours(self, chosen: Array) -> None:
        """Change the neighbours, and drop what was learned of the pairs that end."""
        self._forget_pairs(chosen != self.neighbours)
        self.neighbours = chosen

    def forget(self, member: int) -> None:
        """Drop what was normal for a member, also in the eyes of its neighbours."""
        touched = self.neighbours == member
        touched[:, member] = True
        self._forget_pairs(touched)
        self.moments[member] = self.scatter[:, member] = self.vane_slope[:, member] = 0.0
        self.north[member] += self.open_steps[member]
        self.open_steps[member] = 0.0

    def _forget_pairs(self, pairs: Array) -> None:
        for table in (self.directions, self.wind_ratios, self.loss_gaps):
            table[..., pairs] = 0.0
        self.power_levels[..., pairs[POWER_PAIRS]] = self.power_sectors[..., pairs[POWER_PAIRS]] = 0.0
