"""The logins that are in force, and the key that signs their cookies.

Both are files, so that a restart logs nobody out, and a cookie whose session has ended stays worthless.
"""

import hashlib
import os
import secrets
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

SESSION = timedelta(hours=14)  # since the last request: a long shift
KEY_BYTES = 32


class Sessions:
    """Each session is an empty file, dated by its last request. Raises `OSError` if `folder` cannot be written."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "sessions"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        (path := folder / "session.key").touch(0o600)
        if len(path.read_bytes()) < KEY_BYTES:
            path.write_bytes(secrets.token_bytes(KEY_BYTES))
        self.key = path.read_bytes()

    def begin(self) -> str:
        """Start a session, and return the token for its cookie. Expired ones are deleted."""
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        for path in self._folder.iterdir():
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - SESSION.total_seconds():
                    path.unlink()
        self._path(token := secrets.token_urlsafe()).touch(0o600)
        return token

    def renew(self, token: str) -> bool:
        """Note a request, and say whether its session is in force. Flask checks the age of the cookie."""
        try:
            os.utime(self._path(token))
        except FileNotFoundError:
            return False
        return True

    def end(self, token: str) -> None:
        self._path(token).unlink(missing_ok=True)

    def _path(self, token: str) -> Path:
        return self._folder / hashlib.sha256(token.encode()).hexdigest()
