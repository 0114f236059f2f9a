"""Turns the security settings into client options. Files are read at each connection, so secrets can rotate."""

import ssl
from pathlib import Path
from typing import Any

from detector.errors import BadInput
from streams.kafka.settings import Security


def security_options(security: Security) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": "PLAINTEXT"}
    if security.tls or security.ca_file or security.cert_file:
        options = {"security_protocol": "SSL", "ssl_context": _tls(security)}
    if security.mechanism:
        options |= {
            "security_protocol": f"SASL_{options['security_protocol']}",
            "sasl_mechanism": security.mechanism,
            "sasl_plain_username": security.username,
            "sasl_plain_password": security.password or _secret("password_file", security.password_file),
        }
    return options


def _tls(security: Security) -> ssl.SSLContext:
    """The broker's certificate and host name are always verified."""
    try:
        context = ssl.create_default_context(cafile=security.ca_file)
    except OSError as error:
        raise BadInput(f"kafka.security.ca_file: {security.ca_file} gives no PEM certificate: {error}") from None
    if security.cert_file:
        # Never None, or OpenSSL would ask at the terminal.
        password = security.key_password or _secret("key_password_file", security.key_password_file)
        try:
            context.load_cert_chain(security.cert_file, security.key_file, password)
        except OSError as error:
            raise BadInput(
                f"kafka.security.cert_file: cannot load {security.cert_file} with its key: {error}. "
                "Check key_file and key_password."
            ) from None
    return context


def _secret(key: str, path: str | None) -> str:
    try:
        return Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n") if path else ""
    except (OSError, UnicodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise BadInput(f"kafka.security.{key}: cannot read {path}: {reason}.") from None
