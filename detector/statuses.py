"""Sorts statuses into the information categories of IEC 61400-26-1, for alarms and availability alike.

The user's rules decide first, then a category's name from the standard, and only then the words of the status.
"""

import re
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

from msgspec import Struct

from detector.records import Status

# `guess` is what the accounts presume from the records, and `review` what a person has said since.
Basis = Literal["config", "IEC name", "words", "unknown", "guess", "review"]
GUESSED: tuple[Basis, ...] = ("words", "unknown", "guess")
Responsible = Literal["turbine", "maintenance", "grid", "environment", "orders", "unknown"]
RESPONSIBLE: tuple[Responsible, ...] = get_args(Responsible)
CountsAs = Literal["available", "unavailable", "left_out"]


class Category(NamedTuple):
    """An information category, and how time and energy under it are counted."""

    name: str
    iec: str  # the standard's category, of which this is the whole or a part
    responsible: Responsible
    counts_as: CountsAs  # in contractual availability; by default as in the standard's manufacturer's view
    is_downtime: bool = False  # the turbine could not have run, also in a calm or while it sent no data
    is_excused: bool = False  # technical availability does not hold it against the turbine
    is_ordered: bool = False  # somebody asked for it, so an alarm under it is only `info`

    @property
    def title(self) -> str:
        return self.name.replace("_", " ").capitalize()


_ENVIRONMENT, _ELECTRICAL = "Out of environmental specification", "Out of electrical specification"
_DOWN, _EXCUSED, _ORDERED = {"is_downtime": True}, {"is_excused": True}, {"is_ordered": True}
_EXCUSED_STOP = _DOWN | _EXCUSED
# In the standard's order of priority: when several statuses hold at once, the lowest in this table is the cause.
CATEGORIES = {
    category.name: category
    for category in (
        Category("full_performance", "Full performance", "turbine", "available"),
        Category("warning", "", "turbine", "available"),
        Category("no_communication", "Information unavailable", "unknown", "left_out"),
        Category("calm", _ENVIRONMENT, "environment", "available", **_EXCUSED),
        Category("unknown", "", "unknown", "unavailable"),
        Category("unexplained_stop", "", "unknown", "unavailable", **_DOWN),
        Category("partial_performance", "Partial performance", "turbine", "available"),
        Category("curtailment", "Partial performance", "orders", "available", **_EXCUSED, **_ORDERED),
        Category("ready_standby", "Ready standby", "orders", "available", **_EXCUSED),
        Category("technical_standby", "Technical standby", "turbine", "available", **_EXCUSED),
        Category("out_of_environmental_specification", _ENVIRONMENT, "environment", "available", **_EXCUSED),
        Category("storm", _ENVIRONMENT, "environment", "available", **_EXCUSED_STOP),
        Category("ice", _ENVIRONMENT, "environment", "available", **_EXCUSED_STOP),
        Category("requested_shutdown", "Requested shutdown", "orders", "available", **_EXCUSED_STOP, **_ORDERED),
        Category("out_of_electrical_specification", _ELECTRICAL, "grid", "available", **_EXCUSED_STOP),
        Category(
            "scheduled_maintenance", "Scheduled maintenance", "maintenance", "left_out", **_EXCUSED_STOP, **_ORDERED
        ),
        Category(
            "planned_corrective_action", "Planned corrective action", "turbine", "unavailable", **_DOWN, **_ORDERED
        ),
        Category("forced_outage", "Forced outage", "turbine", "unavailable", **_DOWN),
        Category("suspended", "Suspended", "maintenance", "left_out", **_EXCUSED_STOP),
        Category("force_majeure", "Force majeure", "environment", "left_out", **_EXCUSED_STOP),
    )
}
PRIORITY = {name: priority for priority, name in enumerate(CATEGORIES)}


class CategoryRule(Struct, frozen=True, forbid_unknown_fields=True):
    """A user's entry in the table: which statuses belong to a category, and how the contract counts it."""

    category: str
    codes: tuple[str | int, ...] = ()
    texts: tuple[str, ...] = ()  # messages or categories as the log writes them; `*` stands for anything
    excused: bool | None = None
    counts_as: CountsAs | None = None

    def __post_init__(self) -> None:
        if self.category not in CATEGORIES:
            raise ValueError(f"unknown category {self.category!r}; use one of {', '.join(CATEGORIES)}")


