"""Writes uplift.csv and uplift.html, and the report's sections on dated changes and on years."""

from collections.abc import Iterator, Mapping, Sequence
from math import isnan, nan
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from curvewatch.losses.site_yield import site_yield_of
from curvewatch.report.html import count, moment, money, number, render
from curvewatch.uplift import figures
from curvewatch.uplift.assessment import USEFUL_MARGIN, Estimate, Uplift
from curvewatch.uplift.records import left_out
from curvewatch.uplift.repairs import Effect
from curvewatch.uplift.yearly import Year
from streams.files.writers import staged, table_csv

COLUMNS = (
    "turbine",
    "uplift",
    "low",
    "high",
    "mwh_per_year",
    "value_per_year",
    "days_to_wait",
    "own_curve",
    "references",
    "note",
)
WIND_EXPONENT = 2.3  # a year's energy grows about as this power of the wind speed, at most sites


class Summary(NamedTuple):
    """An uplift as people read it."""

    uplift: Uplift
    mwh: Estimate  # in a year
    value: float  # likewise; NaN without a price
    result: str
    remarks: list[str]

    @property
    def verdict(self) -> str:
        """The headline."""
        doubt = f" This is in doubt: its own power curve says {number(self.uplift.own_curve, '+.1%')}."
        return self.result + doubt * self.uplift.anemometer_moved

    @property
    def basis(self) -> str:
        uplift = self.uplift
        names = ", ".join(each.name for each in uplift.references if not each.left_out)
        return f"From {uplift.before.days:.0f} days before and {uplift.after.days:.0f} after, against {names}."


def summarise(uplift: Uplift) -> Summary:
    """Put an uplift into words, and into energy and money in a year."""
    own, estimate = uplift.test.periods, uplift.estimate
    annual = site_yield_of(own).annual_mwh
    mwh, price = Estimate(estimate.share * annual, estimate.margin * annual), own.run.settings.price_per_mwh
    value = nan if price is None else mwh.share * price
    finding = "shows no clear change:" if not estimate.is_significant else "gained" if estimate.share > 0 else "lost"
    result = (
        f"{own.run.name} {finding} {with_interval(estimate)}, or {number(mwh.share, '+,.0f')} MWh a year "
        f"({number(mwh.low, '+,.0f')} to {number(mwh.high, '+,.0f')})"
        + ("." if price is None else f", worth {money(value, own.run.settings.currency)}.")
    )
    return Summary(uplift, mwh, value, result, list(_remarks(uplift)))


def effect_in_words(effect: Effect) -> str:
    """What a dated change did to the energy, or why that is not known."""
    if not effect.uplift:
        return effect.why_not
    summary = summarise(effect.uplift)
    # When a sensor has stepped, its own curve is expected to disagree.
    return summary.verdict if effect.change.moves_power else summary.result


def with_interval(estimate: Estimate | None) -> str:
    """Write a share with its interval.

    >>> with_interval(Estimate(0.031, 0.04))
    '+3.1% (−0.9% to +7.1%)'
    """
    if estimate is None:
        return "–"
    return "{} ({} to {})".format(*(number(each, "+.1%") for each in (estimate.share, estimate.low, estimate.high)))


def together(summaries: Sequence[Summary]) -> Estimate:
    """The mean uplift of several turbines. They share their references and weather, so their errors do not cancel."""
    shares, margins = zip(*(each.uplift.estimate for each in summaries), strict=True)
    return Estimate(sum(shares) / len(shares), sum(margins) / len(margins))


def write_uplift(folder: Path, summaries: Sequence[Summary], refused: Mapping[str, str], notes: Sequence[str]) -> None:
    """Write uplift.csv and uplift.html, both or neither. `refused` says why a turbine has no answer."""
    rows = list(map(_row, summaries))
    rows += ([name, *[nan] * 7, "", why] for name, why in refused.items())
    page = _render("uplift.html", summaries=summaries, together=together(summaries), refused=refused, notes=notes)
    with staged(folder / "uplift.csv") as csv, staged(folder / "uplift.html") as html:
        csv.write_bytes(table_csv(list(COLUMNS), rows))
        html.write_text(page, encoding="utf-8", errors="replace")


def changes_html(effects: Sequence[Effect], anchors: Mapping[str, str]) -> Markup:
    """The report's section on dated changes; empty if there are none. `anchors` are its HTML ids, by alarm id."""
    return Markup(
        _render("changes.html", effects=effects, anchors=anchors, summarise=summarise, in_words=effect_in_words)
    )


def years_html(years: Sequence[Year]) -> Markup:
    """The report's section on performance year on year; empty without a second year."""
    return Markup(_render("years.html", years=years))


def _render(template: str, **values: object) -> str:
    return render(
        "curvewatch.uplift", template, figures=figures, left_out=left_out, with_interval=with_interval, **values
    )


def _row(summary: Summary) -> list[str | float]:
    uplift, estimate = summary.uplift, summary.uplift.estimate
    return [
        uplift.test.name,
        *(round(each, 4) for each in (estimate.share, estimate.low, estimate.high)),
        round(summary.mwh.share, 1),
        round(summary.value, 0),
        uplift.days_to_wait,
        round(uplift.own_curve, 4),
        " ".join(each.name for each in uplift.references if not each.left_out),
        " ".join(summary.remarks),
    ]


def _remarks(uplift: Uplift) -> Iterator[str]:
    wait, useful = uplift.days_to_wait, f"±{USEFUL_MARGIN:.0%}"
    if isnan(wait):
        yield (
            f"Another year of records would neither settle it nor narrow it to {useful}. That needs more references, "
            f"or records from before {moment(uplift.before.start)[:10]}."
        )
    elif wait:
        goal = "show a change of this size" if abs(uplift.fit.share) > USEFUL_MARGIN else f"narrow it to {useful}"
        yield f"About {count(int(wait), 'more day')} of records would {goal}."
    own_curve = number(uplift.own_curve, "+.1%")
    if uplift.anemometer_moved:
        shift = number((uplift.fit.share - uplift.own_curve) / WIND_EXPONENT, "+.1%")
        yield (
            f"Its own power curve disagrees, at {own_curve}: either its anemometer has moved by {shift}, or its "
            "wind has against its references'. The result does not use that anemometer."
        )
    elif not isnan(uplift.own_curve):
        yield f"Its own power curve agrees, at {own_curve}. The result does not use its anemometer."
    if uplift.disagreement:
        yield (
            f"Its two references changed by {uplift.disagreement:.1%} against each other, and nothing shows which is "
            "right, so the interval is wider."
        )
    for reference in uplift.references:
        if reference.left_out and reference.against_others:
            change = number(reference.against_others.share, "+.1%")
            yield f"{reference.name} is no reference, as it changed by {change} itself."
