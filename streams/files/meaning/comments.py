"""What the lines above a header say about the turbine and the time zone."""

import re
from collections.abc import Iterator, Sequence

from streams.files.meaning.names import matches

_PAIR = re.compile(r"(?:^|[\t;|]| - )[\s#]*([^\t:=;|]{2,30}?)\s*(?:[:=]\s*|\t)(?=([^\t;|]+))")
_ZONE = re.compile(r"time ?_?zone|tz|zeitzone|fuseau( horaire)?|zona horaria|huso horario|utc offset", re.IGNORECASE)
_IN_PROSE = re.compile(r"(?i)\b(?:times?|timestamps?)\b.{0,12}?\b(?:in|are) ((?:UTC|GMT|CET)\S*|[a-z]+/[\w/]+)")


def _pairs(comments: Sequence[str]) -> Iterator[tuple[str, str]]:
    for comment in comments:
        yield from ((key, value.strip(' ,"')) for key, value in _PAIR.findall(comment[:1000]))


def turbine(comments: Sequence[str]) -> str | None:
    """The name in a line such as "Turbine: Hilltop 1"."""
    named = [
        (match.rank, value) for key, value in _pairs(comments) for match in matches(key) if match.field == "turbine"
    ]
    rank, name = min(named, key=lambda pair: pair[0], default=(9, ""))
    return name if rank < 4 else None


def zone(comments: Sequence[str]) -> str | None:
    """The text after "Time zone:", or in "All times are in UTC"."""
    labelled = (value for key, value in _pairs(comments) if _ZONE.fullmatch(key))
    in_prose = (found[1].rstrip(".,)") for comment in comments if (found := _IN_PROSE.search(comment[:1000])))
    return next(labelled, None) or next(in_prose, None)
