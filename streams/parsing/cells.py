"""A column of text cells, held so that each distinct text is parsed only once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.int32]
ENCODED = pa.dictionary(pa.int32(), pa.string())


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
        """Select some rows, and drop the texts that they do not use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        return Cells(self.texts.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def matches(self, pattern: str) -> Mask:
        """For each row, whether its text holds the pattern."""
        return matches(self.texts, pattern)[self.codes]

    def each(self, parse: Callable[[str], Any]) -> Floats:
        """For each row, the number that `parse` makes of its text."""
        return np.array([parse(text) for text in self.texts.to_pylist()], dtype=float)[self.codes]


def matches(texts: pa.StringArray, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(texts, pattern), dtype=bool)
