"""The parts of a turbine that temperature sensors are in, and what to check when one runs hot."""

import re
from functools import lru_cache
from typing import NamedTuple


class Part(NamedTuple):
    """An assembly whose sensors warm each other. A sensor is in it if its name has a word of each of `words`."""

    words: tuple[str, ...]
    advice: str


_BEARING = "Check the bearing's grease and alignment, and take a vibration reading."
# A sensor is in the first that fits, so a "gearbox bearing, generator side" is the gearbox's.
PARTS = {
    "pitch": Part(("pitch blade axis",), "Check the pitch drive's brake and fan, and whether the blade turns freely."),
    "yaw": Part(("yaw",), "Check the yaw drives, and whether the yaw brake drags."),
    "brake": Part(("brake",), "Check whether the brake drags."),
    "hydraulic": Part(
        ("hydraulic hyd",), "Check the hydraulic oil's level and cooler, and whether the pump runs too often."
    ),
    "transformer": Part(
        ("transformer trafo",), "Check the transformer's ventilation and connections, and the balance of its phases."
    ),
    "converter": Part(("converter inverter igbt choke",), "Check the converter's coolant, pump, fans and filters."),
    "gearbox": Part(
        ("gearbox gear gbx planetary",),
        "Check the gearbox's oil level, filter and cooler, and take an oil sample and a vibration reading.",
    ),
    "main_bearing": Part(("main", "bearing"), _BEARING),
    "generator_bearing": Part(("generator gen", "bearing"), _BEARING),
    "rotor_bearing": Part(("rotor", "bearing"), _BEARING),
    "bearing": Part(("bearing",), _BEARING),
    "generator": Part(
        ("generator gen stator winding rotor slip slipring",),
        "Check the generator's fans, filters, coolant and brushes, and the balance of its phases.",
    ),
    "cabinet": Part(("cabinet controller busbar",), "Check the cabinet's fans, filters and connections."),
    "hub": Part(("hub spinner",), "Check the hub's vents, and the pitch system in it."),
    "nacelle": Part(("nacelle",), "Check the nacelle's fans and vents, and whether the air thermometer reads low."),
}


@lru_cache(maxsize=4096)
def part_of(name: str) -> str:
    """The part that a sensor is in. An unknown one is named without its numbers and phases.

    >>> [part_of(f"{name}_temperature") for name in ("oil_gearbox", "stator_2", "bearing_generator", "filter_u_1")]
    ['gearbox', 'generator', 'generator_bearing', 'filter']
    """
    own = re.findall(r"[^\W\d_]{2,}", name.removesuffix("_temperature"))
    known = (part for part, (words, _) in PARTS.items() if all(set(own) & set(each.split()) for each in words))
    return next(known, "_".join(word for word in own if word != "phase") or "component")
