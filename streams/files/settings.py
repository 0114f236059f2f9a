"""The `input` section of the config."""

from typing import Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

from detector.records import SIGNALS
from streams.parsing.components import named_component
from streams.parsing.fields import FIELDS, check_keys
from streams.parsing.units import Unit, find_unit, units_of
from streams.parsing.zones import advice_on_zone

LOG_FIELDS = ("start", "end", "duration", "turbine", "code", "message", "category", "kind", "switch")


class InputSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """How to read files and JSON messages where they do not say it themselves."""

    columns: dict[str, str] = {}  # signal -> header or JSON field
    units: dict[str, str] = {}  # signal -> unit
    timezone: str | None = None
    day_first: bool | None = None
    turbine: str | None = None
    encoding: str | None = None  # of text files that are not Unicode
    status_columns: dict[str, str] = {}  # field of a status log -> header
    temperatures: tuple[str, ...] = ()  # more headers, fields or tags that hold a component's temperature
    stamps: Literal["start", "end"] = "start"  # which end of its period a record's timestamp marks

    def __post_init__(self) -> None:
        check_keys("columns", self.columns, (*FIELDS, "quality"))
        check_keys("status_columns", self.status_columns, LOG_FIELDS, "field")
        check_keys("units", self.units, SIGNALS)
        for signal, spelling in self.units.items():
            if find_unit(signal, spelling) is None:
                names = ", ".join(unit.name for unit in units_of(signal))
                raise ValueError(f"units: {spelling!r} is not a unit of {signal}. Choose from {names}.")
        if self.timezone is not None:
            _check_zone(self.timezone)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.turbine is not None and not self.turbine.strip():
            raise ValueError("turbine: the name is empty.")

    @property
    def named(self) -> dict[str, str]:
        """The header that the user gave for each field, from `columns` and `temperatures`."""
        return {named_component(header).name: header for header in self.temperatures} | self.columns

    def unit(self, signal: str) -> Unit | None:
        """The unit that the user gave for a signal, if any."""
        return find_unit(signal, self.units[signal]) if signal in self.units else None


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"timezone: {advice_on_zone(name)}") from None


def _check_encoding(name: str) -> None:
    try:
        b"\xe4".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f"encoding: there is no code page {name!r}. Give one such as cp1251 or gbk.") from None
