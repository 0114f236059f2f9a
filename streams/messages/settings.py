"""The `feed` section of the config."""

import re
from fnmatch import fnmatchcase
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from detector.records import DAY, SIGNALS
from detector.signals import is_component
from streams.files.settings import InputSettings
from streams.messages.schemas.registry import RegistrySettings as RegistrySettings
from streams.parsing.components import named_component
from streams.parsing.fields import FIELDS, NONE, STATUSES, check_keys

STANDARD = "standard"  # as `quality`, the fields in which OPC UA, Sparkplug and PI flag a value
TURBINE = "{turbine}"  # stands for the turbine's name within a longer one

_STANDARD_FLAGS = ("quality", "Quality", "q", "properties", "Status", "StatusCode", "statusCode", "Questionable")

Seconds = Annotated[float, Meta(ge=0, le=DAY)]


class Layout(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """How the messages of some topics are laid out. `columns` and `units` add to those of `input`."""

    topics: tuple[str, ...] = ("*",)
    unwrap: bool = False  # take Kafka Connect's and Debezium's envelopes off
    tag: str | None = None  # the field that names a signal; `columns` then holds the names of tags
    value: str | tuple[str, ...] = "value"  # of a tag; of several fields, whichever a message has
    columns: dict[str, str | tuple[str, ...]] = {}  # of several names, whichever a message has
    units: dict[str, str] = {}
    turbine: str | None = None  # "site/{turbine}/*" cuts the name out of its field; a plain name is for every message
    ignore: tuple[str, ...] = ()  # names that stand where a turbine's would and are none, such as a substation's
    quality: str | tuple[str, ...] | dict[str, str | tuple[str, ...]] | None = None  # for all values, or by signal
    good: tuple[str, ...] = ()  # the flags that mean good, or their family, where the usual ones do not
    no_value: dict[str, tuple[str, ...]] = {}  # by signal, what stands for no reading, no limit or no status
    decimal_comma: bool = False
    clock: str | None = None  # the field with the time of day, where `timestamp` is only a date
    day_first: bool | None = None
    wall_clock: bool = False  # times that are numbers count from 1970 in `input.timezone`, and not in UTC
    step_seconds: Annotated[float, Meta(ge=1, le=3600)] | None = None  # given, records are put together from parts
    wait_seconds: Seconds | None = None  # how far a turbine's time may run on before a record goes without a part
    hold_seconds: Seconds | dict[str, Seconds] = 0.0  # how long the last value holds, for all signals or for each

    def __post_init__(self) -> None:
        check_keys("columns", self.columns, FIELDS)
        check_keys("quality", self.quality, SIGNALS)
        check_keys("no_value", self.no_value, (*SIGNALS, *STATUSES))
        check_keys("hold_seconds", self.hold_seconds, SIGNALS)
        InputSettings(units=self.units)
        if self.step_seconds is None and (self.tag or self.hold_seconds or self.wait_seconds is not None):
            raise ValueError("tag, hold_seconds and wait_seconds need step_seconds, the time between two records.")
        if self.tag and isinstance(self.quality, dict):
            raise ValueError("quality: with a tag, the flags are the same for every signal. Give their fields alone.")
        if not self.value:
            raise ValueError("value: name the field that holds a tag's value.")
        for field in self.columns:
            if not self.names(field):
                raise ValueError(f"columns.{field}: the list is empty. Write {NONE} to leave a signal out.")

    def names(self, field: str) -> tuple[str, ...]:
        given = self.columns.get(field, ())
        return (given,) if isinstance(given, str) else given

    @property
    def components(self) -> list[str]:
        """The components' temperatures that `columns` names."""
        return list(filter(is_component, self.columns))

    @property
    def values(self) -> tuple[str, ...]:
        return (self.value,) if isinstance(self.value, str) else self.value

    @property
    def flags(self) -> list[tuple[str, str]]:
        """The path of each quality flag, after the signal that it covers, or "" for all."""
        if self.quality == STANDARD:
            owners = (
                {"": self.values}
                if self.tag
                else {signal: self.names(signal) for signal in (*SIGNALS, *self.components)}
            )
            homes = {(signal, home): None for signal, own in owners.items() for home in map(_value_object, own)}
            return [(s, home + name) for s, home in homes if home or self.tag for name in _STANDARD_FLAGS]
        given = self.quality if isinstance(self.quality, dict) else {"": self.quality or ()}
        return [(signal, path) for signal, own in given.items() for path in ((own,) if isinstance(own, str) else own)]

    def over(self, shared: InputSettings) -> "Layout":
        """Fill the layout's missing names, units and order of dates from the `input` section."""
        columns = {field: name for field, name in shared.named.items() if field != "quality"}
        labels = {each.name: each.unit.name for each in map(named_component, shared.temperatures) if each.unit}
        return replace(
            self,
            columns={**columns, **self.columns},
            units=labels | shared.units | self.units,
            quality=self.quality or shared.columns.get("quality"),
            day_first=shared.day_first if self.day_first is None else self.day_first,
        )

    def hold(self, signal: str) -> float:
        return self.hold_seconds.get(signal, 0.0) if isinstance(self.hold_seconds, dict) else self.hold_seconds


class Mast(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A source of weather for the turbines that measure none of their own."""

    farm: str | None = None  # by default, every turbine
    topics: tuple[str, ...] = ("*",)  # those of the input topics that it is in
    hold_seconds: Seconds = 3600.0


class FeedSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """How to read messages that are not flat JSON records. docs/plant-feed.md describes each key."""

    layouts: tuple[Layout, ...] = ()  # the first that names a topic counts
    masts: dict[str, Mast] = {}  # by the name that stands where a turbine's would
    registry: RegistrySettings = RegistrySettings()

    def layout(self, topic: str) -> Layout | None:
        return next((layout for layout in self.layouts if is_among(topic, layout.topics)), None)


def is_among(topic: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(topic, pattern) for pattern in patterns)


def _value_object(path: str) -> str:
    """The path, with its last dot, of the object that holds a value and its flag. "" for a plain field.

    >>> _value_object("metrics.floatValue"), _value_object("Payload.Power.Value.Body"), _value_object("data.power")
    ('metrics.', 'Payload.Power.', '')
    """
    found = re.fullmatch(r"(?i)(.*\.)(v|val|\w*value)", path.removesuffix(".Body"))
    return found[1] if found else ""
