"""Units of measure: how people spell them, and how they convert to the units of a `Record`."""

import re
import unicodedata
from functools import cache
from math import pi
from typing import NamedTuple

from detector.signals import COMPONENT, DECLARED, is_component


class Unit(NamedTuple):
    """A value in this unit, times `scale`, plus `offset`, is in the unit of a `Record`."""

    name: str
    scale: float = 1.0
    offset: float = 0.0
    of_rated: bool = False  # converts to a share, which is still to be multiplied by the turbine's rated power

    def convert(self, value: float) -> float:
        return value * self.scale + self.offset


# For each quantity: its units, the record's own first, each with its other spellings.
_SPEED = {
    Unit("m/s"): "ms mps ms-1 m/sec meters/second metres/second meterspersecond metrespersecond 米/秒 米每秒",
    Unit("km/h", 1 / 3.6): "kmh kph kmph km/hr kmh-1",
    Unit("mph", 0.44704): "mi/h miles/hour milesperhour",
    Unit("knots", 1852 / 3600): "kn kt kts knot knoten noeuds nudos",
    Unit("ft/s", 0.3048): "fps",
}
_POWER = {
    Unit("kW"): "kilowatt kilowatts 千瓦",
    Unit("W", 1e-3): "watt watts",
    Unit("MW", 1e3): "megawatt megawatts 兆瓦",
    Unit("%", 0.01, of_rated=True): "percent pct prozent 百分比 %rated %ofrated %nominal %pn %pnom",
    Unit("p.u.", of_rated=True): "perunit fraction share norm normalized normalised 标幺值",
}
_TEMPERATURE = {
    Unit("°C"): "c degc celsius degreesc degreescelsius gradc oc 摄氏度",
    Unit("K", 1.0, -273.15): "kelvin degk °k",
    Unit("°F", 5 / 9, -160 / 9): "f degf fahrenheit degreesf degreesfahrenheit",
}
_PRESSURE = {
    Unit("hPa"): "mbar mb millibar millibars hectopascal",
    Unit("Pa", 0.01): "pascal n/m2",
    Unit("kPa", 10.0): "",
    Unit("bar", 1000.0): "",
    Unit("atm", 1013.25): "",
    Unit("inHg", 33.86389): "",
    Unit("mmHg", 1.333224): "torr",
    Unit("psi", 68.94757): "psia",
}
_SHARE = {Unit("%"): "percent pct %rh %rf", Unit("fraction", 100.0): ""}
_DENSITY = {Unit("kg/m³"): "kgm3 kgm-3 kg/m^3", Unit("g/m³", 1e-3): "", Unit("lb/ft³", 16.01846): ""}
_ANGLE = {Unit("°"): "deg degree degrees grad degres grados 度", Unit("rad", 180 / pi): "radian radians"}
_ROTATION = {
    Unit("rpm"): "1/min u/min min-1 r/min rev/min tr/min upm 转/分 转/分钟",
    Unit("rad/s", 30 / pi): "",
    Unit("Hz", 60.0): "1/s rps",
}
_UNITS = {
    "speed": _SPEED,
    "power": _POWER,
    "temperature": _TEMPERATURE,
    "pressure": _PRESSURE,
    "share": _SHARE,
    "density": _DENSITY,
    "angle": _ANGLE,
    "direction": _ANGLE,
    "rotation": _ROTATION,
}
# A quantity that is not listed above has no other units.
_QUANTITY = {name: _UNITS.get(signal.quantity, {Unit(signal.quantity): ""}) for name, signal in DECLARED.items()}


def _units(signal: str) -> dict[Unit, str]:
    return _UNITS[COMPONENT.quantity] if is_component(signal) else _QUANTITY[signal]


def _fold(spelling: str) -> str:
    plain = unicodedata.normalize("NFKD", spelling.replace("º", "°").replace("˚", "°").replace("œ", "oe")).lower()
    return re.sub(r"[\s._*·\u0300-\u036f]", "", plain).replace("−", "-")


def spellings(signal: str) -> dict[str, Unit]:
    """Every way to write a unit of `signal`."""
    return {text: unit for unit, others in _units(signal).items() for text in (unit.name, *others.split())}


def units_of(signal: str) -> list[Unit]:
    """The units that a signal may come in, the record's own first."""
    return list(_units(signal))


@cache
def find_unit(signal: str, spelling: str) -> Unit | None:
    """The unit of `signal` that is spelled so, whatever the case and spacing; None if it has no such unit."""
    return next((unit for text, unit in spellings(signal).items() if _fold(text) == _fold(spelling)), None)
