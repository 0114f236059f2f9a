"""The file of `replay --state`: MAGIC, a format version (one byte), a CRC-32 of the rest, and MessagePack.

The fields of the classes here are the format. One may be added with a default; any other change needs a new version.
"""

import os
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import msgspec
import pandas as pd
import pyarrow as pa
from msgspec import Struct

from curvewatch.config.remembered import Remembered
from curvewatch.results.trace import SCORED
from detector.errors import BadInput, UnreadableState
from detector.records import AlarmEvent, IncidentEvent, Status

T = TypeVar("T")
MAGIC = b"curvewatch replay state\n"
VERSION = 1


class StoredTurbine(Struct):
    parts: dict[str, bytes]  # the detector's own state, which has its own versions
    clock: float  # the time of the newest record that it accepted
    trace: bytes  # an Arrow IPC stream, with the columns of curvewatch/results/trace.py
    events: list[AlarmEvent]
    counts: dict[str, int]
    notes: list[str]
    log: list[Status]  # as the logs gave it, so a status may be open
    is_retired: bool = False


class ReplayState(Struct):
    turbines: dict[str, StoredTurbine] = {}
    farms: dict[str, dict[str, bytes]] = {}
    incidents: list[IncidentEvent] = []
    settings: Remembered = Remembered()


class _SettingsOnly(Struct):
    settings: Remembered = Remembered()


@contextmanager
def locked(path: Path, patience: float = 0.0) -> Iterator[None]:
    """Hold the right to replace a state file. Raises `BadInput` if another process keeps it for `patience` seconds.

    The system drops the lock when its process ends, in whatever way. Readers need none.
    """
    if os.name != "posix":  # Windows has no flock
        yield
        return
    import fcntl

    lock, deadline = path.resolve().with_name(f".{path.resolve().name}.lock"), time.monotonic() + patience
    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise BadInput(f"{path}: cannot be locked, as {lock} cannot be written ({error.strerror}).") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), lock.stat()):  # or its last holder has just removed it
                break
        except FileNotFoundError:
            pass
        except BlockingIOError:
            if time.monotonic() >= deadline:
                os.close(descriptor)
                raise BadInput(
                    f"{path}: another curvewatch command is changing it. Try again when that ends."
                ) from None
            time.sleep(0.05)
        os.close(descriptor)
    try:
        yield
    finally:
        lock.unlink(missing_ok=True)
        os.close(descriptor)


def read_state(path: Path) -> ReplayState:
    """Read a state file. Raises `BadInput` if it is missing, damaged, or from a newer release."""
    return _read(path, ReplayState)


def read_settings(path: Path) -> Remembered:
    """Read only the settings that a state file was made with. Raises like `read_state`."""
    return _read(path, _SettingsOnly).settings


def _read(path: Path, kind: type[T]) -> T:
    try:
        data = memoryview(path.read_bytes())
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}).") from None
    if data[: len(MAGIC)] != MAGIC:
        raise refusal(path, "it is empty" if not data else "it is not a file that `replay --state` wrote")
    head, body = data[len(MAGIC) : len(MAGIC) + 5], data[len(MAGIC) + 5 :]
    if head and head[0] > VERSION:
        raise UnreadableState(
            f"{path}: it has format {head[0]}, and this release reads up to {VERSION}; upgrade curvewatch."
        )
    if head != _head(body):
        raise refusal(path, "it is damaged or cut short")
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except (ValueError, RecursionError) as error:
        raise refusal(path, f"it is damaged ({error})") from None


def write_state(state: ReplayState, path: Path) -> None:
    body = msgspec.msgpack.encode(state)
    with path.open("wb") as file:
        file.writelines((MAGIC, _head(body), body))
        file.flush()
        os.fsync(file.fileno())  # it is about to replace the only copy


def refusal(path: Path, cause: str) -> UnreadableState:
    return UnreadableState(
        f"{path}: cannot be carried on from, as {cause}. It was left as it is. "
        "Restore a copy, or name a new file and replay from the beginning."
    )


def pack_trace(trace: pd.DataFrame) -> bytes:
    table, sink = pa.Table.from_pandas(trace, preserve_index=False).replace_schema_metadata(), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as stream:
        stream.write_table(table)
    return bytes(sink.getvalue())


def unpack_trace(data: bytes) -> pd.DataFrame:
    """Decode a turbine's stored records and scores. Raises `UnreadableState`."""
    try:
        trace: pd.DataFrame = pa.ipc.open_stream(data).read_all().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise UnreadableState(f"a turbine's past is damaged ({error})") from None
    if not {"timestamp", "status", *SCORED}.issubset(trace):
        raise UnreadableState("a turbine's past lacks a column")
    return trace


def _head(body: bytes | memoryview) -> bytes:
    return bytes([VERSION]) + zlib.crc32(body).to_bytes(4)
