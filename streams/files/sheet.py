"""A table of text with its header found. Every format becomes this, so all are understood in one way."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from streams.files import limits

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.int32]
ENCODED = pa.dictionary(pa.int32(), pa.string())


class Origin(NamedTuple):
    """Where a table lies. `place` is for messages; the other names may have to stand in for a turbine's."""

    place: str
    file: str
    folder: str
    worksheet: str = ""


class Cells(NamedTuple):
    """A column as its distinct texts and each row's index into them, so that each text is parsed once."""

    texts: pa.StringArray
    codes: Codes

    @classmethod
    def of(cls, *chunks: pa.Array) -> "Cells":
        joined = pa.chunked_array([chunk.dictionary_encode() for chunk in chunks], ENCODED).combine_chunks()
        return cls(pc.utf8_trim_whitespace(joined.dictionary), joined.indices.to_numpy())

    def text(self, row: int) -> str:
        return str(self.texts[self.codes[row]].as_py())

    def where(self, rows: Mask) -> "Cells":
        """Those rows alone, with only their texts."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        return Cells(self.texts.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def matches(self, pattern: str) -> Mask:
        """For each row, whether its text holds the pattern."""
        return matches(self.texts, pattern)[self.codes]

    def each(self, parse: Callable[[str], Any]) -> Floats:
        """For each row, the number that `parse` makes of its text."""
        return np.array([parse(text) for text in self.texts.to_pylist()], dtype=float)[self.codes]


@dataclass
class Sheet:
    """`read` takes positions in `headers` and returns those columns. It may be called once."""

    origin: Origin
    headers: list[str]
    first_row: list[str]
    read: Callable[[Sequence[int]], dict[int, Cells]]
    comments: list[str] = field(default_factory=list)
    row_word: str = "record"
    first_number: int = 1

    def at(self, row: int) -> str:
        return f"{self.row_word} {row + self.first_number:,}"


def matches(texts: pa.StringArray, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(texts, pattern), dtype=bool)


def gather(place: str, positions: Sequence[int], blocks: Iterable[Sequence[pa.Array]]) -> dict[int, Cells]:
    """Join blocks of rows, each a text array for every position."""
    chunks: dict[int, list[pa.Array]] = {position: [] for position in positions}
    rows = 0
    for block in blocks:
        rows += len(block[0])
        limits.check_size(place, rows, len(positions))
        for position, array in zip(positions, block, strict=True):
            chunks[position].append(array.dictionary_encode())
    cells = {position: Cells.of(*chunks.pop(position)) for position in positions}
    pa.default_memory_pool().release_unused()  # or Arrow keeps twice the table's size for later
    return cells
