"""Finds which column of a status log holds each field."""

import re
from collections.abc import Mapping
from functools import cache

from streams.files.findings import NotAnExport, some
from streams.files.sheet import Sheet
from streams.files.tables.columns import Candidates, named_columns, no_such_column
from streams.parsing.fields import NONE
from streams.parsing.headers import GIVEN, LOOKS_LIKE_TIME, VAGUE, HeaderMatcher, Match, matches, same_name
from streams.parsing.vocabulary import tokens

_EVENT = (
    "(alarms?|event|ereignis|status|state|fault|error|fehler|stop|downtime|outage|storungs?|log|warning|defaut|arret"
    "|alarme|alarma|evento|parada|activity|故障|报警|告警|事件|状态|停机)"
)
_TIME = (
    "(time|date|stamp|ts|dt|at|utc|local|zeit|punkt|stempel|datum|uhr|heure|fecha|hora|de|of|and|时间|日期|时刻|first)*"
)
_FROM = (
    "start|started|begin|beginn|from|on|detected|occurred|occurrence|raised|activated|activation|active|appeared"
    "|triggered|in|von|anfang|gekommen|kommt|debut|apparition|inicio|开始|发生|触发|起始"
)
_TO = (
    "end|ended|stop|stopped|finish|finished|to|until|off|reset|cleared|resolved|closed|deactivated|inactive|out"
    "|disappeared|restored|bis|ende|gegangen|geht|fin|disparition|final|结束|恢复|复位|解除"
)
_LENGTH = "(total)?(duration|dauer|duree|duracion|duracao|downtime|elapsed|length|持续时间|持续时长|时长)"
_TIME_UNIT = "(in)?(ms|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|hhmm(ss)?)?"
_TEXT = "(message|msg|text|description|descr?|meldung|meldungstext|beschreibung|libelle|descripcion|描述|内容|信息)"

# For each field, patterns of a header without its unit, spaces and punctuation, the best first.
_NAMES = {
    "start": (f"{_EVENT}?{_TIME}({_FROM}){_TIME}", f"{_EVENT}?(?=.){_TIME}"),
    "end": (f"{_EVENT}?{_TIME}({_TO}){_TIME}",),
    "duration": (f"{_EVENT}?{_LENGTH}{_TIME_UNIT}", "hours|minutes|seconds"),
    "code": (
        f"({_EVENT}|message)*(code|codigo|代码|码)|(main|haupt)status|original(error)?code",
        f"({_EVENT}|message)+(no|nr|number|nummer|编号)|fullstatus",
        "(alarm|status|fault|error)id",
    ),
    "message": (
        f"{_EVENT}*(de)?{_TEXT}+|{_EVENT}+(name|名称)",
        f"{_EVENT}?(root)?(reason|cause|grund|ursache|causa|原因)",
        f"(turbine|operating|风机|机组|运行)?{_EVENT}|remarks?|zustand|etat|estado",
        "comments?|notes?|kommentar|bemerkung|name",
    ),
    "category": (
        "iec(61400)?(26)?(category|class|code)?",
        f"({_EVENT}|availability|global)?(category|kategorie|categorie|categoria|类别|分类)",
        ".*category",
        f"{_EVENT}?(group|allocation|responsibility|classification)",
    ),
    "kind": (f"{_EVENT}?(type|typ|tipo|severity|level|class|kind|类型|级别|等级)", "status"),
    "switch": (f"{_EVENT}?(state|action|transition|onoff|active|isactive|comego|value|zustand|status)",),
}
_NAMED = {field: [re.compile(pattern) for pattern in patterns] for field, patterns in _NAMES.items()}
_TURBINE = re.compile("(station|plant|unit|turbine|wtg)(nr|no|number)|turbinetitle|source|object")


@cache
def _ranks(header: str) -> dict[str, float]:
    name = "".join(tokens(re.sub(r"[\[(].*?[\])]", " ", header)))
    ranks: dict[str, float] = {
        field: rank
        for field, patterns in _NAMED.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if len(name) < 60 and pattern.fullmatch(name)
    }
    if "end" in ranks:  # "Stop time" is also the time of a stop
        ranks["start"] = 2 if name.startswith("stop") and name != "stop" else -1
    ranks |= {match.field: match.rank for match in matches(header) if match.field == "turbine" and match.rank < VAGUE}
    return {field: rank for field, rank in ranks.items() if rank >= 0 or field == "turbine"} or (
        {"turbine": 3} if _TURBINE.fullmatch(name) else {}
    )


class LogHeaderMatcher(HeaderMatcher):
    """The names of a log's columns, and those given in `input.status_columns`."""

    needed = frozenset({"start", "message"})
    time = "start"

    def match(self, header: str) -> str | None:
        given = (field for field, name in self.given.items() if same_name(name, header))
        return next(given, None) or next(iter(_ranks(header)), None)


def find_columns(sheet: Sheet, given: Mapping[str, str]) -> dict[str, Candidates]:
    """Return the candidate columns for each field, the best name first. Their values decide later."""
    found: dict[str, Candidates] = {}
    named = {field: named_columns(dict(enumerate(sheet.headers)), field, name) for field, name in given.items()}
    taken = {at for positions in named.values() for at in positions}
    ranked = [
        (rank, at, field)
        for at, header in enumerate(sheet.headers)
        for field, rank in _ranks(header).items()
        if at not in taken and field not in given
    ]
    ranked += [(GIVEN, at, field) for field, positions in named.items() for at in positions]
    for rank, at, field in sorted(ranked):
        found.setdefault(field, {})[at] = Match(field, rank)
    for field, positions in named.items():
        if not positions and given[field] != NONE:
            problem = str(no_such_column(f"input.status_columns.{field}", given[field], sheet.headers))
            raise NotAnExport(sheet.origin.place, f"has no column for {field}", problem)
    _settle_times(sheet, found)
    if "start" not in found or found.keys().isdisjoint(("message", "code", "category", "end", "duration")):
        lacking = "message" if "start" in found else "start"
        raise NotAnExport(
            sheet.origin.place,
            f"is no status log: it has no column for the {lacking}",
            f"Name it in the config, as input.status_columns.{lacking}. The headers are {some(sheet.headers, 12)}.",
            len(found),
        )
    return found


def _settle_times(sheet: Sheet, found: dict[str, Candidates]) -> None:
    """Choose the start and end columns. Unnamed times are start, then end; "Stop time" is a start only if alone."""
    known = {at for candidates in found.values() for at in candidates}
    unknown = [at for at, cell in enumerate(sheet.first_row) if at not in known and LOOKS_LIKE_TIME.match(cell)]
    ends = found.get("end", {})
    starts = {at: match for at, match in found.get("start", {}).items() if at not in ends}
    if not starts and unknown:
        starts = {unknown[0]: Match("start", 0)}
        if not ends and "duration" not in found and len(unknown) == 2:
            ends = {unknown[1]: Match("end", 0)}
    starts = starts or found.get("start", {})
    for field, candidates in (("start", starts), ("end", {at: ends[at] for at in ends if at not in starts})):
        found.pop(field, None)
        if candidates:
            found[field] = candidates
