"""What the lines above a header say about the turbine and the time zone."""

import re
from collections.abc import Iterator, Sequence

from streams.files.meaning.names import matches

_PAIR = re.compile(r"(?:^|[\t;|]| - )[\s#]*([^\t:=;|]{2,30}?)\s*(?:[:=]\s*|\t)(?=([^\t;|]+))")
_ZONE = re.compile(r"time ?_?zone|tz|zeitzone|fuseau( horaire)?|zona horaria|huso horario|utc offset", re.IGNORECASE)
_CODE = re.compile(r"\d$")
_IN_TITLE = re.compile(r"\b(?i:turbine|anlage|[ée]olienne|aerogenerador) ([A-Z]+[-_ ]?\d+)\b(?!-| ?min)")
_IN_PROSE = re.compile(r"(?i)\b(?:times?|timestamps?)\b.{0,12}?\b(?:in|are) ((?:UTC|GMT|CET)\S*|[a-z]+/[\w/]+)")


def _pairs(comments: Sequence[str]) -> Iterator[tuple[str, str]]:
    for comment in comments:
        yield from ((key, value.strip(' ,"')) for key, value in _PAIR.findall(comment[:1000]))


def turbine(comments: Sequence[str]) -> str | None:
    """The name in "Turbine: Hilltop 1", or in "Report for turbine T07"."""
    found = ((match, value) for key, value in _pairs(comments) for match in matches(key) if match.field == "turbine")
    # "Unit:" may be followed by kW as well.
    named = [
        (match.rank, value) for match, value in found if match.rank < 2 or (match.rank < 4 and _CODE.search(value))
    ]
    in_prose = (title[1] for comment in comments if (title := _IN_TITLE.search(comment[:1000])))
    return min(named, key=lambda pair: pair[0])[1] if named else next(in_prose, None)


def zone(comments: Sequence[str]) -> str | None:
    """The text after "Time zone:", or in "All times are in UTC"."""
    labelled = (value for key, value in _pairs(comments) if _ZONE.fullmatch(key))
    in_prose = (found[1].rstrip(".,)") for comment in comments if (found := _IN_PROSE.search(comment[:1000])))
    return next(labelled, None) or next(in_prose, None)
