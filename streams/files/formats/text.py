"""Decodes text in any of the usual encodings into blocks of UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import IO, TYPE_CHECKING

from streams.files import limits
from streams.files.findings import Findings, NotAnExport
from streams.parsing.vocabulary import WORD_KEYS

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatches

_BLOCK = 4 * limits.MIB
_SNIFFED = 65_536  # bytes
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_EASTERN = {"gb18030": "GBK", "cp950": "Big5", "cp932": "Shift JIS"}
_EASTERN_WORDS = "|".join(["℃", *(word for word in WORD_KEYS if len(word) > 1 and not word.isascii())])
_IF_WRONG = "If names look wrong, give --encoding or save it as UTF-8."


class Text:
    """A text file that is read in blocks. `start` is the first block, for sniffing the format."""

    def __init__(self, stream: IO[bytes], place: str, findings: Findings, code_page: str | None = None) -> None:
        self._place, self._findings, self._code_page = place, findings, code_page
        self._rest = self._decode(stream)
        self.start = next(self._rest, b"")
        if not self.start.strip():
            raise NotAnExport(place, "is empty", "Export it again.")

    def blocks(self) -> Iterator[bytes]:
        """The whole text, cut anywhere between two characters."""
        return chain([self.start], self._rest)

    def whole_lines(self) -> Iterator[bytes]:
        """The whole text, cut at line ends. Only a last line that has no end comes without one."""
        rest = b""
        for block in self.blocks():
            block = rest + block
            self._check_lines(block)
            cut = block.rfind(b"\n") + 1
            rest = block[cut:]
            yield block[:cut]
        yield rest

    def _check_lines(self, block: bytes) -> None:
        at = 0
        while len(block) - at > limits.LINE:
            at = block.rfind(b"\n", at, at + limits.LINE + 1) + 1
            if not at:
                raise limits.too_long(self._place)

    def _decode(self, stream: IO[bytes]) -> Iterator[bytes]:
        raw = stream.read(_BLOCK)
        encoding = self._encoding(raw)
        start = raw[:512].decode(encoding, "replace")
        if len(_BINARY.findall(start)) > 15 or start.startswith(("%PDF", "<?xml", "<!", "<html")):
            raise NotAnExport(self._place, "is in an unknown format", "Give CSV, xlsx, Parquet or JSON Lines.")
        decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if encoding == "utf-8" else "replace")
        after_return = False
        while raw:
            following = stream.read(_BLOCK)
            if encoding != "utf-8" or not raw.isascii() or decoder.getstate()[0]:
                raw = self._to_utf8(decoder.decode(raw, final=not following))
            raw, after_return = raw.removeprefix(b"\n" if after_return else b""), raw.endswith(b"\r")
            raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw
            yield raw.replace(b"\0", b"") if b"\0" in raw else raw  # a logger that loses power leaves zeros
            raw = following

    def _encoding(self, start: bytes) -> str:
        """The encoding to decode with. Windows-1252 is left to `_to_utf8`, as one file may hold it beside UTF-8."""
        if start.startswith((codecs.BOM_LE, codecs.BOM_BE)) or start[:200].count(0) > 50:
            return next(
                (each.encoding for each in _fitting(start[: min(len(start), _SNIFFED) // 4 * 4], _WIDE)), "utf-8"
            )
        with suppress(UnicodeDecodeError):
            codecs.utf_8_decode(start)
            return (start.isascii() and self._code_page) or "utf-8"
        if self._code_page:
            return self._code_page
        # A table has too few letters for statistics alone, which take "°C" for Chinese. So our own words come first.
        sample = start[:_SNIFFED].rpartition(b"\n")[0]
        known = {each.encoding: len(re.findall(_EASTERN_WORDS, str(each))) for each in _fitting(sample, [*_EASTERN])}
        if not (known and (any(known.values()) or re.search(rb"[\x80-\xff]{4}", sample))):
            return "utf-8"
        best = max(known, key=known.__getitem__)
        self._findings.note(self._place, f"Read as {_EASTERN[best]} text. {_IF_WRONG}")
        return best

    def _to_utf8(self, text: str) -> bytes:
        if _STRAY_BYTE.search(text):
            self._findings.note(self._place, f"Read as Windows-1252 text. {_IF_WRONG}")
            text = text.translate(_WINDOWS)
        # Files that were joined end to end have a byte-order mark at each joint.
        return text.replace("\ufeff", "").encode(errors="replace")


def _fitting(sample: bytes, encodings: list[str]) -> "CharsetMatches":
    """Those of the encodings that can decode the sample, the likeliest first."""
    from charset_normalizer import from_bytes  # slow to import, and most runs never need it

    return from_bytes(sample, cp_isolation=encodings, threshold=1.0)
