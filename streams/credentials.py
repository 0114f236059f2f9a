"""Secrets and certificates from files. `key` and `section` name the settings, for the errors."""

import ssl
from pathlib import Path

from detector.errors import BadInput


def read_secret(key: str, path: str | None) -> str:
    """Read a secret from a file, without the BOM and line end that editors add. Empty if there is no path."""
    if not path:
        return ""
    try:
        secret = Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise BadInput(f"{key}: cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise BadInput(f"{key}: {path} is not UTF-8. Save it again as UTF-8.") from None
    if not secret:
        raise BadInput(f"{key}: {path} is empty.")
    return secret


def tls_context(
    section: str, ca_file: str | None, cert_file: str | None, key_file: str | None, key_password: str = ""
) -> ssl.SSLContext:
    """Build a TLS context that always verifies the server's certificate and host name."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise BadInput(f"{section}.ca_file: {ca_file} gives no PEM certificate: {error.strerror}.") from None
    if cert_file:
        try:
            context.load_cert_chain(cert_file, key_file, key_password)  # given None, OpenSSL asks at the terminal
        except OSError as error:
            raise BadInput(
                f"{section}.cert_file: cannot load {cert_file} with its key: {error.strerror}. "
                "Check key_file, and whether it is encrypted."
            ) from None
    return context
