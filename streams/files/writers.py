"""Writes CSV files, and replaces files atomically."""

import glob
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import astuple

from detector.records import Score
from streams.parsing.cells import Floats

SCORE_COLUMNS = tuple(name for name in Score.__struct_fields__ if name != "temperatures")
_DECIMALS = {"power": 2, "expected_power": 2, "reference_power": 2, "sigma": 2, "yaw_error": 2, "air_density": 4}
_ROWS_AT_ONCE = 4_096  # few enough to stay in the processor's cache from one column to the next


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` only if the block succeeds. The file keeps its permissions."""
    if path.is_char_device() or path.is_fifo():  # such as /dev/stdout
        yield path
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    if is_posix := os.name == "posix":
        _remove_leftovers(path)
    temporary = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        if is_posix and path.is_file():
            earlier = path.stat()
            temporary.touch(0o600)  # so that nobody else can open it before it has its mode
            with suppress(OSError):  # only root may give a file away, and only a member may give it to a group
                os.chown(temporary, earlier.st_uid if os.geteuid() == 0 else -1, earlier.st_gid)
        yield temporary
        with suppress(OSError):  # there is no earlier file, or its file system has no modes
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _remove_leftovers(path: Path) -> None:
    """Remove the temporary copies of `path` that were left by processes which were killed."""
    for other in path.parent.glob(f".[0-9]*.{glob.escape(path.name)}"):
        if number := re.fullmatch(rf"\.(\d{{1,7}})\.{re.escape(path.name)}", other.name):
            with suppress(OSError):
                try:
                    os.kill(int(number[1]), 0)  # sends nothing, and only asks whether the process exists
                except ProcessLookupError:
                    other.unlink()


def scores_csv(scores: Sequence[Score], header: bool) -> bytes:
    """Format scores as rows of `scores.csv`."""
    batches = (scores[at : at + _ROWS_AT_ONCE] for at in range(0, len(scores), _ROWS_AT_ONCE))
    rows = (score_rows(score_columns(batch)) for batch in batches)
    return b"".join([_header(SCORE_COLUMNS) if header else b"", *rows])


def score_columns(scores: Sequence[Score]) -> dict[str, Any]:
    """Transpose scores into columns: an array of numbers, or else a list, for each field of `Score`."""
    names = Score.__struct_fields__
    columns = zip(*map(astuple, scores), strict=True) if scores else [()] * len(names)
    return {
        name: list(values) if name in ("turbine", "status", "temperatures") else np.fromiter(values, float, len(values))
        for name, values in zip(names, columns, strict=True)
    }


def score_rows(columns: dict[str, Any]) -> bytes:
    """Format the result of `score_columns` as rows of `scores.csv`."""
    return _rows([_score_column(name, columns[name]) for name in SCORE_COLUMNS])


def table_csv(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> bytes:
    """Format a small table as CSV. Numbers are not rounded, and NaN is left empty."""
    lines = (",".join(map(_value, row)) + "\n" for row in rows)
    return _header(header) + "".join(lines).encode(errors="replace")


def frame_csv(table: pd.DataFrame, decimals: Mapping[str, int], times: Collection[str]) -> bytes:
    """Format a large table as CSV. Columns in `decimals` hold numbers, `times` epoch seconds, and the rest text."""

    def cells(name: str) -> pa.Array:
        if name in decimals:
            return _numbers(table[name].to_numpy(float), decimals[name])
        return _times(table[name].to_numpy(float)) if name in times else _texts(table[name].tolist())

    return _header(table.columns) + (_rows(list(map(cells, table.columns))) if len(table) else b"")


def write_records(table: pd.DataFrame, path: Path) -> None:
    """Write a `Dataset.table` as CSV, with the standard column names and units."""
    with staged(path) as temporary, temporary.open("wb") as file:
        file.write(_header(table.columns))
        for at in range(0, len(table), 16 * _ROWS_AT_ONCE):
            rows = table.iloc[at : at + 16 * _ROWS_AT_ONCE]
            others = (
                _numbers(rows[name].to_numpy(), 5) if rows[name].dtype == float else _texts(rows[name].tolist())
                for name in table.columns[1:]
            )
            file.write(_rows([_times(rows["timestamp"].to_numpy()), *others]))


def _score_column(name: str, values: Any) -> pa.Array:
    if isinstance(values, list):
        return _texts(values)
    return _times(values) if name == "timestamp" else _numbers(values, _DECIMALS.get(name, 3))


def _value(value: str | float) -> str:
    return _cell(value) if isinstance(value, str) else f"{value:z.12g}" if isfinite(value) else ""


def _header(names: Iterable[str]) -> bytes:
    return f"{','.join(map(_cell, names))}\n".encode(errors="replace")


def _rows(columns: list[pa.Array]) -> bytes:
    lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
    return bytes(text[0].as_buffer()) + b"\n"


def _numbers(values: Floats, decimals: int) -> pa.Array:
    return pa.array(values.round(decimals) + 0.0, from_pandas=True).cast(pa.string())  # + 0.0 turns -0 into 0


def _times(seconds: Floats) -> pa.Array:
    texts = pa.array(np.round(seconds * 1000).astype("datetime64[ms]"), from_pandas=True).cast(pa.string())
    texts = pc.replace_substring(pc.binary_replace_slice(texts, 10, 11, "T"), ".000", "")
    return pc.binary_join_element_wise(texts, "Z", "")


def _texts(values: list[str]) -> pa.Array:
    encoded = pa.array(values, pa.string()).dictionary_encode()
    return pa.array([_cell(text) for text in encoded.dictionary.to_pylist()], pa.string()).take(encoded.indices)


def _cell(text: str) -> str:
    """Quote a text for CSV. One that starts like a formula gets an apostrophe, or a spreadsheet would run it."""
    text = f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
