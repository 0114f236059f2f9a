"""Recognises a component's temperature by its header, field or tag, and gives it a standard name."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from streams.parsing.units import Unit
from streams.parsing.vocabulary import UNITS, VOCABULARY, WORD_KEYS, tokens, words

_LONGEST = 160  # characters
_PARTS, _DETAILS = (
    {word: meaning for meaning, own in VOCABULARY[table].items() for word in own.split()}
    for table in ("components", "component_details")
)
_MEANINGS = _PARTS | _DETAILS
_ASIDE = ("mean", "filler", "value", "turbine", "temperature", "t")
_OTHERWISE = (
    "statistic",
    "minute",
    "decoy",
    "limit",
    "setpoint",
    "status",
    "flag",
    "quality",
    "valid",
    "alarm",
    "error",
)
_SHARED = {word: key for word, key in WORD_KEYS.items() if key in (*_ASIDE, *_OTHERWISE, "ambient")}
_KEYS = _SHARED | {word: key for key, own in VOCABULARY["component_words"].items() for word in own.split()}
_UNITS = {word: unit for word, unit in UNITS["temperature"].items() if len(word) > 2}  # "C" may be a phase
_KNOWN = frozenset({*_MEANINGS, *_KEYS, *_UNITS})
_CHINESE = re.compile(f"({'|'.join(sorted((word for word in _KNOWN if not word.isascii()), key=len, reverse=True))})")
_OUTSIDE_OF = {"nacelle", "hub", "tower"}  # "ambient" beside one of these is the air
_OWN_NAME = re.compile(r"\w+_temperature")
_LISTED = "component_"  # starts a name that would otherwise be the air's or a statistic's
_SEPARATOR = re.compile(r"[\s_.,:;/\\|()\[\]]+")
_PERIOD = re.compile(r"(?i)(?<![^\W_])(5|10|15)[ _-]?min(ute)?s?(?![a-z])")
_LETTER_UNIT = re.compile(r"(?i)[\[(]\W{0,3}([cfk])[\])]|(?<![^\W_])([fk])$|(?<=temp_)(c)$|(?<=temperature_)(c)$")


class Component(NamedTuple):
    """A component's temperature: its name on a record, and the unit that its header gives."""

    name: str
    unit: Unit | None
    is_mean: bool = False  # its header says so


@lru_cache(maxsize=20_000)
def component_of(header: str) -> Component | None:
    """The component whose temperature a header names. None for the air, a maximum, a limit or any other signal.

    >>> [component_of(each).name for each in ("Gear oil temperature (°C)", "Gen_Bear2_Temp_Avg", "Gb1t_avg")]
    ['gearbox_oil_temperature', 'generator_bearing_2_temperature', 'gearbox_bearing_1_temperature']
    >>> component_of("Nacelle ambient temperature"), component_of("Gen_Bear_Temp_Max")
    (None, None)
    """
    if len(header) > _LONGEST:
        return None
    known, unit = _parse(header)
    keys = {_KEYS.get(word) for word in known if word not in _MEANINGS}
    parts = {part for word in known for part in _PARTS.get(word, "").split()}
    is_own_name = bool(_OWN_NAME.fullmatch(header)) and header.islower()
    if is_own_name and header.startswith(_LISTED):
        return Component(header, None)
    if not keys.isdisjoint(_OTHERWISE) or ("ambient" in keys and parts <= _OUTSIDE_OF):
        return None
    if is_own_name:
        is_air = all(_KEYS.get(word) in (*_ASIDE, "air") or word[0].isdigit() or len(word) == 1 for word in known)
        return Component(header, None) if parts or not is_air else None
    # A bare "T" or a unit says little, so then no word may be unknown. "DST" alone is daylight saving.
    all_known = all(word in _KNOWN or word.isdigit() or len(word) == 1 for word in known)
    is_tag = "temperature" in parts and (len(header) > 3 or not header.isascii())
    is_hinted = all_known and (unit or ("t" in keys and parts != {"phase"} and "current" not in known))
    return (
        Component(_name(known), unit, "mean" in keys)
        if parts and ("temperature" in keys or is_tag or is_hinted)
        else None
    )


def is_component_name(name: str) -> bool:
    """Whether a name can stand for a component's temperature on a record."""
    return (found := component_of(name)) is not None and found.name == name


def named_component(header: str) -> Component:
    """The component of a header that the user has listed in `input.temperatures`, whatever its words.

    >>> named_component("sensor_12_avg").name, named_component("TT-401 [°F]").name
    ('component_sensor_12_temperature', 'tt_401_temperature')
    """
    if found := component_of(header):
        return found
    unlabelled = tokens(re.sub(r"[\[(].*[\])]$", "", header))
    name = "_".join([*(word for word in unlabelled if _KEYS.get(word) not in ("mean", "temperature")), "temperature"])
    return Component(name if is_component_name(name) else _LISTED + name, _parse(header)[1])


def _parse(header: str) -> tuple[list[str], Unit | None]:
    """Split a header into its words, known or not, and its unit."""
    header = unicodedata.normalize("NFKC", header.replace("º", "°"))  # ℃ is one character
    letter = _LETTER_UNIT.search(header)
    unit = UNITS["temperature"][letter[letter.lastindex or 0].lower()] if letter else None
    text = _LETTER_UNIT.sub(" ", _PERIOD.sub(" avg ", header))
    text = re.sub(r"(?i)(°|deg(rees?)?)[ _]?(?=[cfk](?![a-z]))", " deg", text)
    known = [word for piece in _SEPARATOR.split(text) for word in _split(piece)]
    # "T01" is a turbine, and not a temperature.
    known = [word for word, after in zip(known, [*known[1:], ""], strict=False) if word != "t" or not after.isdigit()]
    unit = unit or next(filter(None, map(_UNITS.get, known)), None)
    return [word for word in known if word not in _UNITS], unit


def _split(piece: str) -> tuple[str, ...]:
    if whole := words(piece, _KNOWN):
        return whole
    parts = [word for at, run in enumerate(_CHINESE.split(piece)) for word in ([run] if at % 2 else tokens(run))]
    return tuple(word for each in parts for word in words(each, _KNOWN) or (each,))


def _name(known: list[str]) -> str:
    name: list[str] = []
    for word in known:
        # "DE" beside a bearing is its drive end, and elsewhere the French for "of".
        is_aside = _KEYS.get(word) in _ASIDE and not (word == "de" and name and "bearing" in map(_MEANINGS.get, known))
        meant = _MEANINGS.get(word) or ("" if is_aside else word)
        name += [each for each in meant.split() if each != "temperature" and (each not in name or each.isdigit())]
    return "_".join([*name, "temperature"])
