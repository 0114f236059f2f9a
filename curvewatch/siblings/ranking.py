"""Ranks siblings, and tells a weak rotor from a biased anemometer and from a sheltered site.

A weak rotor lowers both the curve against its siblings' and the power against its neighbours'. An anemometer moves
only the first, and a site only the second. So each is a noisy measurement of the rotor, and the farm's other turbines
show how noisy.
"""

from collections.abc import Collection, Mapping, Sequence
from math import exp, expm1, hypot, isnan, log, nan
from typing import Literal, NamedTuple

import numpy as np

from curvewatch.losses.site_yield import site_yield_of
from curvewatch.report.html import moment
from curvewatch.siblings.groups import OUTLIER, Spread, spread_of
from curvewatch.siblings.views import MIN_SPAN, Views, measure
from curvewatch.uplift.records import Turbine, Window
from detector.actions import Z95, yearly
from streams.files.writers import table_csv

Verdict = Literal["behind", "anemometer", "site", "normal", "unknown"]
TITLES = {
    "behind": "Behind",
    "anemometer": "Biased anemometer",
    "site": "Sheltered site",
    "normal": "Normal",
    "unknown": "Not known",
}
# How healthy siblings scatter until the farm shows otherwise, as a share of energy, and as how many turbines it counts.
CURVE_PRIOR = 0.03, 2.0  # nacelle anemometers differ by a little over 1%
POWER_PRIOR = 0.07, 2.0  # sites differ by 3% on a plain and by 15% on hills
MIN_LOSS = 0.03  # of energy: less is not worth a visit, however sure
# A nacelle anemometer is not calibrated better than the first. The second is a bias, however much the others differ.
MIN_WIND_ERROR, SURE_WIND_ERROR = 0.03, 0.07
SHELTERED = 0.1  # of energy: so much is worth saying, also where all sites differ
STRONG_ODDS = log(10)  # for one explanation over another


class Standing(NamedTuple):
    """A row of ranking.csv. The MWh are what its rotor would win back in a year; negative if it is ahead."""

    farm: str
    turbine: str
    verdict: Verdict
    curve_vs_siblings: float = nan
    power_vs_neighbours: float = nan
    mwh_per_year: float = nan
    low: float = nan
    high: float = nan
    value_per_year: float = nan
    wind_speed_error: float = nan  # of a biased anemometer, as a share
    reason: str = ""
    # Not in the file:
    span: Window = Window(nan, nan)  # of the records behind it
    may_be_behind: bool = False  # it is `unknown`, as its rotor explains the records about as well as something else

    @property
    def title(self) -> str:
        return TITLES[self.verdict]

    @property
    def is_ranked(self) -> bool:
        return not isnan(self.curve_vs_siblings)

    @property
    def is_behind(self) -> bool:
        """Whether it is behind, or may be."""
        return self.verdict == "behind" or self.may_be_behind

    @property
    def is_priced(self) -> bool:
        """Whether there is money to be won. Any other shortfall may be noise."""
        return self.is_behind and not isnan(self.value_per_year)


COLUMNS = Standing._fields[: Standing._fields.index("span")]


def rank(group: Mapping[str, Turbine], neighbours: Mapping[str, Sequence[str]], end: float) -> list[Standing]:
    """The standing of each of a group of siblings, by the year up to `end`."""
    views = measure(group, neighbours, end) if len(group) > 1 else {}
    standings = _judge_all(group, views, ())
    if behind := {name for name, each in standings.items() if each.verdict == "behind"}:
        standings = _judge_all(group, views, behind)  # a weak turbine flatters its neighbours
    if len(group) > 1:
        why = f"It needs {MIN_SPAN} weeks of normal running beside a sibling."
    else:
        why = "It has no sibling: no other turbine of its farm has its turbine_type or, without one, its rated power."
    return [
        standings.get(name) or Standing(each.periods.run.settings.farm, name, "unknown", reason=why)
        for name, each in group.items()
    ]


def in_order(standings: Sequence[Standing]) -> list[Standing]:
    """Sort by farm, with those that are behind first, and then by shortfall."""
    return sorted(
        standings,
        key=lambda each: (
            *(each.farm, each.verdict != "behind", isnan(each.mwh_per_year)),
            *(-np.nan_to_num(each.mwh_per_year), each.turbine),
        ),
    )


def ranking_csv(standings: Sequence[Standing]) -> bytes:
    digits = dict.fromkeys(("curve_vs_siblings", "power_vs_neighbours", "wind_speed_error"), 4)
    rows = (
        [
            round(cell, digits.get(name, 1)) if isinstance(cell := getattr(each, name), float) else cell
            for name in COLUMNS
        ]
        for each in standings
    )
    return table_csv(list(COLUMNS), rows)


