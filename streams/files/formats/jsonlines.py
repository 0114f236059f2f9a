"""Reads JSON Lines, or a JSON array of records. A nested field is named by its path: `data.power`."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import pyarrow as pa

from detector.errors import BadInput
from streams.files import limits
from streams.files.findings import Findings
from streams.files.formats.text import Text
from streams.files.sheet import Origin, Sheet, join_blocks
from streams.parsing.cells import Cells

_BETWEEN = r"(?:[\s,\[\]]++|(?://|#|```)[^\n]*+)*+"
_SKIP = re.compile(_BETWEEN)
_START = re.compile(_BETWEEN + r'\{\s*["\']')
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_MAX_BROKEN = 1_000
_MAX_SHARED = 2_000_000  # the rows of one object's list, times the fields around it


def is_json(text: Text) -> bool:
    return bool(_START.match(text.start[:10_000].decode(errors="ignore")))


def read(text: Text, origin: Origin, findings: Findings) -> Sheet:
    # Any record may bring a new field, so the header is known only at the end.
    first_values: dict[str, str] = {}
    blocks: list[tuple[int, dict[str, pa.Array]]] = []
    records = (flat for record in _objects(text, origin.place, findings) for flat in _records(record, origin.place))
    rows = 0
    while batch := list(islice(records, 5_000)):
        names = dict.fromkeys(name for record in batch for name in record)
        rows += len(batch)
        limits.check_size(origin.place, rows, len(names | first_values))
        first_values = {name: batch[0].get(name, "") for name in names} | first_values
        arrays = {name: _array([record.get(name, "") for record in batch]) for name in names}
        blocks.append((len(batch), arrays))
    headers = list(first_values)

    def columns(positions: Sequence[int]) -> dict[int, Cells]:
        filled = ([arrays.get(headers[at], pa.repeat("", size)) for at in positions] for size, arrays in blocks)
        return join_blocks(origin.place, positions, filled)

    return Sheet(origin, headers, list(first_values.values()), columns)


def _objects(text: Text, place: str, findings: Findings) -> Iterator[dict[str, Any]]:
    blocks, buffer, at = text.blocks(), "", 0
    line = 1  # of the buffer's start
    broken: list[int] = []
    read = 0
    while True:
        while len(buffer) - at <= limits.LINE and (block := next(blocks, None)) is not None:
            line, buffer, at = line + buffer.count("\n", 0, at), buffer[at:] + block.decode(), 0
        if (skipped := _SKIP.match(buffer, at)) and skipped.end() > at:
            at = skipped.end()
            continue
        if at == len(buffer) or len(broken) > _MAX_BROKEN:
            break
        record, end = _decode(buffer, at)
        if end - at > limits.LINE:
            raise limits.too_long(place)
        if record is None:
            broken.append(line + buffer.count("\n", 0, at))
        else:
            read += 1
            yield record
        at = end
    if len(broken) > min(_MAX_BROKEN, max(3, 0.02 * read), read):
        raise BadInput(f"{place}: line {broken[0]:,} and others are not JSON objects. Write one object to a line.")
    if broken:
        findings.dropped["not JSON"] += len(broken)
        findings.note(place, f"Line {broken[0]:,} is the first that is not a JSON object.")


def _decode(buffer: str, at: int) -> tuple[dict[str, Any] | None, int]:
    """Decode the object that starts at `at`. Returns it and its end, or None and the end of the line."""
    try:
        record, end = _DECODER.raw_decode(buffer, at)
    except (ValueError, RecursionError):
        record, end = None, at
    if isinstance(record, dict):
        return record, end
    end = buffer.find("\n", at) + 1 or len(buffer)
    mended, commas = re.subn(r",\s*}\s*$", "}", buffer[at:end])  # a comma after the last field
    return _decode(mended, 0)[0] if commas == 1 and not re.search(r",\s*}$", mended) else None, end


def _records(record: dict[str, Any], place: str) -> list[dict[str, str]]:
    """Flatten an object into records: itself, the rows of its columns, or the objects in its list."""
    if all(isinstance(value, str) for value in record.values()):
        return [record]
    columns = {name: values for name, values in map(_as_list, record.items()) if values}
    if len(columns) == len(record) > 2 and len(set(map(len, columns.values()))) == 1:
        return [_flat(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
    flat = _flat(record)
    for values in columns.values():
        if len(values) > max(1, len(flat)) and all(isinstance(value, dict) for value in values):
            limits.check_size(place, len(values), len(flat), _MAX_SHARED)
            return [flat | _flat(value) for value in values]
    return [flat]


def _as_list(field: tuple[str, Any]) -> tuple[str, list[Any]]:
    name, value = field
    if isinstance(value, dict) and all(map(str.isdigit, value)):  # as pandas writes a column
        value = list(value.values())
    return name, value if isinstance(value, list) else []


def _flat(record: dict[str, Any], path: str = "") -> dict[str, str]:
    flat = {}
    for name, value in record.items():
        if isinstance(value, str):
            flat[path + name] = value[: limits.CELL]
        elif isinstance(value, dict) and path.count(".") < 4:
            flat.update(_flat(value, f"{path}{name[: limits.CELL]}."))
        elif not isinstance(value, list | dict):
            flat[path + name] = "" if value is None else str(value)
    return flat


def _array(texts: list[str]) -> pa.Array:
    return pa.array(texts, pa.string()).dictionary_encode()
