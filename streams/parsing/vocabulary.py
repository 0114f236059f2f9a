"""Loads the vocabulary, and splits a header into the words that it knows."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from itertools import accumulate

from detector.records import SIGNALS
from streams.parsing.units import spellings

VOCABULARY = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8"))
WORD_KEYS: dict[str, str] = {word: key for key, words in VOCABULARY["words"].items() for word in words.split()}
MONTHS = sorted(
    {form for names in VOCABULARY["months"].values() for name in names.split() for form in (name, name[:3])}
)

_SYMBOLS = str.maketrans(
    dict.fromkeys("°º˚", " deg ") | dict.fromkeys("%\uff05", " pct ") | dict.fromkeys("Ø⌀", " avg ") | {"ß": "ss"}
)
_TOKEN = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]")
_NUMBER = re.compile(r"(\d+)m?")  # a sensor's number, or its height
_LONGEST = 160


def without_accents(text: str) -> str:
    """The text without accents."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def tokens(text: str) -> list[str]:
    """Split at punctuation, digits and capitals."""
    return [token.lower() for token in _TOKEN.findall(without_accents(text.translate(_SYMBOLS)))]


UNITS = {signal: {"".join(tokens(text)): unit for text, unit in spellings(signal).items()} for signal in SIGNALS}
UNIT_WORDS = {word for units in UNITS.values() for word in units}
_KNOWN = frozenset({*WORD_KEYS, *UNIT_WORDS})
_WIDEST = 24  # letters; no known word has more


@lru_cache(maxsize=100_000)
def words(text: str, known: frozenset[str] = _KNOWN) -> tuple[str, ...] | None:
    """The known words and numbers that make up the whole text, longest first; None if there is anything else.

    >>> words("Außentemperatur [°C]"), words("WINDSPEEDAVG"), words("Gear oil temperature")
    (('aussen', 'temperatur', 'degc'), ('wind', 'speed', 'avg'), None)
    """
    parts = tokens(text) if len(text) <= _LONGEST else ["?"]
    joined, breaks = "".join(parts), {0, *accumulate(map(len, parts))}

    @cache
    def rest(at: int, after_short: bool) -> tuple[str, ...] | None:
        if at == len(joined):
            return ()
        for end in range(min(len(joined), at + _WIDEST), at, -1):
            word = joined[at:end]
            short = len(word) < 3
            fits = word in known or (_NUMBER.fullmatch(word) and end in breaks)
            # Nearly any string can be spelled in words of one or two letters, so those need a break between them.
            if fits and (at in breaks or not (short and after_short)) and (following := rest(end, short)) is not None:
                return (word, *following)
        return None

    return rest(0, False)
