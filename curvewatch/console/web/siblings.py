"""The work list, the ranking, and what both add to the pages of a turbine and an alarm."""

from collections.abc import Sequence
from typing import NamedTuple

from flask import Blueprint, Response
from markupsafe import Markup

from curvewatch.actions.analysis import Analysis
from curvewatch.actions.work_list import ROTOR_KINDS, WorkItem, open_work, ranked
from curvewatch.console.status import Entry
from curvewatch.console.web.context import Period, accounts, chosen_farm, farm_cached, page, section, source, status
from curvewatch.siblings.figures import both_views
from curvewatch.siblings.ranking import Standing, ranking_csv
from curvewatch.siblings.settings import OddSetting
from curvewatch.uplift.changes import Change
from curvewatch.uplift.output import effect_in_words

routes = Blueprint("siblings", __name__)
MAX_WITH_HISTORY = 150  # turbines whose records one page may read; each takes about a tenth of a second


class Findings(NamedTuple):
    """What is kept of a farm's `Analysis`, which itself holds all the records."""

    jobs: list[WorkItem]
    ranking: list[Standing]
    odd_settings: list[OddSetting]


@routes.get("/work")
def work() -> str:
    farm = chosen_farm()
    farms = {name: names for name, names in status().farms.items() if farm in (None, name)}
    names = [name for own in farms.values() for name in own]
    if has_history := len(names) <= MAX_WITH_HISTORY:
        items = ranked(job for each in farms for job in _findings(each).jobs)
    else:
        items = ranked(_open_jobs(names))
    return page("work.html", farm=farm, items=items, has_history=has_history)


@routes.get("/ranking")
def ranking() -> str:
    found = _findings(farm := chosen_farm(default=True))
    is_drawn = any(each.is_ranked for each in found.ranking)
    return page(
        "ranking.html",
        farm=farm,
        found=found,
        picture=both_views(found.ranking) if is_drawn else "",
        currencies={each.turbine: source().config.turbine(each.turbine).currency for each in found.ranking},
        most=MAX_WITH_HISTORY if _is_too_large(farm) else None,
    )


@routes.get("/ranking.csv")
def ranking_table() -> Response:
    return Response(ranking_csv(_findings(chosen_farm(default=True)).ranking), mimetype="text/csv")


def on_turbine(name: str, period: Period) -> Markup:
    """Its standing among its siblings now, and all of its dated changes, whatever the page's period."""
    farm = status().turbines[name].view.farm
    found = _findings(farm)
    if not (standing := next((each for each in found.ranking if each.turbine == name), None)):
        return Markup()

    def history() -> list[tuple[Change, str]]:
        effects = reversed(Analysis(accounts(farm)).effects(name))
        return [(each.change, effect_in_words(each)) for each in effects]

    odd = [each for each in found.odd_settings if each.turbine == name]
    changes = farm_cached(farm, ("changes", name), history)
    return section("sections/siblings.html", farm=farm, standing=standing, odd=odd, changes=changes)


def on_alarm(entry: Entry) -> Markup:
    """What the job of an open alarm or incident is worth, if it has one."""
    if not entry.history.is_open:
        return Markup()
    # Only these can be joined to other jobs. The others' pages need not wait for the farm's records.
    is_joined = (entry.is_incident or entry.history.kind in ROTOR_KINDS) and not _is_too_large(entry.farm)
    jobs = _findings(entry.farm).jobs if is_joined else _open_jobs([entry.turbine])
    job = next((each for each in jobs if each.alarm == entry.id), None)
    return section("sections/job.html", job=job) if job else Markup()


def _is_too_large(farm: str) -> bool:
    return len(status().farms.get(farm, ())) > MAX_WITH_HISTORY


def _findings(farm: str) -> Findings:
    def make() -> Findings:
        analysis = Analysis(accounts(farm))
        return Findings(analysis.jobs, analysis.ranking, analysis.odd_settings)

    return Findings([], [], []) if _is_too_large(farm) else farm_cached(farm, "findings", make)


def _open_jobs(names: Sequence[str]) -> list[WorkItem]:
    watched = ((name, own) for name in names if (own := status().turbines.get(name)))
    return [job for each in watched for job in open_work(source().run_without_records(*each))]
