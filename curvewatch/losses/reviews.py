"""Reviews: a person gives a turbine's losses in some period a category, which outranks logs and guesses."""

from functools import partial

import numpy as np

from curvewatch.losses.categories import Label
from curvewatch.losses.causes import CAUSES, CODE, STOPS, Attribution
from curvewatch.results.turbine_run import TurbineRun
from detector.records import HOUR
from detector.statuses import Category, Classified, category_called
from streams.notes import Note

NOTHING_LOST = ("full_performance", "warning", "no_communication")


def apply_reviews(found: Attribution, run: TurbineRun) -> None:
    """Relabel the losses and gaps whose middle lies under a review. Of two reviews the later holds."""
    notes = run.operator_notes.of_turbine(run.name, "review")
    if not notes:
        return
    middle, latest = found.time + found.hours * HOUR / 2, np.full(len(found.time), -1)
    for place, note in enumerate(notes):
        latest[slice(*middle.searchsorted([note.start or 0, note.until or 0]))] = place
    latest[found.caused_by("produced", "calm")] = -1
    reviewed, was_running = np.flatnonzero(latest >= 0), ~found.standing & (found.cause != CODE["no_data"])
    for place in np.unique(latest[reviewed]):
        note, rows = notes[place], reviewed[latest[reviewed] == place]
        category = category_called(note.category, run.settings.status_categories)
        causes = [[CODE[_cause_under(category, cause, ran)] for cause in CAUSES] for ran in (False, True)]
        found.cause[rows] = np.array(causes)[was_running[rows].astype(int), found.cause[rows]]
        stood = rows[~was_running[rows]]
        found.standing[stood] = found.cause[stood] != CODE["no_data"]
        found.unavailable[stood] = np.isin(found.cause[stood], [CODE[each] for each in (*STOPS, "curtailment")])
        found.alarm[rows[found.cause[rows] == CODE["no_data"]]] = -1
        found.statuses.relabel(rows, partial(_reviewed, note, category))


def _reviewed(note: Note, category: Category, label: Label) -> Label:
    return Label(note.category, Classified(category, "review"), label.message, note)


def _cause_under(category: Category, cause: str, was_running: bool) -> str:
    """The cause that a loss has once it is given this category."""
    if category.name in NOTHING_LOST:
        return "produced" if was_running else "no_data"
    if category.name == "calm":
        return "produced" if was_running else "calm"
    if category.name in ("storm", "curtailment"):
        return category.name
    is_stop = cause in ("stopped", "short_stop", "ice_stop") or not was_running
    if category.name == "ice":
        return "ice_stop" if is_stop else "icing"
    if is_stop:
        return "short_stop" if cause == "short_stop" else "stopped"
    if category.name == "requested_shutdown":
        return "curtailment"
    return {"storm": "derate", "curtailment": "derate", "icing": "underperformance"}.get(cause, cause)
