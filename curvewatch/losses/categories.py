"""The status in force in each period: from the records themselves, a log, the config or an operator's note."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from curvewatch.losses.periods import Floats, Mask
from curvewatch.results.turbine_run import TurbineRun
from detector.records import Status
from detector.statuses import PRIORITY, Category, Classified, classify
from streams.notes import Note


class Label(NamedTuple):
    """What is said of a period: by a status, a guess or a review."""

    text: str = ""  # the category as the log or the reviewer writes it, or else the message
    meaning: Classified | None = None
    message: str = ""  # of the status
    review: Note | None = None


class Statuses(NamedTuple):
    """A label for each period. The first label stands for no status."""

    labels: list[Label]
    codes: NDArray[np.int64]

    def where(self, test: Callable[[Category], bool]) -> Mask:
        """The periods under a status whose category passes the test."""
        return np.array([bool(each.meaning and test(each.meaning.category)) for each in self.labels])[self.codes]

    def relabel(self, rows: Mask | NDArray[np.intp], change: Callable[[Label], Label]) -> None:
        """Give each of these periods the label that `change` makes of its present one."""
        present, places = np.unique(self.codes[rows], return_inverse=True)
        self.codes[rows] = np.array([self.code_of(change(self.labels[code])) for code in present], np.int64)[places]

    def code_of(self, label: Label) -> int:
        """The label's place in `labels`, to which it is added if it is new."""
        if label not in self.labels:
            self.labels.append(label)
        return self.labels.index(label)


def statuses_in_force(run: TurbineRun, start: Floats, end: Floats, records: pd.DataFrame | None = None) -> Statuses:
    """Of the statuses that touch a period, the highest in priority; and of equals the first, which caused the others.

    The periods are in order of time. `records` is the trace, if they are its rows.
    """
    rules, labels = run.settings.status_categories, {Label(): 0}

    def code_of(status: Status) -> tuple[int, int]:
        meaning = classify(status, rules)
        if meaning.priority <= PRIORITY["warning"]:
            return 0, 0
        label = Label(status.category or status.message, meaning, status.message)
        return meaning.priority, labels.setdefault(label, len(labels))

    found = np.zeros((len(start), 2), np.int64)  # priority and code
    for status in sorted(run.statuses, key=lambda status: (classify(status, rules).priority, -status.start)):
        found[end.searchsorted(status.start, "right") : start.searchsorted(status.end)] = code_of(status)
    if records is not None and "status_category" in records:
        texts = records.reindex(columns=["status_message", "status_category"]).astype(object).fillna("")
        rows, pairs = pd.MultiIndex.from_frame(texts).factorize()
        own = np.array(
            [
                code_of(Status(0, 0, message or text, text * (text != message))) if text else (0, 0)
                for message, text in pairs
            ]
        )[rows]
        found = np.where(own[:, :1] >= found[:, :1], own, found)
    return Statuses(list(labels), found[:, 1].copy())
