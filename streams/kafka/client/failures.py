"""Turns kafka-python's errors into one clear line, and says whether trying again can help."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import errors

from streams.errors import ServiceError
from streams.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

_CLASS_NAME = re.compile(r"^(?:\[Error \d+\] )?(?:\w+Error(?:: |$))+")
# Trying again cannot mend these.
_REFUSALS: dict[type[Exception], str] = {
    errors.SaslAuthenticationFailedError: "refused the user name or password, or the token. Check kafka.security",
    errors.UnsupportedSaslMechanismError: "does not offer this SASL mechanism. Check kafka.security.mechanism",
    errors.IllegalSaslStateError: "does not use SASL on this port. Check kafka.security",
    errors.AuthorizationError: "denied access. docs/deployment.md lists the ACLs that curvewatch needs",
    errors.InvalidSessionTimeoutError: "does not allow this kafka.session_timeout_seconds",
    errors.InvalidReplicationFactorError: "has fewer brokers than kafka.replication_factor",
    errors.PolicyViolationError: "does not let curvewatch create its topics. Create them yourself",
}


class Unavailable(ServiceError):
    """A temporary failure, after which to retry."""


class _ClientLog(logging.Handler):
    """kafka-python reports every failed first connection as a timeout, and tells the cause only to its log."""

    cause: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        # A refusal stands, whatever a later try or another address says.
        if str(record.msg).startswith("Bootstrap connection") and not isinstance(self.cause, tuple(_REFUSALS)):
            cause = next((arg for arg in record.args or () if isinstance(arg, Exception)), None)
            # The deadline cuts the last try short, which says less than the tries before it.
            if self.cause is None or not re.search("timed out|Timeout", str(cause)):
                self.cause = cause
        log.debug("%s: %s", record.name, record.getMessage())


_client_log = _ClientLog()
_library = logging.getLogger("kafka")
_library.addHandler(_client_log)
_library.setLevel(logging.WARNING)  # below that it logs whole requests, passwords included
_library.propagate = False


@contextmanager
def explained(settings: KafkaSettings) -> Iterator[None]:
    """Raise Kafka's temporary errors as `Unavailable`, and the others as a plain `ServiceError`."""
    _client_log.cause = None
    try:
        yield
    except errors.KafkaError as error:
        raise _explain(f"Kafka at {settings.brokers}", error) from None


def _explain(where: str, error: Exception) -> ServiceError:
    if connecting := "Unable to bootstrap" in str(error):
        error = _client_log.cause or error
    detail = " ".join(_CLASS_NAME.sub("", str(error)).split())
    if detail in ("", "None"):
        detail = type(error).__name__
    for kind, meaning in _REFUSALS.items():
        if isinstance(error, kind):
            return ServiceError(f"{where} {meaning}. ({detail})")
    if "CERTIFICATE_VERIFY_FAILED" in detail:
        return ServiceError(f"{where} has a certificate that is not trusted. Check kafka.security.ca_file. ({detail})")
    if connecting and re.search("disconnected|reset|Handshake|SSL|Broken pipe", detail):
        return Unavailable(f"{where} hung up. Check that kafka.security is right for this port. ({detail})")
    if connecting:
        return Unavailable(f"{where} cannot be reached. Check the address, and that it is running. ({detail})")
    if isinstance(error, errors.CommitFailedError):
        return Unavailable(f"{where} refused a commit, because the group had moved on without this process.")
    return Unavailable(f"{where} did not complete a request. ({detail})")