Rules = tuple[CategoryRule, ...]


class Classified(NamedTuple):
    """A status's category, and what that rests on."""

    category: Category
    basis: Basis

    @property
    def is_guess(self) -> bool:
        return self.basis in GUESSED

    @property
    def priority(self) -> int:
        return PRIORITY[self.category.name]


def classify(status: Status, rules: Rules = ()) -> Classified:
    """The category of a status.

    >>> [classify(Status(0, 1, text)).category.name for text in ("Grid outage", "Grid inverter fault")]
    ['out_of_electrical_specification', 'forced_outage']
    >>> classify(Status(0, 1, "Manual stop", "Forced outage")).basis
    'IEC name'
    """
    return _classify(status.message, status.category, status.code, rules)


def category_named(name: str, rules: Rules) -> Category:
    """A row of the table, as the user's rules leave it. Calm, storm and ice follow the environment's rule."""
    category = CATEGORIES[name]
    names = ["out_of_environmental_specification"] * (category.iec == _ENVIRONMENT) + [name]
    own = [rule for each in names for rule in reversed(rules) if rule.category == each]  # the last here decides
    for rule in own:
        if rule.excused not in (None, category.is_excused):
            category = category._replace(
                is_excused=bool(rule.excused), counts_as="available" if rule.excused else "unavailable"
            )
    for rule in own:
        category = category._replace(counts_as=rule.counts_as or category.counts_as)
    return category


def category_called(text: str, rules: Rules) -> Category:
    """The category that a person means: by its name here, or else as if a status log had given the text.

    >>> [category_called(text, ()).name for text in ("No communication", "IANOSM", "grid", "lunch")]
    ['no_communication', 'scheduled_maintenance', 'out_of_electrical_specification', 'unknown']
    """
    name = _plain(text).replace(" ", "_")
    return category_named(name, rules) if name in CATEGORIES else _classify(text, text, "", rules).category


@lru_cache(maxsize=4096)
def _classify(message: str, category: str, code: str, rules: Rules) -> Classified:
    # A column of codes gives statuses such as "Error code 17".
    codes = {code} if code else set(re.findall(r"^\D*\b(\d+)$", message))
    matching = [rule for rule in rules if codes.intersection(map(str, rule.codes))]
    matching += [rule for text in (message, category) for rule in rules if _fits(text, rule.texts)]
    if matching:
        return Classified(category_named(matching[0].category, rules), "config")
    name, basis = _read(_plain(message), _plain(category))
    return Classified(category_named(name, rules), basis)


def _fits(text: str, patterns: tuple[str, ...]) -> bool:
    return bool(text) and any(fnmatchcase(text.casefold(), each.casefold().replace("[", "[[]")) for each in patterns)


