"""The `alertmanager` section of the config."""

from msgspec import Struct


class AlertmanagerSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Where to send alarms."""

    urls: tuple[str, ...] = ()
