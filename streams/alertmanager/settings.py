"""The `alertmanager` section of the config."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta, Struct

OWN_LABELS = ("alertname", "farm", "turbine", "kind", "severity")


class AlertmanagerSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Where to send alarms."""

    urls: tuple[str, ...] = ()  # every replica
    labels: dict[str, str] = {}  # added to every alert
    grafana_url: str | None = None  # alerts then link to the turbine's dashboard
    resend_seconds: Annotated[float, Meta(ge=1, le=120)] = 30.0
    username: str | None = None
    password: str | None = None
    password_file: str | None = None
    token: str | None = None
    token_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    def __post_init__(self) -> None:
        for url in self.urls:
            _check_url("urls", url, "http://127.0.0.1:9093")
        if self.grafana_url:
            _check_url("grafana_url", self.grafana_url, "https://grafana.example.org")
        for name in self.labels:
            if name in OWN_LABELS:
                raise ValueError(f"labels: curvewatch sets {name!r} itself. Choose another name.")
            if not re.fullmatch(r"[a-zA-Z_][a-zA-Z0-9_]*", name):
                raise ValueError(f"labels: {name!r} is no label name. Use letters, digits and _, with no digit first.")
        secrets = [key for key in ("password", "password_file", "token", "token_file") if getattr(self, key)]
        if len(secrets) > 1:
            raise ValueError(f"{' and '.join(secrets)} are set together. Keep one.")
        if bool(self.username) != bool(self.password or self.password_file):
            raise ValueError("basic authentication needs both username and password (or password_file).")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file, the certificate that it belongs to.")

    def __repr__(self) -> str:
        return f"AlertmanagerSettings(urls={self.urls!r}, ...)"  # no secrets


def _check_url(key: str, url: str, example: str) -> None:
    if "@" in url:
        raise ValueError(f"{key}: a URL gets logged, so it may hold no password. Set username and password instead.")
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not re.fullmatch(r"[!-~]+", url) or "?" in url or "#" in url:
        raise ValueError(f"{key}: {url.partition('?')[0]!r} is not a plain http or https URL, such as {example}.")
