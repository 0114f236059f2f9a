"""Each farm's loss accounts over all the records that the console holds, and what pages derive from them."""

import threading
from collections.abc import Callable, Hashable
from math import inf
from typing import TypeVar

from curvewatch.console.cache import Cache
from curvewatch.console.sources.base import Source
from curvewatch.losses.account import LossAccount, loss_accounts
from curvewatch.results.writing import load_warranted
from detector.errors import BadInput
from detector.records import HOUR

T = TypeVar("T")
FARMS_KEPT = 1  # with their records, which take about 4 MB for each turbine
MAX_TURBINES = 200  # of one farm on Kafka, whose accounts then stay under 1 GiB
RESULTS_KEPT = 200  # that were derived from them, each of about 100 KB
_WITHOUT_EFFECT = ("acknowledge", "shelve", "comment")  # on the accounts


class FarmAccounts:
    """Caches farms' accounts until a note, an alarm, the state file or the hour has changed.

    It calls `pause` between turbines, so that this background work does not slow down a page that is being drawn.
    """

    def __init__(self, source: Source, pause: Callable[[], None]) -> None:
        turn, self._pause = threading.RLock(), pause
        self._source, self._accounts, self._derived = source, Cache(FARMS_KEPT, turn), Cache(RESULTS_KEPT, turn)

    def of(self, farm: str) -> dict[str, LossAccount]:
        """A farm's accounts by turbine, with retired ones. A large farm takes seconds. Raises `BadInput`."""
        if not self.fit_in_memory(farm):
            raise BadInput(
                f"The console keeps the accounts of farms of up to {MAX_TURBINES} turbines. "
                "Give each turbine its `farm` in the settings, or use `curvewatch report`."
            )

        def make() -> dict[str, LossAccount]:
            runs = []
            for name in self._source.status.ever_in(farm):
                self._pause()
                runs.append(self._source.run(name, -inf, inf))
            warranted = load_warranted({run.name: run.settings for run in runs})
            return loss_accounts(runs, warranted, lambda _: self._pause())

        return self._accounts.get(farm, self.revision(farm), make)

    def fit_in_memory(self, farm: str) -> bool:
        """Whether a farm is small enough for accounts. A state file's records are in memory already."""
        return not self._source.is_live or len(self._source.status.ever_in(farm)) <= MAX_TURBINES

    def cached(self, farm: str, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, kept for as long as the farm's accounts hold."""
        return self._derived.get((farm, key), self.revision(farm), make)

    def revision(self, farm: str) -> Hashable:
        """Changes when the farm's accounts may have."""
        status = self._source.status
        names = status.ever_in(farm)
        notes = frozenset(
            note.uid
            for note in status.notes.notes()
            if note.act not in _WITHOUT_EFFECT and (not note.turbine or note.turbine in names)
        )
        events = sum(status.event_counts[name] for name in names)
        return status.serial, tuple(names), status.clock // HOUR, events, notes, self._source.is_indexed
