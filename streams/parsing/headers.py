"""Matches column headers to the fields of a record, by the words in vocabulary.toml."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import product
from typing import NamedTuple

from detector.signals import is_component
from streams.parsing.components import component_of, named_component
from streams.parsing.units import Unit
from streams.parsing.vocabulary import MONTHS, UNIT_WORDS, UNITS, VOCABULARY, WORD_KEYS, tokens, words

_MONTH = rf"({'|'.join(MONTHS)})[^\W\d]*\.?"
LOOKS_LIKE_TIME = re.compile(
    r"'?([^\W\d]{2,9}\.?,? )?(\d{1,4}([-/.] ?| )\d{1,2}\3\d{2,4}|\d{1,2}:\d\d|\d{8}T\d"
    rf"|\d{{1,2}}\.?[-/ ]?(de )?{_MONTH}[-/ ]?(de )?\d\d|{_MONTH} \d{{1,2}},? \d\d)",
    re.IGNORECASE,
)
GIVEN = -2  # the rank of a column that the user named
STANDARD = -1  # and of one under the contract's own name
VAGUE = 4  # from here on, a name for the turbine is one such as "ID"
UNNAMED = 9  # a time that only its values give away
_ASIDE = {"mean", "filler", "turbine", "value"}
_SHARE_RANK = 3  # power in percent is taken only for want of power in kW
_NOT_TURBINES = {"statistic", "decoy", "minute", "mean", "status", "flag", "quality", "valid"}
# A degree sign that went through the wrong code page: one or two strange characters in a short label.
_GARBLED = re.compile(r"(?<=[\[(])(?:ï¿½|[^\x00-\x7f]|[^\x00-\x7f\u4e00-\u9fff]{2})(?=[CFK]?[\])])")
_GARBLED_CUBE = re.compile(r"(?<=g/m)[^\x00-\x7f]{1,3}")
_DURATION = re.compile(r"(?i)[ _\[(](s|secs?|seconds|mins?|minutes|h|hours)\.?[\])]?$")  # as in "Downtime (s)"
_PIECE = re.compile(r"[^\W_]+|[°%]")
_FINE_PIECE = re.compile(r"[A-Z]*[a-z]*\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|[°%]")


class Match(NamedTuple):
    """A field that a header names. The lower `rank` fits better."""

    field: str
    rank: float
    unit: Unit | None = None
    numbers: int = 0  # as in "Wind speed 2"


def _expand(name: str) -> Iterator[frozenset[str]]:
    choices = [(word[:-1], "") if word.endswith("?") else (word,) for word in name.split()]
    return (frozenset(chosen) - {""} for chosen in product(*choices))


_RANKS = {
    field: {
        keys: rank
        for rank, line in reversed(list(enumerate(lines)))
        for name in line.split("|")
        for keys in _expand(name)
    }
    for field, lines in VOCABULARY["fields"].items()
}


@cache
def matches(header: str) -> tuple[Match, ...]:
    """Every field that a header may name, the best first."""
    if (untimed := _DURATION.sub("", header)) != header:
        return _matches(header) or tuple(match for match in _matches(untimed) if match.field == "status")
    own_name = (Match(header, STANDARD),) if header in UNITS else ()  # also for a signal that the vocabulary lacks
    return _matches(header) or _matches(_GARBLED_CUBE.sub("3", _GARBLED.sub("°", header))) or own_name


def _matches(header: str) -> tuple[Match, ...]:
    known = words(header)
    found = filter(None, (_match(field, known) for field in _RANKS)) if known else ()
    exact = (match._replace(rank=STANDARD) if header == match.field else match for match in found)
    return tuple(sorted(exact, key=lambda match: match.rank))


def _match(field: str, known: tuple[str, ...]) -> Match | None:
    if field == "power" and [word for word in known if WORD_KEYS.get(word) not in {*_ASIDE, "generator"}][:1] == ["w"]:
        known = tuple("p" if word == "w" else word for word in known)  # IEC 61400-25's name for power, in any unit
    units = {UNITS[field][word] for word in known if word in UNITS.get(field, ())}
    rest = [word for word in known if word not in UNITS.get(field, ())]
    numbers = sum(word[0].isdigit() and word not in WORD_KEYS and word not in UNIT_WORDS for word in rest)
    keys = {
        WORD_KEYS.get(word, word) for word in rest if not word[0].isdigit() or word in WORD_KEYS or word in UNIT_WORDS
    }
    if field == "timestamp":
        keys -= {"ms", "second"}
    name = frozenset(keys - (_ASIDE if field in UNITS else {"filler"}))
    share = field == "power" and any(unit.of_rated for unit in units)
    ranks = [_RANKS[field].get(key) for key in ((name, name | {"unit"}) if units and not share else (name,))]
    if len(units) > 1 or ranks.count(None) == len(ranks) or (numbers and field not in UNITS):
        return None
    # Of equal names, one with no sensor number is better, and then one that says it is a mean.
    rank = min(rank for rank in ranks if rank is not None) + 0.5 * bool(numbers) + 0.25 * ("mean" not in keys)
    return Match(field, rank + _SHARE_RANK * share, next(iter(units), None), numbers)


@cache
def turbine_and_signal(header: str) -> tuple[str, Match] | None:
    """The turbine and signal of a header such as "T01_WindSpeed" or "Power WTG 7 (kW)"."""
    best = None
    for owner, rest in _splits(header) if len(header) < 200 else ():
        found = matches(rest)
        if (
            found
            and found[0].field in UNITS
            and _may_name_turbine(owner)
            and (not best or found[0].numbers < best[1].numbers)
        ):
            best = owner, found[0]
            if not found[0].numbers:  # else the turbine's own number may still be in the rest
                break
    return best


def _splits(header: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a run of pieces out of a header, the likeliest first."""
    unknown = [word.span() for word in re.finditer(r"[^\W\d_]{5,}", header) if not words(word[0])]
    for pattern in (_PIECE, _FINE_PIECE):
        spans = [piece.span() for piece in pattern.finditer(header)][:16]
        runs = [(0, last) for last in range(len(spans) - 1)]
        runs += [(first, first + size) for size in range(4) for first in range(1, len(spans) - size)]
        for first, last in runs:
            if first and WORD_KEYS.get(header[slice(*spans[first - 1])].lower()) in ("turbine", "device"):
                first -= 1
            start, end = spans[first][0], spans[last][1]
            if all(start < word_end and word_start < end for word_start, word_end in unknown):
                yield header[start:end], f"{header[:start]} {header[end:]}"


