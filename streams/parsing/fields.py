"""The fields of a record, as settings, files and messages name them."""

from collections.abc import Callable, Collection
from difflib import get_close_matches

from detector.signals import SIGNALS
from streams.parsing.components import is_component_name

STATUSES = ("status", "status_category")
FIELDS = ("timestamp", "turbine", *SIGNALS, *STATUSES)
REQUIRED = ("wind_speed", "power")
WEATHER = ("temperature", "pressure", "humidity", "air_density")  # one measurement holds for a whole farm
GENERATOR_SPEED = "generator_speed"  # a field that stands in for `rotor_speed` where there is none
NONE = "none"  # in place of a column's name, leaves the signal out
# What loggers write for "no value". None can be a reading of any signal.
MISSING_MARKS = frozenset((-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32768, -32767))

RatedPower = Callable[[str], float | None]  # a turbine's rated power in kW, if the config gives it


def check_keys(setting: str, given: object, known: Collection[str], noun: str = "signal") -> None:
    """Raise `ValueError`, with the nearest valid name, if `given` is a dict with a key that is not `known`.

    A component's temperature is a signal too, under any name.
    """
    for name in given if isinstance(given, dict) else ():
        if name not in known and not (noun == "signal" and is_component_name(name)):
            near = get_close_matches(name.lower(), known, n=1)
            advice = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(known)}."
            raise ValueError(f"{setting}: there is no {noun} {name!r}. {advice}")
