"""Compares each turbine's hours with those of its reference neighbours, and learns what is usual.

A residual is a turbine's hourly loss, wind speed or direction less what its neighbours predict. The tests of the farm
stage watch those residuals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detector.farm.comparison import baseline, pairs
from detector.farm.comparison.baseline import Conditions
from detector.farm.comparison.hours import (
    HEADING_REFERENCE,
    LEARNABLE,
    LOSS_REFERENCE,
    NO_ALARM,
    UNCONSTRAINED,
    HourlyMeans,
    known,
    mean,
    total,
)
from detector.farm.comparison.neighbours import NONE
from detector.farm.comparison.tables import Tables
from detector.gp.kernels import Array

GAP_MEMORY = 2500.0  # records of full weight: two months
GAP_READY = 50.0  # records of full weight: a day or two
USUAL_WEIGHT = 1.3  # records of full weight, in an hour
WEIGHT_POWER = 0.7  # an hour's records share their weather, so twice the records are not twice the evidence
LONE_NEIGHBOUR = 0.3  # hours of usual weight: with no more than this from its neighbours, an hour counts half
RESIDUAL_CLIP = 0.2  # of the wind's power: the most that an hour moves what is learned
FIRST_SCATTER, FIRST_DAYS = 0.035, 4.0  # a new member is taken to be noisy, as if so many days had shown it
SCATTER_DAYS = 120.0
SCATTER_CLIP = 2.0  # standard deviations: a fault that went unnoticed must not make the next one harder to see
FULL_DAY = 24.0  # hours of usual weight
VANE_MEMORY = 20_000.0  # degrees²: about a month
VANE_PRIOR = 500.0  # degrees²: a usual slope that rests on less is mostly noise, and is drawn toward zero
OWN_TILT = 1.0  # neighbours' worth: weather tilts the lines of all, so three neighbours take off 3/4 of theirs
PULL = 2.0  # degrees: the most that the neighbour who disagrees most may move the heading
NORTH_RATE, NORTH_STEP = 0.15, 3.0  # of a day's heading, up to so many degrees: what north follows


class NeighbourResiduals(NamedTuple):
    """One member's hour, against its neighbours. A weight of 0 says that the value before it is not known."""

    loss: float  # share of the wind's power, beyond its baseline
    weight: float  # in hours of usual weight
    lone_weight: float  # the same, whether or not a neighbour could be trusted
    scatter: float  # of its healthy days' mean loss
    lost_kwh: float
    made_kwh: float
    wind_error: float  # log of its wind speed over what the neighbours suggest
    wind_weight: float  # one over the variance of that
    heading: float  # degrees from its usual direction
    heading_scatter: float  # degrees; NaN if the heading is not known
    references: float  # neighbours behind the heading
    slip_moment: float  # degrees of slip that the vane's swings suggest, times the next
    slip_weight: float  # degrees²
    shared_moment: float  # what was taken off that moment, as the neighbours' lines tilt too
    sliding_loss: float  # NaN if it is not known
    temperature: float


