"""Finds the columns of quality flags, and removes the values that they mark as bad."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from streams.files.findings import Choice, Findings, some
from streams.files.sheet import Sheet
from streams.parsing.cells import Cells, Mask
from streams.parsing.quality import good_flags, is_bad, is_inverted
from streams.parsing.vocabulary import UNIT_WORDS, WORD_KEYS, tokens

FLAGGED = "flagged bad"  # stands in place of the value, and so is listed among the marks for a missing one
_FLAG = re.compile(
    r"(?i)quality|qualit[äé]t?|qual|(?<![a-z])q[cf]|valid(ity)?|questionable|good|flag|status|质量码?|品质"
)
_MAX_FLAGS = 50  # kinds of flag in a column


def find_flags(
    headers: Sequence[str], general: Sequence[int], signals: Mapping[str, Sequence[int]]
) -> dict[int, list[int]]:
    """Map each column of flags to the signal columns it covers. `general` are flags that name no signal."""
    taken = [position for positions in signals.values() for position in positions]
    if len(general) > 1 and len({re.sub(r"[\W\d_]", "", headers[at]) for at in general}) == 1:
        flags = {at: [at - 1] for at in general if at - 1 in taken}  # each value is followed by its flag
    else:
        inverted = [at for at in general if is_inverted(headers[at])]  # as PI has "Questionable" beside "Good"
        flags = dict.fromkeys([*[at for at in general if at not in inverted][:1], *inverted[:1]], taken)
    named = [at for at, header in enumerate(headers) if at not in (*taken, *general) and _FLAG.search(header)]
    if named:
        subjects = {_key(headers[at]): [at] for at in taken}
        subjects |= {_key(owner): list(positions) for owner, positions in signals.items() if owner}
        flags |= {at: subjects[key] for at in named if (key := _key(_FLAG.sub(" ", headers[at]))) in subjects}
    return flags


def _key(header: str) -> str:
    """A header without its unit and "avg", which the flag's header may lack."""
    first, *rest = tokens(re.sub(r"[\[(].*?[\])]", " ", header)) or [""]
    rest = [word for word in rest if WORD_KEYS.get(word) not in ("mean", "value", "code") and word not in UNIT_WORDS]
    return "".join([first, *rest])


def apply_flags(sheet: Sheet, position: int, flags: Cells, values: Cells, findings: Findings) -> Mask | None:
    """Return the rows that a column of flags marks as bad, or None, and note what was decided."""
    place, header = sheet.origin.place, sheet.headers[position]
    found = _flagged_rows(flags, values, header)
    if found is None or found[0].all():
        if "status" not in header.lower():
            findings.note(place, f"{some([header])} is not understood as quality flags, and is ignored.")
        return None
    findings.take(Choice("quality", header))
    rows, bad = found
    if not bad:
        return None
    findings.note(place, f"Values flagged {some(bad)} count as missing. --column quality=none keeps them.")
    return rows


def _flagged_rows(flags: Cells, values: Cells, header: str) -> tuple[Mask, list[str]] | None:
    """The rows that are flagged as bad, and their flags. None if the column cannot be understood as flags."""
    if len(flags.texts) > _MAX_FLAGS:
        return None
    texts = flags.texts.to_pylist()
    # An empty flag means "left out when good" only beside a value.
    telling = values.matches(".") | flags.matches(".")
    beside = {}
    for text in texts:
        rows = telling & np.array([each == text for each in texts])[flags.codes]
        if rows.any():
            beside[text] = values.codes[rows].tolist()
    if (good := good_flags(beside, header)) is None:
        return None
    bad = {text for text in beside if is_bad(text, header, good)}
    return np.array([text in bad for text in texts], bool)[flags.codes], sorted(bad)


def without(values: Cells, rows: Mask) -> Cells:
    """Return the column with the values of those rows marked as missing."""
    texts = pa.concat_arrays([values.texts, pa.array([FLAGGED])])
    codes = np.where(rows, len(values.texts), values.codes).astype(np.int32)
    return Cells(texts, codes).where(np.ones(len(codes), bool))
