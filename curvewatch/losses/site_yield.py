"""A turbine's `SiteYield`, also where its state is younger than its records."""

import numpy as np

from curvewatch.losses.periods import Periods
from detector.curve.bins import method_of_bins
from detector.site_yield import SiteYield

ENOUGH = 0.5  # of the records' hours, for the detector's own totals to be taken


def site_yield_of(own: Periods) -> SiteYield:
    """The site's yield by the detector's own totals, or from the records for a 0.2.0 state, which has none."""
    known = np.isfinite(own.potential + own.wind)
    hours, power, wind = own.hours[known], own.potential[known], own.wind[known]
    if own.run.view.site_yield.hours >= ENOUGH * hours.sum() or len((curve := method_of_bins(wind, power)).wind) < 2:
        return own.run.view.site_yield
    # The wind's power goes with the cube of its speed. As in the detector, no more than the whole power is at stake.
    sensitivity = np.minimum(wind / 3 * np.interp(wind, curve.wind, np.gradient(curve.power, curve.wind)), power)
    totals = *(float(hours @ each) for each in (np.ones(len(hours)), power, sensitivity, power**2)), own.rated_power
    return SiteYield(*totals)
