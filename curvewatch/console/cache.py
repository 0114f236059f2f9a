"""Caches for the server's threads. A result is kept under a key, for as long as its revision stays the same."""

import logging
import threading
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from typing import Any, Generic, TypeVar

log = logging.getLogger(__name__)

T = TypeVar("T")


class Cache:
    """Keeps the `size` results that were used last.

    It makes one result at a time, which bounds the memory, and makes nothing twice for requests that come together.
    Caches whose results are made from each other's must share their `turn`.

    >>> cache = Cache(size=2)
    >>> cache.get("T1", 1, lambda: "old"), cache.get("T1", 1, lambda: "new"), cache.get("T1", 2, lambda: "new")
    ('old', 'old', 'new')
    """

    def __init__(self, size: int, turn: AbstractContextManager[object] | None = None) -> None:
        self._size, self._lock, self._turn = size, threading.Lock(), turn or threading.RLock()
        self._kept: dict[Hashable, tuple[Hashable, Any]] = {}

    def get(self, key: Hashable, revision: Hashable, make: Callable[[], T]) -> T:
        if not ((kept := self.newest(key)) and kept[0] == revision):
            with self._turn:
                if not ((kept := self.newest(key)) and kept[0] == revision):
                    self.put(key, kept := (revision, make()))
        result: T = kept[1]
        return result

    def wait_until_idle(self) -> None:
        """Return once no result is being made."""
        with self._turn:
            pass

    def newest(self, key: Hashable) -> tuple[Hashable, Any] | None:
        """The revision and the result that are kept under a key."""
        with self._lock:
            if kept := self._kept.pop(key, None):
                self._kept[key] = kept
            return kept

    def put(self, key: Hashable, kept: tuple[Hashable, Any]) -> None:
        with self._lock:
            self._kept[key] = kept
            if len(self._kept) > self._size:
                del self._kept[next(iter(self._kept))]


class BackgroundCache(Generic[T]):
    """Makes each result in a thread, so that a page need not wait for it. A failure is logged, and gives `failed`."""

    def __init__(self, size: int, failed: T) -> None:
        self._cache, self._failed, self._lock = Cache(size), failed, threading.Lock()
        self._threads: dict[Hashable, threading.Thread] = {}

    def get(self, key: Hashable, revision: Hashable, make: Callable[[], T], patience: float) -> tuple[T | None, bool]:
        """The newest result that there is within `patience` seconds, and whether it is of this revision."""
        if not ((kept := self._cache.newest(key)) and kept[0] == revision):
            with self._lock:
                if not (thread := self._threads.get(key)):
                    thread = threading.Thread(target=self._renew, args=(key, revision, make), daemon=True)
                    self._threads[key] = thread
                    thread.start()
            thread.join(max(patience, 0))
            kept = self._cache.newest(key)
        return (kept[1], kept[0] == revision) if kept else (None, False)

    def _renew(self, key: Hashable, revision: Hashable, make: Callable[[], T]) -> None:
        try:
            result = make()
        except Exception:  # the alarms must be shown without it
            log.exception("A part of a page cannot be made: %s.", key)
            result = self._failed
        self._cache.put(key, (revision, result))
        with self._lock:
            del self._threads[key]
