"""Finds the signal that a path or a tag names, by the file reader's words with any others around them."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from streams.messages.settings import TURBINE
from streams.parsing.components import component_of
from streams.parsing.fields import REQUIRED, STATUSES
from streams.parsing.headers import Match, matches
from streams.parsing.vocabulary import UNITS, WORD_KEYS, tokens

SEPARATOR = r"[./:;=|\\>,@#\[\]]"  # ends a step of a path, where "_" and "-" may be within a name
MAST = re.compile(r"(?i)mast|(?<![a-z])met(?:eo|mast)?(?![a-z])|weather|wetter|lidar|sodar")
_PIECE = re.compile(r"\{turbine\}|[^\W\d_]*\d+(?=[A-Z][a-zA-Z])|[^\W_]+|[°%]")
_VALUE = re.compile(
    r"(?i)[\W_]*(v|val|values?|wert|valeur|valor|body|cv|pv|reading|result|measurement|avg|mean|average"
    r"|(double|float|int|long|number|numeric|num|string|str|boolean)_?(val(ue)?)?|)[\W_]*"
)
_NEUTRAL = re.compile(r"(?i)(^|\.)(sensors?|signals|data|values|fields|measurements|readings|telemetry|site)\.$")
_MAX_PIECES = 16


class ParsedName(NamedTuple):
    """A name that is split into the words for its signal, and what stands before and after them."""

    match: Match
    before: str
    words: str
    after: str


def is_value(name: str) -> bool:
    """Whether a name only says "the value", as `v`, `Value.Body` and `floatValue` do."""
    return all(_VALUE.fullmatch(step) for step in name.split("."))


@lru_cache(maxsize=100_000)
def named(name: str) -> ParsedName | None:
    """Parse a path or tag by the longest run of words that names a signal.

    >>> named("Site.K1.Wind_Speed.Value")[1:], named("K1_Reactive_Power"), named("K1.WindSpeed.Max")
    (('Site.K1.', 'Wind_Speed.Value', ''), None, None)
    """
    spans = [piece.span() for piece in _PIECE.finditer(name)][-_MAX_PIECES:]
    pieces = [name[start:end] for start, end in spans]
    owners = [_is_turbine(piece, following) for piece, following in pairwise([*pieces, ""])]
    for first, last in _runs(len(spans)):
        start, end = spans[first][0], spans[last][1]
        end += name[end : end + 1] in (")", "]") and bool(re.search(r"[(\[]", name[start:end]))
        before, words, after = name[:start], name[start:end], name[end:]
        if TURBINE in words or owners[first] or owners[last]:
            continue
        found = [match for match in matches(words) if match.field in (*UNITS, *STATUSES)]
        if found and (is_value(after) or re.search(r"\d|\{turbine\}", after)):
            return None if _is_decoy(before, after) else ParsedName(found[0], before, words, after)
    return None


def _runs(count: int) -> Iterator[tuple[int, int]]:
    return ((first, first + size) for size in range(min(count, 7) - 1, -1, -1) for first in range(count - size)[::-1])


def _is_turbine(piece: str, following: str) -> bool:
    """Whether a piece of a name is a turbine's, as K1 and WEA 01 are, and WindSpeed2 and 10min are not."""
    if following.isdigit() and WORD_KEYS.get(piece.lower()) in ("turbine", "device"):
        return True
    if (stem := piece.rstrip("0123456789")) != piece and WORD_KEYS.get(stem.lower()) in ("turbine", "device"):
        return True
    letters = re.fullmatch(r"([^\W\d_]{0,4})\d+", piece)
    return letters is not None and WORD_KEYS.get(letters[1].lower()) not in ("ws", "wd", "wind", "temperature", "pitch")


def _is_decoy(before: str, after: str) -> bool:
    last = _PIECE.findall(before)[-1:]
    beside = [piece for piece in (*last, *_PIECE.findall(after)) if piece.isalpha() and not MAST.search(piece)]
    return any(WORD_KEYS.get(word) in ("statistic", "decoy") for piece in beside for word in tokens(piece))


def signal_of(name: str) -> str | None:
    return found.match.field if (found := named(name)) else None


def signals(names: Iterable[str]) -> dict[str, list[tuple[str, Match]]]:
    """For each signal, the names that may be its own, the best first."""
    found = {name: parsed for name in names if (parsed := named(name))}
    locations = [{_around(each) for each in found.values() if each.match.field == signal} for signal in REQUIRED]
    shared = (locations[0] & locations[1]) or (locations[0] | locations[1])
    ranked: dict[str, list[tuple[str, Match]]] = {}
    for name, parsed in found.items():
        if (distance := _distance(parsed, shared)) is not None:
            rank = max(parsed.match.rank, 0.0 if name != parsed.words else -1.0) + distance
            ranked.setdefault(parsed.match.field, []).append((name, parsed.match._replace(rank=rank)))
    return {signal: sorted(own, key=lambda pair: pair[1].rank) for signal, own in ranked.items()}


def components(
    names: Iterable[str], ranked: Mapping[str, list[tuple[str, Match]]]
) -> dict[str, list[tuple[str, Match]]]:
    """The names of components' temperatures, given the `ranked` names of the signals."""
    if not ranked.keys() >= set(REQUIRED):
        return {}
    # What the names of wind speed and power share is the plant's or the gateway's, and no part of a component's name.
    shared = set.intersection(*(set(re.split(SEPARATOR, ranked[signal][0][0])) for signal in REQUIRED))
    taken = {name for own in ranked.values() for name, _ in own}
    found: dict[str, list[tuple[str, Match]]] = {}
    for name in (name for name in names if name not in taken):
        steps = [step for step in re.split(SEPARATOR, name) if step not in shared]
        if component := component_of(" ".join(steps).removesuffix(TURBINE).rpartition(TURBINE)[2].strip("_- ")):
            found.setdefault(component.name, []).append((name, Match(component.name, 0.0, component.unit)))
    return found


def _around(parsed: ParsedName) -> tuple[str, str]:
    return parsed.before.rstrip("._/ "), "" if is_value(parsed.after) else parsed.after


def _distance(parsed: ParsedName, locations: Collection[tuple[str, str]]) -> float | None:
    """Rank a name by how far it lies from wind speed and power, or None: a far "temperature" may be the gearbox's."""
    if not locations or _around(parsed) in locations:
        return 0.0
    before = parsed.before
    if not before or MAST.search(before) or _NEUTRAL.search(before) or before.rstrip("._/ ").endswith(TURBINE):
        return 0.1
    is_own_step = re.search(f"{SEPARATOR}$", parsed.before)
    is_vague = (
        parsed.match.field in ("temperature", "pressure", "humidity", *STATUSES) and not 0 <= parsed.match.rank < 1
    )
    return 0.1 if is_own_step and not is_vague else None