def _judge_all(group: Mapping[str, Turbine], views: Mapping[str, Views], weak: Collection[str]) -> dict[str, Standing]:
    """Judge each turbine against all the others but the `weak`."""
    powers = {}
    for name, own in views.items():
        if pairs := [pair for other, pair in own.powers.items() if other not in weak] or list(own.powers.values()):
            powers[name] = Spread(*np.median(pairs, axis=0).tolist())
    standings = {}
    for name, power in powers.items():
        others = [other for other in powers if other != name]
        if others := [other for other in others if other not in weak] or others:
            curve = views[name].curve
            curves = spread_of(np.array([views[other].curve.mean for other in others]), *CURVE_PRIOR)
            sites = spread_of(np.array([powers[other].mean for other in others]), *POWER_PRIOR)
            curve = Spread(curve.mean - curves.mean, hypot(curve.sd, curves.sd))
            wind_error = views[name].wind_ratio / float(np.median([views[other].wind_ratio for other in others])) - 1
            spread = Spread(power.mean, hypot(power.sd, sites.sd))
            standings[name] = _judge(group[name], views[name], curve, spread, wind_error)
    return standings


def _judge(own: Turbine, views: Views, curve: Spread, power: Spread, wind_error: float) -> Standing:
    """Each view's sd is how far it lies from zero for a healthy rotor. `wind_error` would explain the curve."""
    weight = power.sd**2 / (curve.sd**2 + power.sd**2)
    rotor = Spread(weight * curve.mean + (1 - weight) * power.mean, weight**0.5 * curve.sd)
    anemometer = f"an anemometer that reads {abs(wind_error):.0%} {'high' if wind_error > 0 else 'low'}"
    # The log odds that the larger shortfall is that view's own fault, and not the rotor's, whatever its size.
    smaller = max(curve, power)
    doubt = ((curve.mean - power.mean) ** 2 / (curve.sd**2 + power.sd**2) - (smaller.mean / smaller.sd) ** 2) / 2
    rival = anemometer if smaller is power else "a sheltered site"
    seems_weak = rotor.mean < -max(OUTLIER * rotor.sd, MIN_LOSS)
    seems_biased = abs(wind_error) > (MIN_WIND_ERROR if abs(curve.mean) > OUTLIER * curve.sd else SURE_WIND_ERROR)
    facts = f"Its curve is {_side(curve)} its siblings', and its power {_side(power)} its neighbours'."

    verdict: Verdict
    if seems_weak and doubt < 0:
        verdict, reason = "behind", f"{facts} It makes {-expm1(rotor.mean):.0%} less than it should."
        if doubt > -STRONG_ODDS:
            reason += f" Less likely, it is {rival}."
    elif seems_weak and doubt < STRONG_ODDS:
        verdict, reason = "unknown", f"{facts} The records cannot tell a weak rotor from {rival}."
    elif seems_biased and power.mean / curve.mean < 0.5:
        verdict, rotor, reason = "anemometer", power, f"{facts} That is {anemometer}."
    elif power.mean < -min(SHELTERED, OUTLIER * power.sd) and curve.mean / power.mean < 0.5:
        verdict, rotor, reason = "site", curve, f"{facts} It gets less wind than they do."
    else:
        verdict, reason = "normal", ""
    may_be_behind = verdict == "unknown"
    if views.later_step:
        reason += f" Its curve stepped by {expm1(views.later_step):+.0%} about {moment(views.span.end)[:10]}"
        reason += ", too lately to be ranked on."
        if verdict not in ("normal", "site") and views.later_step / curve.mean < -0.5:  # it may have been mended
            verdict, may_be_behind = "unknown", False

    site, settings = site_yield_of(own.periods), own.periods.run.settings
    mwh, low, high = (site.annual_mwh * (exp(side * Z95 * rotor.sd - rotor.mean) - 1) for side in (0, -1, 1))
    mwh, low, high = yearly(site, mwh, min(low, 0.0) if verdict == "unknown" else low, high)
    return Standing(
        *(settings.farm, own.name, verdict, expm1(curve.mean), expm1(power.mean), mwh, low, high),
        value_per_year=nan if settings.price_per_mwh is None else mwh * settings.price_per_mwh,
        wind_speed_error=wind_error if verdict == "anemometer" else nan,
        reason=reason.strip(),
        span=views.span,
        may_be_behind=may_be_behind,
    )


def _side(view: Spread) -> str:
    share = expm1(view.mean)
    return f"{abs(share):.0%} {'above' if share > 0 else 'below'}" if round(share, 2) else "level with"
