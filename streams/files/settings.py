"""The `input` section of the config."""

from msgspec import Struct


class InputSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """How to read files and JSON messages where they do not say it themselves."""

    columns: dict[str, str] = {}  # signal -> header or JSON field
    units: dict[str, str] = {}  # signal -> unit
    timezone: str | None = None
    day_first: bool | None = None
    turbine: str | None = None