class Comparison:
    """Compares some hours of one day. Arrays are hours by members, or neighbours by hours by members."""

    def __init__(self, hours: HourlyMeans, tables: Tables) -> None:
        self.hours, self._tables = hours, tables
        direction, wind = hours.direction - tables.north - tables.open_steps, np.log(hours.wind)
        self._direction, self._weight = direction, (hours.weight / USUAL_WEIGHT) ** WEIGHT_POWER
        theirs = self._theirs(direction)
        # The member's own direction may be the one that is wrong, so the sector is the neighbour's.
        self._cells = pairs.cells_of(theirs)
        self._turn, self._ratio = direction - theirs, wind - self._theirs(wind)
        self._headings = pairs.residuals(tables.directions, self._cells, self._turn, pairs.DIRECTION)
        self._winds = pairs.residuals(tables.wind_ratios, self._cells, self._ratio, pairs.WIND)
        self._losses, self._weights = self._theirs(hours.loss), known(self._theirs(hours.weight))
        self._vanes = self._theirs(hours.vane)
        self._last: dict[str, tuple[Array, tuple[Array, ...]]] = {}

    def _theirs(self, values: Array) -> Array:
        return self._tables.of_neighbours(values).transpose(1, 0, 2)

    def residuals(self, loss_references: Array, aligned: Array) -> Array:
        """The fields of `NeighbourResiduals`, as a last axis. The flags mark the references for loss and direction."""
        hours, tables = self.hours, self._tables
        masks = np.stack([loss_references, aligned, aligned & (tables.open_steps == 0)])
        loss_references, aligned, facing = (masks[:, tables.neighbours] & (tables.neighbours != NONE))[:, :, None]
        _, usual, support, wind_error, wind_weight = self._reuse(self._baseline, loss_references)
        weight = self._weight * baseline.is_ready(tables.moments)
        heading, heading_scatter, references = self._reuse(self._heading, aligned)
        columns = (
            known(hours.loss - usual),
            weight * support,
            weight,
            np.broadcast_to(self._scatter(), weight.shape),
            hours.lost_kwh - usual * hours.sensitivity_kwh,
            hours.made_kwh,
            wind_error,
            wind_weight,
            pairs.wrap(heading + tables.open_steps),
            heading_scatter,
            references,
            *self._slip(facing),
            hours.sliding_loss,
            hours.temperature,
        )
        return np.stack(columns, axis=-1)

    def learn(self, flags: Array) -> tuple[Array, Array]:
        """Update the tables with a whole day, and return the hours in which loss, and direction, could be compared.

        `flags` is `DayBuffer.flags`.
        """
        hours, tables = self.hours, self._tables
        fit, aligned = flags[..., LEARNABLE], flags[..., HEADING_REFERENCE]
        theirs = flags[:, tables.neighbours].transpose(3, 1, 0, 2) & (tables.neighbours != NONE)[:, None]
        fit_pair, aligned_pair = fit & theirs[LEARNABLE], aligned & theirs[HEADING_REFERENCE]
        # A turn too small for an alarm moves all sectors at once, and the tables would take months to follow.
        heading, scatter, references = self._reuse(self._heading, theirs[HEADING_REFERENCE])
        facing = aligned & (tables.open_steps == 0)
        turned = known(mean(heading, known(scatter**-2.0) * facing * aligned_pair.any(0)))
        tables.north += NORTH_RATE * turned.clip(-NORTH_STEP, NORTH_STEP)
        pairs.learn(tables.directions, self._cells, np.where(aligned_pair, self._turn, np.nan), pairs.DIRECTION)
        pairs.learn(tables.wind_ratios, self._cells, np.where(fit_pair, self._ratio, np.nan), pairs.WIND)

        loss_references = theirs[LOSS_REFERENCE]
        features, usual, support, *_ = self._reuse(self._baseline, loss_references)
        weight, ready = self._weight * support, baseline.is_ready(tables.moments)
        residual = known(hours.loss - usual)
        residual = np.where(ready, residual.clip(-RESIDUAL_CLIP, RESIDUAL_CLIP), residual)
        self._learn_scatter(residual, weight * ready * flags[..., NO_ALARM])
        tables.coefficients = baseline.learn(tables.moments, features, usual + residual, weight * fit)

        shared = np.minimum(self._weights, hours.weight) * fit_pair
        gaps, mass = tables.loss_gaps
        mass[:] = np.minimum(mass + shared.sum(1), GAP_MEMORY)
        gaps += known((shared * known(self._losses - hours.loss - gaps[:, None])).sum(1) / mass)

        facing &= flags[..., UNCONSTRAINED]  # a loss does not tilt the line, so it need not stop this
        spread = (hours.vane_spread * facing).sum(0)
        tables.vane_slope *= np.exp(-spread / VANE_MEMORY)
        tables.vane_slope += ((hours.vane_moment * facing).sum(0), spread)
        return (np.isfinite(self._losses) & loss_references).any(0), references >= 2

    def _reuse(self, work: Callable[[Array], tuple[Array, ...]], references: Array) -> tuple[Array, ...]:
        """Do the work again only if the references have changed, which on a quiet day they never do."""
        last = self._last.get(work.__name__)
        if last is None or (last[0] != references).any():
            last = self._last[work.__name__] = references, work(references)
        return last[1]

    def _slip(self, facing: Array) -> tuple[Array, Array, Array]:
        """The tilt of loss against vane angle, beyond the usual and the neighbours': moment, weight and their part."""
        usual_moment, usual_spread = self._tables.vane_slope
        spread = self.hours.vane_spread * (usual_spread > 0)
        moment = (self.hours.vane_moment - spread * usual_moment / (usual_spread + VANE_PRIOR)) * (usual_spread > 0)
        their_moment, their_spread = (total(self._theirs(own) * facing) for own in (moment, spread))
        shared = spread * known(their_moment / (their_spread + OWN_TILT * spread))
        return moment - shared, spread, shared

    def _baseline(self, references: Array) -> tuple[Array, ...]:
        """The regression's features and the loss that it predicts; the neighbours' support for that, from 0 to 1; and
        the wind speed's residual with its weight.
        """
        hours, (gaps, mass) = self.hours, self._tables.loss_gaps
        errors, variances = self._winds
        wind_weights = known(references / variances)
        wind_error = known(mean(errors, wind_weights))
        weights = np.sqrt(self._weights) * references * (mass >= GAP_READY)[:, None]
        shared, vanes = mean(self._losses - gaps[:, None], weights), mean(self._vanes, weights)
        conditions = Conditions(shared, hours.vane, vanes, hours.temperature, wind_error, hours.wind, self._direction)
        features, support = conditions.features(), weights.sum(0)
        usual = (features * self._tables.coefficients).sum(-1)
        # The member's own scatter in wind speed is in every pair, so more of them add little weight.
        return features, usual, support / (support + LONE_NEIGHBOUR), wind_error, wind_weights.max(0)

    def _scatter(self) -> Array:
        """The standard deviation of each member's daily mean residual loss, on healthy days."""
        square, days = self._tables.scatter
        scatter: Array = np.sqrt((square * days + FIRST_SCATTER**2 * FIRST_DAYS) / (days + FIRST_DAYS))
        return scatter

    def _learn_scatter(self, residual: Array, weight: Array) -> None:
        reach = SCATTER_CLIP * self._scatter()
        square, days = self._tables.scatter
        share = np.minimum(weight.sum(0) / FULL_DAY, 1.0) ** 2
        days[:] = np.minimum(days + share, SCATTER_DAYS)
        square += known(share * (np.minimum(np.abs(mean(residual, weight)), reach) ** 2 - square) / days)

    def _heading(self, trusted: Array) -> tuple[Array, Array, Array]:
        """The direction's residual from the corrected direction, its scatter, and the neighbours behind it.

        A neighbour that has itself turned must not move the result, so the one that disagrees most is left out. With
        under two trusted neighbours, suspects would wait for each other for ever. All are used then, but only the one
        that agrees best counts in full: a turbine that any neighbour agrees with has not turned.
        """
        turns, variances = self._headings
        every = known(1 / variances)
        enough = ((every > 0) & trusted).sum(0) >= 2
        weights = np.where(enough, every * trusted, every)
        used, sizes = weights > 0, np.abs(turns)
        places = np.arange(len(turns))[:, None, None]
        worst, best = np.where(used, sizes, -1.0).argmax(0), np.where(used, sizes, np.inf).argmin(0)
        kept = weights * np.where(enough, places != worst, places == best)
        arrows = known(np.exp(1j * np.radians(turns)))
        safe, plain = (np.angle((each * arrows).sum(0), deg=True) for each in (kept, weights))
        # Leaving out the largest draws the result toward zero, and the plain mean may undo a little of that.
        heading = safe + pairs.wrap(plain - safe).clip(-PULL, PULL)
        return heading, np.sqrt((kept > 0).sum(0) / kept.sum(0)), used.sum(0)
