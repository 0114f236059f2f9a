"""Infers which fields are quality flags, which signals they cover, and which values mean good."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from streams.messages.readings import flag_text
from streams.messages.schema_inference.signal_names import is_value
from streams.parsing import quality
from streams.parsing.fields import STATUSES
from streams.parsing.vocabulary import UNIT_WORDS, tokens

_WORDS = r"(opc_?|data_?|is_?)?(quality|qualit[äé]t?|qual|qc|qf|q|good|bad|invalid|valid(ity)?|questionable)"
_ENDS = r"(_?(code|flag))?(\.(code|symbol|value|string|int|int_?value))?$"
_FLAG = re.compile(rf"(?i)(^|[._ ]|(?<=[a-z])(?=(?-i:[A-Z]))){_WORDS}{_ENDS}")
_STATUS = re.compile(rf"(?i)(^|[._ ]|(?<=[a-z])(?=(?-i:[A-Z])))status{_ENDS}")
_MAX_KINDS = 50

Values = Mapping[str, Sequence[Any]]  # by path


def of_tags(values: Values, value: str) -> tuple[str, ...]:
    """Find the flags of a tag's value. A "status" beside the value counts as one."""
    beside = value.rpartition(".")[0]
    found = [path for path in values if is_flag(path) and _kinds(values[path])]
    return _best(sorted(found, key=lambda path: (not _FLAG.search(path), not path.startswith(beside))))


def of_fields(values: Values, columns: Mapping[str, str]) -> dict[str, tuple[str, ...]] | tuple[str, ...]:
    """Find each signal's own flags, or else those that name no signal."""
    subjects = {_subject(path): signal for signal, path in columns.items() if signal not in STATUSES}
    own: dict[str, list[str]] = {}
    general = []
    for path in (path for path in values if path not in columns.values()):
        flag = _FLAG.search(path) or _STATUS.search(path)
        if not flag or not _kinds(values[path]):
            continue
        subject = path[: flag.start()]
        if signal := subjects.get(_subject(subject)):
            own.setdefault(signal, []).append(path)
        elif flag.re is _FLAG and flag[1] in ("", ".") and (flag[1] or not subject):
            is_anothers = any(other.startswith(f"{subject}.") and is_value(other[len(subject) :]) for other in values)
            general += [path] * (not is_anothers)
    if not own:
        return _best(sorted(general, key=len))
    # A flag that is left out when good may have been seen beside only some of the signals.
    model = next(signal for signal in own)
    parent = columns[model].rpartition(".")[0]
    ends = [path.removeprefix(parent) for path in _best(own[model]) if parent and path.startswith(f"{parent}.")]
    alike = {signal: columns[signal].rpartition(".") for signal in subjects.values()}
    unseen = {signal: tuple(head + end for end in ends) for signal, (head, _, last) in alike.items() if is_value(last)}
    return {signal: paths for signal, paths in (unseen | {s: _best(p) for s, p in own.items()}).items() if paths}


def _best(paths: list[str]) -> tuple[str, ...]:
    """The first flag, and the first inverted one, as PI has both. OPC UA's `Symbol` is optional, unlike its `Code`."""
    paths = [path for path in paths if re.sub(r"Symbol$", "Code", path) not in set(paths) - {path}]
    sides = ([path for path in paths if quality.is_inverted(path) is inverted] for inverted in (False, True))
    return tuple(side[0] for side in sides if side)


def good_flags(flagged: Iterable[tuple[Any, Any]], path: str) -> tuple[str, ...] | None:
    """Infer the layout's `good` from pairs of a flag, or None, and its value. None if that fails."""
    beside: dict[str, list[str]] = defaultdict(list)
    for flag, value in flagged:
        beside[flag_text(flag)].append(repr(value))
    counts = Counter({flag: len(values) for flag, values in beside.items()})
    is_status = bool(_STATUS.search(path))
    # Beside a value, a status is that of the value.
    good = quality.good_flags(beside, "code" if is_status else re.sub(r"(?i)\.(value|int\w*)$", "", path))
    if good is None:
        usual, count = counts.most_common(1)[0]
        return (usual,) if usual and count * 2 > counts.total() and not quality.is_bad(usual) else None
    return () if is_status and good == (quality.WORDS,) else good


def _kinds(values: Sequence[Any]) -> bool:
    return 0 < len(set(map(flag_text, values))) <= _MAX_KINDS


def _subject(path: str) -> str:
    first, *rest = tokens(path) or [""]
    return "".join([first, *(word for word in rest if not is_value(word) and word not in UNIT_WORDS)])


def is_flag(path: str) -> bool:
    return bool(_FLAG.search(path) or _STATUS.search(path))
