"""Finds the field that names the turbine, and turbines' names within tags, keys and topics."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from streams.messages.paths import LONGEST_NAME, Row, cell
from streams.messages.reader import KEY, TIMESTAMP, TOPIC
from streams.messages.schema_inference.signal_names import MAST, SEPARATOR, named, signal_of
from streams.messages.settings import TURBINE
from streams.parsing.fields import REQUIRED
from streams.parsing.headers import VAGUE, matches
from streams.parsing.vocabulary import WORD_KEYS

_NAME_RANK, _KEY_RANK, _UNNAMED_RANK = 4.1, 5.5, 7.0  # ranks, among those of the vocabulary
_NEVER = re.compile(r"(?i)quality|status|seq|version|type$|(^|\.)(q|op|units|uom)$")
_SPARKPLUG_KIND = re.compile(r"(?<=/)[ND](BIRTH|DATA|DEATH|CMD)(?=/)")
_LABEL = r"(scada|telemetry|data|raw|live|avg|10min|wind|(wind)?(farm|park)|site|plant|turbines?|devices?|iot|opc(ua)?)"
_LABELS = re.compile(rf"(?i)^({_LABEL}[_-])+|([_-]{_LABEL})+$")
_LIKE_A_NAME = re.compile(r"(?!v\d|spBv\d)[^\W\d_][^\W\d]{0,15}[ _-]?\d{1,8}[^\W_]{0,6}([ _-][^\W_]+)*")


class TurbineField(NamedTuple):
    path: str
    template: str | None
    rank: float
    turbines: int

    @property
    def is_sure(self) -> bool:
        return self.rank < VAGUE


def turbine_field(rows: Sequence[Row], paths: Iterable[str], tag: str | None) -> TurbineField | None:
    """Choose the best-named field that tells the rows of one time apart. `rows` are those of one signal."""
    ranked = []
    for path in paths:
        given = [cell(row, path) for row in rows]
        usable = [
            value for value in given if type(value) is int or (type(value) is str and 0 < len(value) <= LONGEST_NAME)
        ]
        if path == TIMESTAMP or _NEVER.search(path) or signal_of(path) or len(usable) * 2 <= len(rows):
            continue
        names = set(map(str, usable))
        template = None if _rank(path) < VAGUE and not any("/" in name for name in names) else template_of(names)
        source = TurbineField(path, template, _rank(path), len(names))
        if not source.is_sure:
            if len(names) * 2 > len(rows) > 20 or (
                type(usable[0]) is int and source.rank == _UNNAMED_RANK and "id" not in path.lower()
            ):
                continue  # a message's own id, or a measurement
            if template or all(map(is_like_a_name, names)):
                source = source._replace(rank=min(source.rank, _NAME_RANK + source.rank / 100))
        distinct = {
            (str(name), str(row.get("timestamp")), str(cell(row, tag))) for name, row in zip(given, rows, strict=True)
        }
        ranked.append((len(distinct), source))
    most = max((distinct for distinct, _ in ranked), default=0)
    # Some messages come twice, so a field need not tell quite all of them apart.
    fitting = [source for distinct, source in ranked if distinct >= (0.7 if source.is_sure else 0.9) * most]
    return min(fitting, key=lambda source: (source.rank, source.turbines, source.path == TOPIC), default=None)


def _rank(path: str) -> float:
    if path == KEY:
        return _KEY_RANK
    steps = path.removesuffix(".string").split(".")
    found = (match.rank for size in (1, 2) for match in matches(" ".join(steps[-size:])) if match.field == "turbine")
    return min(found, default=_UNNAMED_RANK)


def is_like_a_name(text: str) -> bool:
    return bool(_LIKE_A_NAME.fullmatch(text))


def template_of(texts: Collection[str]) -> str | None:
    """Infer the template around the turbine's name in keys or topics. None if the whole text is the name.

    >>> template_of(["site/K1/data", "site/K2/data"]), template_of(["scada.K1"]), template_of(["WTG_1", "WTG_2"])
    ('site/{turbine}/data', 'scada.{turbine}', None)
    """
    texts = sorted({_SPARKPLUG_KIND.sub("*", text) for text in texts})
    names = _differences(texts, SEPARATOR) if len(texts) > 1 else _likeliest(texts[0])
    names = _unlabelled(names)
    templates = {as_template(text, names) for text in texts}
    template = templates.pop() if len(templates) == 1 else ""
    return template if TURBINE in template and re.search(r"[^\W_]", template.replace(TURBINE, "")) else None


def in_tags(tags: Iterable[str]) -> set[str]:
    """The names that set one turbine's tags apart from another's."""
    return _unlabelled({name for own in _by_words(tags) if len(own) > 1 for name in _differences(own, SEPARATOR)})


def alone_in_tags(tags: Iterable[str]) -> set[str]:
    """The name in the tags of a single turbine."""
    return _unlabelled({name for own in _by_words(tags) for name in _likeliest(own[0])})


def masts_in(tags: Iterable[str], turbines: Collection[str]) -> set[str]:
    others = (tag for tag in tags if as_template(tag, turbines) == tag)
    steps = (step for tag in others if (found := named(tag)) for step in re.split(SEPARATOR, found.before))
    return {step.strip("_- ") for step in steps if MAST.search(step)}


def as_template(text: str, names: Collection[str]) -> str:
    """The template that takes one of `names` out of `text`."""
    starts = [0, *(mark.end() for mark in re.finditer(r"[\W_]", text))]
    ends = [*(mark.start() for mark in re.finditer(r"[\W_]|(?<=\d)(?=[A-Z])", text)), len(text)]
    spans = [(start, end) for start in starts for end in ends if start < end and text[start:end] in names]
    if not spans:
        return text
    start, end = max(spans, key=lambda span: (span[1] - span[0], span[0]))
    marks = re.escape("".join(mark for mark in (text[start - 1 : start], text[end : end + 1]) if not mark.isalnum()))
    inside = re.sub(f"[^{marks}]+", TURBINE, text[start:end]) if marks else TURBINE
    return text[:start] + inside + text[end:]


def _by_words(tags: Iterable[str]) -> list[list[str]]:
    """What stands around each spelling of wind speed and power, where the other of the two has the same around it."""
    around: dict[str, dict[str, set[str]]] = {signal: defaultdict(set) for signal in REQUIRED}
    for tag in tags:
        if (found := named(tag)) and found.match.field in REQUIRED:
            around[found.match.field][found.words].add(f"{found.before.rstrip('_- ')}|{found.after.lstrip('_- ')}")
    winds, powers = ({text for own in around[signal].values() for text in own} for signal in REQUIRED)
    shared = winds & powers or powers or winds
    return [sorted(kept) for spellings in around.values() for own in spellings.values() if (kept := own & shared)]


def _differences(texts: Collection[str], separator: str) -> set[str]:
    """Each text without the steps with which all of them begin and end."""
    steps = [re.split(f"({separator})", text) for text in texts]
    for end in (0, -1):
        while all(len(own) > 1 and own[end] == steps[0][end] for own in steps):
            for own in steps:
                own.pop(end)
    return {"".join(own) for own in steps}


def _unlabelled(names: set[str]) -> set[str]:
    """Strip generic labels: scada-K1 and Site_K1_10min become K1. North_K1 and Turbine_1 stay whole."""
    bare = {_LABELS.sub("", name) for name in names}
    return bare if len(bare) == len(names) and all(name[:1].isalpha() for name in bare) else names


def _likeliest(text: str) -> set[str]:
    steps = re.split(SEPARATOR, text)
    for before, step in reversed(list(zip(["", *steps], steps, strict=False))):
        if (
            is_like_a_name(_LABELS.sub("", step))
            or is_like_a_name(step)
            or (step.isdigit() and WORD_KEYS.get(before.lower().removesuffix("s")) == "turbine")
        ):
            return {step}
    return set()
