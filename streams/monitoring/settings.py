"""The `http` and `log` sections of the config."""

from typing import Annotated, Literal

from msgspec import Meta, Struct


class HttpSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Where `/metrics`, `/healthz` and `/readyz` are served."""

    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 9464


class LogSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """How the service logs."""

    format: Literal["text", "json"] = "text"
    level: Literal["debug", "info", "warning", "error"] = "info"
