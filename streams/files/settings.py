"""The `input` section of the config."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from msgspec import Struct

from detector.records import SIGNALS
from streams.units import Unit, find_unit, units_of

FIELDS = ("timestamp", "turbine", *SIGNALS)


class InputSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """How to read files and JSON messages where they do not say it themselves."""

    columns: dict[str, str] = {}  # signal -> header or JSON field
    units: dict[str, str] = {}  # signal -> unit
    timezone: str | None = None
    day_first: bool | None = None
    turbine: str | None = None

    def __post_init__(self) -> None:
        for field in self.columns:
            if field not in FIELDS:
                raise ValueError(f"columns: there is no signal {field!r}. {_advice(field, FIELDS)}")
        for signal, spelling in self.units.items():
            if signal not in SIGNALS:
                raise ValueError(f"units: there is no signal {signal!r}. {_advice(signal, SIGNALS)}")
            if find_unit(signal, spelling) is None:
                names = ", ".join(unit.name for unit in units_of(signal))
                raise ValueError(f"units: {spelling!r} is not a unit of {signal}. Choose from {names}.")
        if self.timezone is not None:
            _check_zone(self.timezone)
        if self.turbine is not None and not self.turbine.strip():
            raise ValueError("turbine: the name is empty.")

    def unit(self, signal: str) -> Unit | None:
        """The unit that the user gave for a signal, if any."""
        return find_unit(signal, self.units[signal]) if signal in self.units else None


def _advice(given: str, names: Iterable[str]) -> str:
    near = get_close_matches(given.lower(), list(names), n=1)
    return f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(names)}."


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        if fixed := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+])0?(\d\d?)(?::?00)?", name):
            zone = f"Etc/GMT{'-' if fixed[1] == '+' else '+'}{fixed[2]}"
            raise ValueError(f"timezone: for {name} all year write {zone}, whose sign is reversed.") from None
        # People give the city alone, so match on that as well.
        zones = {key.lower(): zone for zone in sorted(available_timezones()) for key in (zone, zone.split("/")[-1])}
        near = get_close_matches(name.lower(), list(zones), n=1, cutoff=0.75)
        advice = f"Did you mean {zones[near[0]]}?" if near else "Give a name such as Europe/Paris or UTC."
        raise ValueError(f"timezone: there is no zone {name!r}. {advice}") from None