def _plain(text: str) -> str:
    """In lower case, with one space between words, also those of `ForcedOutage` and `FORCED_OUTAGE`."""
    return " ".join(re.findall(r"[^\W_]+|[<>]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def _read(message: str, category: str) -> tuple[str, Basis]:
    """The category decides where it says anything. The message can only make it more exact."""
    by_message = _guess(message)
    named = _iec_name(category) or ("" if category else _iec_name(message))
    name = named or _guess(category)
    if name in _SAYS_NOTHING and re.search(rf"\b{_GRID_NAME}\b", category) and not re.search(_PART, category):
        name = "out_of_electrical_specification"  # a category needs no more than the word
    refining = _OUTSIDE if _SEVERITY_ONLY.fullmatch(category) else _REFINED_BY.get(name, ())
    if by_message in refining or (name in _SAYS_NOTHING and by_message != "unknown"):
        name = by_message
    return name, "IEC name" if named else "unknown" if name in _SAYS_NOTHING else "words"


def _iec_name(text: str) -> str:
    return next((name for name, words in _IEC_NAMES.items() if words.search(text)), "")


def _guess(text: str) -> str:
    found = (name for name, words, unless in _WORDS if words.search(text) and not (unless and unless.search(text)))
    return next(found, "unknown")


# With the abbreviations of the standard's editions of 2011 and 2019. "Suspended scheduled maintenance" is suspended,
# so the highest comes first.
_IEC_NAMES = {
    name: re.compile(words)
    for name, words in {
        "force_majeure": r"force majeure|höhere gewalt|fuerza mayor|不可抗力|\biafm\b",
        "suspended": r"^(\d+ )?suspended\b|\bianos\b",
        "forced_outage": r"forced outage|\bianofo\b",
        "planned_corrective_action": r"\bplanned corrective|\bianopca\b",
        "scheduled_maintenance": r"(?<!non )(?<!not )\bscheduled maintenance( \d+)?$|\bianosm\b",
        "out_of_electrical_specification": r"out of electrical spec|\biao(ng|os)el\b",
        "requested_shutdown": r"requested shut ?down|\biao(ng|os)rs\b",
        "out_of_environmental_specification": r"out of environment(al)? spec|\biao(ng|os)en\b",
        "technical_standby": r"technical stand ?by|\biao(ng|os)ts\b",
        "ready_standby": r"ready stand ?by|\biaosrs\b",
        "partial_performance": r"partial performance|\biao[gs]pp\b",
        "full_performance": r"full performance|\biao[gs]fp\b",
        "no_communication": r"information unavailable|^(\d+ )?iu$",
    }.items()
}
_SAYS_NOTHING = ("unknown", "unexplained_stop")
_OUTSIDE = ("calm", "storm", "ice", "out_of_electrical_specification", "no_communication")
_REFINED_BY = {
    "out_of_environmental_specification": ("calm", "storm", "ice", "requested_shutdown"),
    "partial_performance": ("curtailment", "requested_shutdown", "ice", "storm"),
    "technical_standby": ("requested_shutdown",),
    "ready_standby": ("requested_shutdown",),
    "requested_shutdown": ("curtailment",),
    "forced_outage": ("no_communication",),
}
_SEVERITY_ONLY = re.compile(r"error|fault|alarm|fehler|störung|défaut|故障")  # as a category, they name no cause

_FAULT = (
    r"forced|fault|fail|error|emergency|breakdown|defect|broken|damage|leak|\btrip|störung|fehler|defekt|ausfall"
    r"|not ?(aus|halt)|panne|défaut|defaut|défaill|avería|averia|fallo|guasto|故障"
)
# A status that names a part of the turbine is about that part, whatever outside cause it names too.
_PART = (
    r"inverter|converter|sensor|(?<!sub)station|winding|detector|anemometer|filter|contactor|breaker|relay|choke|fuse"
    r"|transformer|generator|gear|bearing|pitch|yaw|brake|pump|\bfan\b|heat|cooling|\boil\b|hydraul|controller|crane"
    r"|climate control|batter|\blift\b|system|device|richter|schütz|getriebe|lager|modul|fühler"
    r"|trafo|convertisseur|onduleur|capteur"
    r"|convertidor|inversor|变流器|变频器|传感器"
)
_BROKEN_PART = rf"^(?=.*({_PART}))(?=.*({_FAULT}))"
_UNPLANNED = (
    r"\b(un|non ?|not )(scheduled|planned)|corrective|correcti[fv]|repair|reparatur|instandsetzung|réparation"
    r"|ungeplant|(un|außer)planmäßig|non (planifi|programm)|no program|非计划"
)
_GRID_NAME = r"(grid|mains|utility|netz|réseau|reseau|red|rete|电网)"
_GRID = (
    rf"^((external|extern\w*|stop|arrêt|parada|\d+) )*{_GRID_NAME}( (électrique|eléctrica|stop|\d+))*$|电网"
    r"|\b(grid|mains|utility) (\w+ )?(outage|loss|lost|fail|fault|error|drop|down|off|dis|unavail|not avail|work|maint"
    r"|(over|under)? ?(volt|freq))|(loss of|no|external) (grid|mains)|power (outage|cut)|blackout|substation"
    r"|netz ?(ausfall|fehler|störung|abschalt|arbeit|wartung|(über|unter)?(spannung|frequenz))|umspannwerk"
    r"|(coupure|perte|défaut|defaut|panne|absence|indisponibilité|travaux|tension) (de |du )?r[ée]seau"
    r"|(fallo|falta|corte|caída|pérdida) de (la )?red\b|(mancanza|guasto) (di )?rete"
)
_CAP = (
    r"curtail|power (limit|reduction) (by|from|external)|external power (limit|reduction)"
    r"|(external |^)set ?point( limit|$)|dispatch"
    r"|(noise|sound) (\w+ )?(mode|reduc|optimi|limit|operation)|eins ?man|einspeisemanagement|abregelung"
    r"|(schall|lärm)(reduz|optim|betrieb|modus)|bridage|écrêtement|limitación|限电|限功率"
)
_ORDERED_STOP = (
    r"\bbats?\b|\bbirds?\b|eagle|wildlife|species|shadow|flicker|sector|\bwsm\b|^noise$|noise (\w+ )?(stop|shut|"
    r"restrict|protect|control|manage)|(stop|shutdown|paused?) (\w+ ){0,2}noise|requested( stop| by|$)"
    r"|(manual|remote|owner|customer"
    r"|operator|park master|park control|external|ordered|market|commercial) (stop|shut|pause)|negative price"
    r"|stop\w* by (the )?(owner|customer|operator|grid|tso|dso)|(grid|network) operator|^extern\w*( \d+)?$"
    r"|flederm|vogel|artenschutz|schatten|sektor|(schall|lärm)(schutz|abschalt|stop)|netzbetreiber|direktvermarkt"
    r"|chiropt|chauves?|avifaune|ombre|acoustique|sectoriel|murciélago|sombra|ruido"
)
_WORK = (
    r"scheduled|planned|preventi|routine|maintenance|(?<!out of )(?<!in )\bservic(e|ing)\b(?! brake)|inspection"
    r"|retrofit|wartung|instandhaltung|geplant|entretien|mantenimiento|manuten|维护|检修|计划"
)
# The first entry whose words are found, and whose exceptions are not, names the category.
_WORDS = [
    (name, re.compile(words), unless and re.compile(unless))
    for name, words, unless in (
        ("warning", r"^warn|^avertissement|(service|maintenance) (is )?(due|overdue|required|needed)|警告", None),
        ("no_communication", r"\bcomm(unication|s?\b)|kommunikation|\bno data|通讯|通信", _PART),
        ("out_of_electrical_specification", _GRID, _PART),
        ("planned_corrective_action", r"(?<!non )(?<!not )\b(planned|scheduled|geplante) (repa|correct|instand)", None),
        ("forced_outage", rf"{_UNPLANNED}|{_BROKEN_PART}", None),
        (
            "calm",
            r"\b(low|no|lack of|absence of|waiting for) wind\b|\bwind ?(speed )?(<|too low|low)|\bcalm|windmangel"
            r"|flaute|schwachwind|vent (faible|insuffisant)|manque de vent|(poco|falta de) viento|小风|待风",
            None,
        ),
        ("ice", r"\b(ice|iced|icing)\b|\beis|vereisung|givre|glace|hielo|ghiaccio|结冰|覆冰", None),
        (
            "storm",
            r"\bstorm|\bhigh wind\b|cut ?out wind|\bwind ?(speed )?(>|too high|high)"
            r"|sturm|starkwind|tempête|vent fort|大风",
            None,
        ),
        ("forced_outage", _FAULT, None),
        ("curtailment", _CAP, None),
        (
            "out_of_environmental_specification",
            r"environment|climat|weather|lightning|ambient temp|umwelt|umgebung|wetter|witterung|météo|intempérie",
            _PART,
        ),
        ("requested_shutdown", _ORDERED_STOP, None),
        ("scheduled_maintenance", _WORK, None),
        ("technical_standby", r"stand ?by|un(twist|wind)|autounwind|entdrill|entwind|dévrillage|解缆", None),
        ("unexplained_stop", r"stop|down|outage|stillstand|arrêt|parada|停机", None),
    )
]
