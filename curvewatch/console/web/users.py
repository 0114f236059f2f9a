"""The file of logins: one line `NAME:ROLE:HASH` for each user. Lines that start with # are comments."""

import hmac
import logging
import re
import secrets
import threading
import time
from collections import deque
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from werkzeug.exceptions import TooManyRequests
from werkzeug.security import check_password_hash, generate_password_hash

from detector.errors import BadInput
from streams.files.writers import staged

log = logging.getLogger(__name__)

Role = Literal["viewer", "operator"]
MIN_PASSWORD = 8  # characters
# Failed logins that are allowed in LOCKOUT_SECONDS from one address: for one name, and for all names together.
MAX_FAILURES, MAX_FAILURES_IN_ALL, LOCKOUT_SECONDS = 5, 30, 300
_NAME = re.compile(r"[^\s:#][^:\x00-\x1f]{0,63}")
_LINE = re.compile(rf"({_NAME.pattern}):({'|'.join(get_args(Role))}):((?:scrypt|pbkdf2):[\w:]+\$\w+\$[0-9a-f]+)")


class User(NamedTuple):
    name: str
    role: Role
    password_hash: str = ""


def read_users(path: Path) -> dict[str, User]:
    try:
        lines = path.read_text("utf-8-sig", "replace").splitlines()
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}). Make it with `curvewatch user`.") from None
    users = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if match := _LINE.fullmatch(line):
            users[match[1]] = User(match[1], "operator" if match[2] == "operator" else "viewer", match[3])
        elif line and not line.startswith("#"):
            raise BadInput(f"{path}, line {number}: is not NAME:ROLE:HASH. Write it with `curvewatch user`.")
    return users


def write_user(path: Path, name: str, role: Role | None, password: str) -> Role:
    """Add a user, or give one a new password, and return their role. With no `role` they keep theirs, or only view."""
    if not _NAME.fullmatch(name):
        raise BadInput(f"{name!r} cannot be a user's name. Use up to 64 characters, and no colon.")
    if len(password) < MIN_PASSWORD:
        raise BadInput(f"The password is too short. Use at least {MIN_PASSWORD} characters.")
    lines, mode = (path.read_text("utf-8-sig").splitlines(), path.stat().st_mode) if path.exists() else ([], 0o600)
    role = role or ("operator" if any(line.strip().startswith(f"{name}:operator:") for line in lines) else "viewer")
    lines = [line for line in lines if not line.strip().startswith(f"{name}:")]
    with staged(path) as temporary:
        temporary.touch()
        temporary.chmod(mode)
        temporary.write_text("\n".join([*lines, f"{name}:{role}:{generate_password_hash(password)}\n"]), "utf-8")
    return role


class Logins:
    """Checks passwords against the file, which is read again when it changes, and limits failed attempts."""

    def __init__(self, path: Path) -> None:
        self._path, self._users = path, read_users(path)
        if not self._users:
            raise BadInput(f"{path}: has no users. Add one with `curvewatch user {path} NAME`.")
        self._stamp = self._read_stamp()
        self._lock = threading.Lock()  # one hash at a time, as each takes 32 MB and a tenth of a second
        self._failures: deque[tuple[float, str, str]] = deque()  # when, from which address, for which name
        self._key = secrets.token_bytes(32)
        self._accepted: dict[User, bytes] = {}  # a quick digest, since a script sends its password with every request
        self._decoy = generate_password_hash(secrets.token_hex())  # an unknown name takes as long as a known one

    def user(self, name: str) -> User | None:
        if (stamp := self._read_stamp()) != self._stamp:
            self._stamp = stamp
            try:
                self._users = read_users(self._path)
            except BadInput as error:
                self._users = {}  # the edit may have been meant to shut somebody out
                log.error("Nobody can log in. %s", error)
        return self._users.get(name)

    def check(self, name: str, password: str, address: str) -> User | None:
        """The user, if the password is right. Raises `TooManyRequests` after too many failures, even if it is."""
        user, digest = self.user(name), hmac.digest(self._key, password.encode(errors="replace"), "sha256")
        with self._lock:
            while self._failures and self._failures[0][0] < time.monotonic() - LOCKOUT_SECONDS:
                self._failures.popleft()
            tried = [who for _, where, who in self._failures if where == address]
            if tried.count(name[:64]) >= MAX_FAILURES or len(tried) >= MAX_FAILURES_IN_ALL:
                text = f"Too many failed logins. Try again in {LOCKOUT_SECONDS // 60} minutes."
                raise TooManyRequests(text, retry_after=LOCKOUT_SECONDS)
            is_known = user and hmac.compare_digest(self._accepted.get(user, b""), digest)
            if (is_known or check_password_hash(user.password_hash if user else self._decoy, password)) and user:
                self._accepted[user] = digest
                return user
            self._failures.append((time.monotonic(), address, name[:64]))
        # An unknown name may be a password that was typed into the wrong field.
        log.warning("Failed login from %s for %s.", address, name if user else "an unknown name")
        return None

    def _read_stamp(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size
