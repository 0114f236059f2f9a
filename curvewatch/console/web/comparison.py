"""The card on a turbine's page that compares the page's period with another."""

from flask import request
from markupsafe import Markup

from curvewatch.console.web.context import Period, evidence, section
from curvewatch.console.web.forms import parse_span
from curvewatch.results.calendar import Span
from detector.errors import BadInput
from detector.records import DAY


def on_turbine(name: str, period: Period) -> Markup:
    """Compare the page's period with `other_from` to `other_to`, or else with as long a time just before it."""
    first, last = request.args.get("other_from", ""), request.args.get("other_to", "")
    if bool(first) != bool(last):
        raise BadInput("Give both the first and the last day of the period to compare with.")
    shown = Span(period.start, period.end)
    other = parse_span(first, last) if first else Span((2 * shown.start - shown.end) // DAY * DAY, shown.start)
    return section(
        "sections/comparison.html",
        period=shown,
        other=other,
        year_before=Span(shown.start - 365 * DAY, shown.end - 365 * DAY),
        comparison=evidence().comparison(name, other, shown),
    )
