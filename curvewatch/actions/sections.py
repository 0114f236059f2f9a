"""The report's sections on the work list, the ranking, dated changes and years.

`anchors` holds the HTML id of each turbine, alarm and incident that the page shows, by name or id.
"""

from collections.abc import Mapping

from markupsafe import Markup

from curvewatch.actions.analysis import Analysis
from curvewatch.report.html import render
from curvewatch.siblings.figures import both_views
from curvewatch.uplift.output import changes_html, years_html

UNFOLDED = 10  # rows of a table that are not folded away on screen


def work_list_html(analysis: Analysis, anchors: Mapping[str, str]) -> Markup:
    return _section("work_list.html", anchors, items=analysis.jobs)


def farm_sections(analysis: Analysis, anchors: Mapping[str, str]) -> Markup:
    """The ranking, the dated changes and the years. One with nothing to say is left out."""
    farms = dict.fromkeys(each.farm for each in analysis.ranking)
    rankings = {farm: [each for each in analysis.ranking if each.farm == farm] for farm in farms}
    currencies = {name: account.periods.run.settings.currency for name, account in analysis.accounts.items()}
    effects = sorted((each for name in analysis.shown for each in analysis.effects(name)), key=lambda each: each.change)
    return (
        _section("ranking.html", anchors, rankings=rankings, currencies=currencies, both_views=both_views)
        + changes_html(effects, anchors)
        + years_html([year for name in analysis.shown for year in analysis.years(name)])
    )


def _section(template: str, anchors: Mapping[str, str], **values: object) -> Markup:
    return Markup(render("curvewatch.actions", template, anchors=anchors, unfolded=UNFOLDED, **values))