def _may_name_turbine(owner: str) -> bool:
    pieces = _PIECE.findall(owner)
    # In "EST01" the letters are a farm's code, not a word.
    keys = {WORD_KEYS.get(word) for piece in pieces for word in (piece.lower(), *tokens(piece) * piece.isalpha())}
    if keys & _NOT_TURBINES:
        return False
    # "Farm A" and "Total" are sums, but "Farm.WTG01" is a turbine.
    return any(map(str.isdigit, owner)) or not (keys & {"farm", "total"} or (words(owner) and "letter" not in keys))


def label_of(field: str, header: str) -> Unit | None:
    """The unit in a header that is not otherwise understood: in brackets, or at its end."""
    if is_component(field):
        return named_component(header).unit
    ends = ["".join(tokens(header)[-size:]) for size in (3, 2, 1)]
    labels = ["".join(tokens(label)) for label in re.findall(r"[\[(]([^\[(]*?)[\])]", header)]
    spelled = [*labels, *(end for end in ends if len(end) > 1)]
    known = (match.unit for match in matches(header) if match.field == field)
    return next(known, None) or next(filter(None, map(UNITS.get(field, {}).get, spelled)), None)


def unknown_unit(header: str) -> tuple[str, str] | None:
    """The signal and the label of a header such as "Wind speed (Bft)", whose label is neither a unit nor known."""
    labelled = re.fullmatch(r"(.+?) ?[\[(]([^\[(]{1,8})[\])]", header)
    if (
        not labelled
        or matches(header)
        or component_of(header)
        or {WORD_KEYS.get(word) for word in words(labelled[2]) or ()} & _NOT_TURBINES
    ):
        return None
    return next(((match.field, labelled[2]) for match in matches(labelled[1]) if match.field in UNITS), None)


def why_unused(header: str) -> str:
    """Explain for `check` why a column was not used. Returns "" if its name is unknown."""
    if miss := unknown_unit(header):
        return f'looks like {miss[0]}, but "{miss[1]}" is no known unit of it'
    found = [match for match in matches(header) if match.field in (*UNITS, "timestamp", "status", "quality")]
    fit = found[0].field if found else (component := component_of(header)) and component.name
    return f"also fits {fit}" if fit else ""


def is_unit(cell: str) -> bool:
    return "".join(tokens(cell)) in UNIT_WORDS


def is_statistic(cell: str) -> bool:
    known = words(cell)
    return (
        known is not None and bool(known) and {WORD_KEYS.get(word) for word in known} <= {"mean", "statistic", "minute"}
    )


def same_name(given: str, header: str) -> bool:
    """Whether the user means this header, give or take case, spacing and a unit at its end."""
    given, header = " ".join(given.casefold().split()), header.casefold()
    return given in (header, re.sub(r" ?(\[[^\[]*\]|\([^(]*\))$", "", header))


class HeaderMatcher:
    """Matches headers to fields, by the known names and by those given with `--column`."""

    needed = frozenset({"wind_speed", "power"})  # with these, a row is surely the header
    time = "timestamp"

    def __init__(self, given: Mapping[str, str]) -> None:
        self.given = given

    def match(self, header: str) -> str | None:
        """The field that a header names, with or without a turbine's name in it."""
        for field, name in self.given.items():
            if same_name(name, header):
                return field
        if found := matches(header):
            return found[0].field
        return pair[1].field if (pair := turbine_and_signal(header)) else None

    def fields(self, row: Iterable[str]) -> set[str]:
        return {field for header in row if header and (field := self.match(header))}
