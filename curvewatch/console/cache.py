"""A cache for the server's threads."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    """Keeps the `size` results that were used last, each for as long as its `revision` stays the same.

    Requests that want the same result at once wait for the first to make it.

    >>> cache = Cache(size=2)
    >>> cache.get("T1", 1, lambda: "old"), cache.get("T1", 1, lambda: "new"), cache.get("T1", 2, lambda: "new")
    ('old', 'old', 'new')
    """

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._slots: dict[Hashable, tuple[Hashable, threading.Lock, list[Any]]] = {}

    def get(self, key: Hashable, revision: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            slot = self._slots.pop(key, None)
            if slot is None or slot[0] != revision:
                slot = revision, threading.Lock(), []
            self._slots[key] = _, lock, made = slot
            if len(self._slots) > self._size:
                del self._slots[next(iter(self._slots))]
        with lock:
            if not made:
                made.append(make())
        result: T = made[0]
        return result
