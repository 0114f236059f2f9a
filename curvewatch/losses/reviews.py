"""Reviews: a person gives a turbine's losses in some period a category, which outranks logs and guesses."""

import time
from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from curvewatch.losses.categories import Label
from curvewatch.losses.causes import CAUSES, CODE, LOST, STOPS, Attribution
from curvewatch.results.turbine_run import TurbineRun
from detector.errors import BadInput
from detector.records import DAY, HOUR
from detector.statuses import CATEGORIES, Category, Classified, Rules, category_called
from streams.notes import Note, NoteBook

NOTHING_LOST = ("full_performance", "no_communication")
UNTELLING = ("warning", "unknown")
CHOICES = [category for name, category in CATEGORIES.items() if name not in UNTELLING]
LONGEST_CATEGORY = 200  # characters
SHORT_ID = 8  # characters of a note's uid that name its review


class Stretch(NamedTuple):
    """A turbine's time from `start` up to `end`."""

    turbine: str
    start: float
    end: float


class Review(NamedTuple):
    """One act of a reviewer: a note for each stretch, all with the same time, author, category and comment."""

    notes: list[Note]

    @property
    def id(self) -> str:
        return self.notes[0].uid[:SHORT_ID]

    @property
    def turbines(self) -> list[str]:
        return sorted({note.turbine for note in self.notes})

    @property
    def start(self) -> float:
        return min(note.start or 0 for note in self.notes)

    @property
    def end(self) -> float:
        return max(note.until or 0 for note in self.notes)

    def undo(self, author: str) -> list[Note]:
        """The notes that take it back."""
        uids = {name: tuple(note.uid for note in self.notes if note.turbine == name) for name in self.turbines}
        return [Note(id="", act="undo", author=author, turbine=name, undoes=own) for name, own in uids.items()]


def new_review(stretches: Sequence[Stretch], category: str, comment: str, author: str, rules: Rules) -> Review:
    """A review that is yet to be stored. Raises `BadInput` if its category or its period cannot be meant."""
    text, now = " ".join(category.split()), round(time.time(), 3)
    if len(text) > LONGEST_CATEGORY or category_called(text, rules).name in UNTELLING:
        choices = ", ".join(each.name for each in CHOICES)
        raise BadInput(f"The category {text[:LONGEST_CATEGORY]!r} is not understood. Use one of: {choices}.")
    if max(each.end for each in stretches) > now + 31 * DAY:  # this month may be given whole
        raise BadInput("A review is of the past, and this one would cover stops to come. For those, use `plan`.")
    said = partial(Note, id="", act="review", author=author, comment=comment, category=text, time=now)
    notes = [said(turbine=name, start=start, until=end) for name, start, end in stretches]
    return Review(sorted(notes, key=lambda note: note.uid))


def standing_reviews(book: NoteBook, turbines: Collection[str]) -> list[Review]:
    """The reviews on any of these turbines that have not been undone, the latest first."""
    acts: dict[tuple[float, str, str], list[Note]] = {}
    for note in book[""].standing("review"):
        acts.setdefault((note.time, note.author, note.category), []).append(note)
    return [Review(notes) for notes in reversed(acts.values()) if any(note.turbine in turbines for note in notes)]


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
        found.statuses.relabel(rows, partial(_reviewed, note, category))
    found.alarm[~found.caused_by(*LOST)] = -1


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
