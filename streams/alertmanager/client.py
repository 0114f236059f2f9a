"""One Alertmanager's HTTP API."""

import json
import ssl
from base64 import b64encode
from collections.abc import Sequence
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit

from detector.errors import BadInput
from streams.alertmanager.settings import AlertmanagerSettings
from streams.errors import ServiceError

TIMEOUT = 10.0
_PATH = "/api/v2/alerts"
_HINTS = {
    HTTPStatus.BAD_REQUEST: "it found some alerts invalid, or it expects https",
    HTTPStatus.UNAUTHORIZED: "check alertmanager.username and password, or token",
    HTTPStatus.FORBIDDEN: "check that these credentials may post alerts",
    HTTPStatus.NOT_FOUND: "check the URL and its path prefix",
}


class PartlyRefused(ServiceError):
    """Alertmanager keeps the valid alerts of a batch and answers 400 for the rest, so a retry would gain nothing."""


class Client:
    """Follows no redirect, which would turn the POST into a GET and hand the credentials to another host."""

    def __init__(self, url: str, settings: AlertmanagerSettings) -> None:
        self.url = url
        self._parts = urlsplit(url)
        self._settings = settings
        # A file that cannot be read stops the service at its start, not at the first alarm.
        self._connection()
        self._headers()

    def post(self, alerts: Sequence[object]) -> None:
        path = self._parts.path.rstrip("/").removesuffix(_PATH) + _PATH
        try:
            # Secrets and certificates are read each time, so they can be rotated without a restart.
            with closing(self._connection()) as connection:
                connection.request("POST", path, json.dumps(alerts).encode(), self._headers())
                status = connection.getresponse().status
        except (OSError, HTTPException, BadInput) as error:
            raise ServiceError(f"Cannot send to Alertmanager at {self.url}: {str(error).strip()}") from error
        if status >= HTTPStatus.MULTIPLE_CHOICES:
            hint = next((f": {hint}" for code, hint in _HINTS.items() if code == status), "")
            failure = PartlyRefused if status == HTTPStatus.BAD_REQUEST else ServiceError
            raise failure(f"Alertmanager at {self.url} answered {status}{hint}")

    def _connection(self) -> HTTPConnection:
        if self._parts.scheme == "https":
            return HTTPSConnection(self._parts.netloc, timeout=TIMEOUT, context=_tls(self._settings))
        return HTTPConnection(self._parts.netloc, timeout=TIMEOUT)

    def _headers(self) -> dict[str, str]:
        settings = self._settings
        headers = {"Content-Type": "application/json", "User-Agent": "curvewatch"}
        if settings.username:
            password = settings.password or _read("password_file", settings.password_file)
            headers["Authorization"] = "Basic " + b64encode(f"{settings.username}:{password}".encode()).decode()
        elif token := (settings.token or _read("token_file", settings.token_file)).strip():
            if not (token.isascii() and token.isprintable()):  # http.client would refuse it, and quote it
                raise BadInput("alertmanager.token: a token is one line of ASCII. Check what was pasted.")
            headers["Authorization"] = f"Bearer {token}"
        return headers


def _read(key: str, path: str | None) -> str:
    if not path:
        return ""
    try:
        secret = Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise BadInput(f"alertmanager.{key}: cannot read {path}: {error.strerror}.") from error
    except UnicodeDecodeError:
        raise BadInput(f"alertmanager.{key}: {path} is not UTF-8. Save it again as UTF-8.") from None
    if not secret:
        raise BadInput(f"alertmanager.{key}: {path} is empty.")
    return secret


def _tls(settings: AlertmanagerSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise BadInput(f"alertmanager.ca_file: no PEM certificate in {settings.ca_file}: {error.strerror}.") from error
    if settings.cert_file:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")  # never prompt
        except OSError as error:
            raise BadInput(
                f"alertmanager.cert_file: cannot load {settings.cert_file} with its unencrypted key: {error.strerror}."
            ) from error
    return context
