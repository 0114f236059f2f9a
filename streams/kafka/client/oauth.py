"""Tokens for SASL/OAUTHBEARER: from a file, or from an identity provider by the client credentials grant (RFC 6749)."""

import logging
import threading
import time
from http import HTTPStatus
from math import inf
from urllib.parse import quote_plus, urlencode

import msgspec
from kafka.errors import KafkaConnectionError
from kafka.net.sasl.oauth import AbstractTokenProvider

from detector.errors import BadInput
from streams.credentials import read_secret
from streams.errors import ServiceError
from streams.http_client import HttpAccess, HttpClient
from streams.kafka.client.failures import Unavailable
from streams.kafka.settings import Security

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 3.0  # a connection's login waits for it
RENEW_AFTER = 0.5  # of a token's life. Connections log in again near its end, and must then get a new one
_SECTION = "kafka.security"


class _Token(msgspec.Struct):
    access_token: str
    expires_in: float = 60.0  # seconds


class _Provider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, security: Security) -> None:
        self._security, self._lock = security, threading.Lock()
        self._token, self._renew_at, self._expires = "", -inf, -inf

    def token(self) -> str:
        """Return the token for one login. It raises only the library's own error, which that retries."""
        try:
            return self.current()
        except (ServiceError, BadInput) as error:
            raise KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._security.oauth.extensions

    def current(self) -> str:
        """Return a valid token. While the provider is down, the last one serves until it expires."""
        if path := self._security.oauth.token_file:
            return read_secret(f"{_SECTION}.oauth.token_file", path).strip()
        with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                try:
                    new = self._fetch()
                    self._token, self._expires = new.access_token, now + new.expires_in
                except Unavailable as trouble:
                    if now >= self._expires:
                        raise
                    log.warning("%s The last token is still valid.", trouble)
                self._renew_at = now + RENEW_AFTER * (self._expires - now)
            return self._token

    def _fetch(self) -> _Token:
        security, oauth = self._security, self._security.oauth
        secret = security.password or read_secret(f"{_SECTION}.password_file", security.password_file)
        # Section 2.3.1 of the RFC has both form-encoded before they go into the header.
        login = HttpAccess(
            username=quote_plus(security.username or ""), password=quote_plus(secret), ca_file=oauth.ca_file
        )
        url = oauth.token_url or ""
        client = HttpClient("The identity provider", url, f"{_SECTION}.oauth", login, TIMEOUT_SECONDS)
        form = {"grant_type": "client_credentials"} | ({"scope": oauth.scope} if oauth.scope else {})
        headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
        try:
            answer = client.request("POST", "/" if url.endswith("/") else "", headers, urlencode(form).encode())
        except ServiceError as error:
            raise Unavailable(str(error)) from None
        if answer.status >= HTTPStatus.INTERNAL_SERVER_ERROR or answer.status == HTTPStatus.TOO_MANY_REQUESTS:
            raise Unavailable(f"{client.name} answered {answer.status}.")
        try:
            return msgspec.json.decode(answer.body, type=_Token, strict=False)
        except msgspec.DecodeError:
            advice = f"Check {_SECTION}.username and password, and oauth.token_url and scope."
            raise ServiceError(f"{client.name} answered {answer.status} and gave no token. {advice}") from None


_providers: dict[bytes, _Provider] = {}  # by settings, so that all of a process's clients share one token


def token_provider(security: Security) -> AbstractTokenProvider:
    """Return the provider for these settings, having checked that it can give a token."""
    provider = _providers.setdefault(msgspec.json.encode(security), _Provider(security))
    provider.current()
    return provider
