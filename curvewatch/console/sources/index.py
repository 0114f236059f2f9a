"""A local copy of the turbines' ten-minute rows in SQLite, since Kafka cannot be searched by turbine and time.

It is only a cache. A file that is missing, damaged or of another layout is built again from the topics.
"""

import logging
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
from msgspec import msgpack

from detector.errors import BadInput
from detector.records import DAY, PERIOD, Record, Score
from streams.errors import ServiceError
from streams.kafka.client import ConsumerRecord
from streams.kafka.tools.follower import Positions

log = logging.getLogger(__name__)

LAYOUT_VERSION = 2
_TABLES = """
CREATE TABLE IF NOT EXISTS positions (topic TEXT, part INT, next INT, PRIMARY KEY (topic, part));
CREATE TABLE IF NOT EXISTS rows (
    turbine TEXT, period INT, time REAL, day_written INT, status TEXT, category TEXT, numbers BLOB,
    temperatures BLOB,
    PRIMARY KEY (turbine, period)
) WITHOUT ROWID;
"""
Decode = Callable[[Sequence[ConsumerRecord]], Iterable[Score | Record]]


class RowIndex:
    """A follower's sink, which keeps each turbine's first row of each ten minutes for `days` after it was written.

    `decode` turns messages into rows, of which the time, the status, the `columns` and a score's
    temperatures are kept.
    """

    def __init__(self, path: Path, columns: Sequence[str], decode: Decode, days: float) -> None:
        self.revisions: Counter[str] = Counter()  # by turbine; grows whenever its rows change
        self._path, self._columns, self._decode, self._days = path, list(columns), decode, days
        self._lock = threading.RLock()
        self._pruned: dict[str, int] = {}  # the day on which each turbine's old rows were last deleted
        self._is_damaged = False
        try:
            self._open()
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                self._db.close()
                raise BadInput(f"{path} is in use by another console. Give each its own --index.") from None
            log.warning("%s cannot be used (%s), and is built again.", path, error)
            self.clear()

    def _open(self) -> None:
        try:
            self._path.touch(0o600)
        except OSError as error:
            raise BadInput(f"{self._path}: cannot be written ({error.strerror}). Give another --index.") from None
        self._db = db = sqlite3.connect(self._path, timeout=2, check_same_thread=False)
        db.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
        layout = f"{LAYOUT_VERSION} {self._days} {self._columns}"
        db.executescript(f"{_TABLES} CREATE TABLE IF NOT EXISTS layout (text TEXT PRIMARY KEY);")
        with db:
            db.execute("INSERT OR IGNORE INTO layout VALUES (?)", [layout])
        if db.execute("SELECT text FROM layout").fetchall() != [(layout,)]:
            self.clear()
            return
        self.positions: Positions = {(topic, part): at for topic, part, at in db.execute("SELECT * FROM positions")}

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def clear(self) -> None:
        with self._lock:
            self._db.close()
            for suffix in ("", "-wal"):
                Path(f"{self._path}{suffix}").unlink(missing_ok=True)
            self._open()
            self.revisions.update(list(self.revisions))
            self._is_damaged = False

    def take(self, messages: Sequence[ConsumerRecord], positions: Positions, is_behind: bool) -> None:
        """Store rows and their positions in one transaction, so that a kill loses and doubles nothing."""
        if self._is_damaged:
            self.clear()
            raise ServiceError(f"{self._path} was damaged, and is built again.")
        if positions == self.positions:
            return
        today = int(time.time() // DAY)
        written = min(max((message.timestamp for message in messages), default=0) // int(DAY * 1000), today)
        decoded = list(self._decode(messages))
        with np.errstate(over="ignore"):
            numbers = np.array(list(map(attrgetter(*self._columns), decoded)), "<f4")
        rows = [
            (
                row.turbine,
                int(row.timestamp // PERIOD),
                row.timestamp,
                written,
                *_statuses(row),
                values.tobytes(),
                _pack(row),
            )
            for row, values in zip(decoded, numbers, strict=True)
        ]
        names = {row.turbine for row in decoded}
        expired = [(name, today - self._days) for name in names if self._pruned.get(name) != today]
        try:
            with self._lock, self._db as db:
                db.executemany("DELETE FROM rows WHERE turbine = ? AND day_written < ?", expired)
                db.executemany("INSERT OR IGNORE INTO rows VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
                db.executemany("REPLACE INTO positions VALUES (?, ?, ?)", [(*key, at) for key, at in positions.items()])
        except sqlite3.DatabaseError as error:
            self._note_damage(error)
            raise ServiceError(f"{self._path} cannot be written ({error}).") from None
        self.positions = positions
        self._pruned |= dict.fromkeys(names, today)
        self.revisions.update(names)

    def rows(self, turbine: str, start: float, end: float) -> pd.DataFrame:
        """What is kept of each row, from `start` until before `end`, in order of time."""
        query = (
            "SELECT time, status, category, numbers, temperatures FROM rows WHERE turbine = ?1"
            " AND period BETWEEN ?2 / ?4 - 1 AND ?3 / ?4 AND time >= ?2 AND time < ?3 ORDER BY period"
        )
        try:
            with self._lock:
                found = self._db.execute(query, (turbine, start, end, PERIOD)).fetchall()
        except sqlite3.DatabaseError as error:
            self._note_damage(error)
            found = []
        times, statuses, categories, numbers, packed = zip(*found, strict=True) if found else ((),) * 5
        table = pd.DataFrame(np.frombuffer(b"".join(numbers), "<f4").reshape(-1, len(self._columns)))
        texts = {"status": pd.Categorical(statuses), "status_category": pd.Categorical(categories)}
        temperatures = pd.Series([each and msgpack.decode(each) for each in packed], dtype=object)
        table = table.set_axis(self._columns, axis="columns")
        return table.assign(timestamp=np.array(times, float), temperatures=temperatures, **texts)

    def _note_damage(self, error: sqlite3.DatabaseError) -> None:
        self._is_damaged |= getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


def _pack(row: Score | Record) -> bytes | None:
    """Each component's measured and expected temperature, which only a score that ends an hour has."""
    return msgpack.encode(row.temperatures) if isinstance(row, Score) and row.temperatures else None


def _statuses(row: Score | Record) -> tuple[str, str]:
    return row.status, row.status_category if isinstance(row, Record) else ""
