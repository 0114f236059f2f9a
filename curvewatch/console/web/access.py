"""Decides who may see and who may act, and keeps other sites' pages out.

The cross-site check goes by the `Sec-Fetch-Site` and `Origin` headers, which a page cannot forge, so forms need no
token. The check of the host name defeats DNS rebinding.
"""

import hmac
import re
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path
from urllib.parse import urlsplit

from flask import Flask, Response, abort, current_app, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue

from curvewatch.console.acts import author_name
from curvewatch.console.web.sessions import SESSION, Sessions
from curvewatch.console.web.users import Logins, User
from curvewatch.operator_commands import local_user
from detector.errors import BadInput

GROUPS_HEADER = "X-Forwarded-Groups"
HEADERS = {
    # The report's figures set their own width in a style attribute.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self'; "
    "style-src 'self'; style-src-attr 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_READING = ("GET", "HEAD", "OPTIONS")


@dataclass(frozen=True)
class AccessSettings:
    """The flags of `serve` that say who may connect. Raises `BadInput` if they would leave the console open."""

    host: str = "127.0.0.1"
    public_urls: Sequence[str] = ()
    users: Path | None = None
    trusted_proxies: Sequence[str] = ()
    operator_group: str = "curvewatch-operators"
    user_header: str = "X-Forwarded-User"

    def __post_init__(self) -> None:
        for url in self.public_urls:
            if not (url.startswith(("http://", "https://")) and _host_of(url) and not urlsplit(url).path.strip("/")):
                raise BadInput(f"--public-url {url}: write it as https://NAME or http://NAME:PORT, with no path.")
        if not re.fullmatch(r"[A-Za-z0-9-]+", self.user_header):  # waitress drops a header with an underscore
            raise BadInput(f"--user-header {self.user_header}: use letters, digits and hyphens: X-Forwarded-Email.")
        if not (self.proxies or self.users) and (exposed := sorted(filter(_is_remote, self.names))):
            raise BadInput(
                f"Others could reach the console at {exposed[0] or 'every address'}, so it needs logins. "
                "Give --users FILE, made with `curvewatch user`, or --trusted-proxy ADDRESS."
            )

    @property
    def names(self) -> set[str]:
        """The host names that the console answers to."""
        return {"localhost", self.host.lower().strip("[]"), *map(_host_of, self.public_urls)}

    @property
    def proxies(self) -> list[IPv4Network | IPv6Network]:
        try:
            return [ip_network(proxy, strict=False) for proxy in self.trusted_proxies]
        except ValueError as error:
            raise BadInput(f"--trusted-proxy: {error}. Write an address or a range, such as 10.0.0.0/24.") from None


class Access:
    """Guards every route of `app`, and sets `g.user`. With no logins, whoever connects is an operator."""

    def __init__(self, app: Flask, settings: AccessSettings, sessions: Sessions) -> None:
        self._settings, self._sessions = settings, sessions
        self._names, self._proxies = settings.names, settings.proxies
        self._logins = Logins(settings.users) if settings.users else None
        self._has_logins = bool(self._logins or self._proxies)
        app.config.update(
            SECRET_KEY=sessions.key,
            # Two consoles on one host share their cookies, whatever their ports.
            SESSION_COOKIE_NAME=f"curvewatch-{hmac.new(sessions.key, b'cookie', 'sha256').hexdigest()[:8]}",
            SESSION_COOKIE_SAMESITE="Lax",
            SESSION_COOKIE_SECURE={url.partition(":")[0] for url in settings.public_urls} == {"https"},
            PERMANENT_SESSION_LIFETIME=SESSION,
        )
        app.jinja_env.globals |= {"has_logins": self._has_logins, "has_passwords": bool(self._logins)}
        app.before_request(self._guard)
        app.after_request(_add_headers)
        app.add_url_rule("/login", "login", self._login, methods=["GET", "POST"])
        app.add_url_rule("/logout", "logout", self._logout, methods=["POST"])

    def _guard(self) -> ResponseReturnValue | None:
        if request.endpoint == "healthz":  # probes use any name, and learn nothing
            return None
        # An address cannot be rebound, so any may stand for the console.
        if (name := _host_of(f"//{request.headers.get('Host', '')}")) not in self._names and not _is_address(name):
            abort(400, "The console does not answer to this host name. Add it with --public-url.")
        if self._is_cross_site():
            abort(403, "This request came from another site's page.")
        if request.endpoint in ("static", "stylesheet"):
            return None
        g.user = user = self._identify()
        if request.endpoint in ("login", "logout"):
            return None
        if user is None and self._logins and request.method == "GET" and not request.path.startswith("/api/"):
            return redirect(url_for("login", next=request.full_path.rstrip("?")))
        if user is None:
            through_proxy = f"Open the console through its proxy, which names you in {self._settings.user_header}."
            abort(401, "Log in first." if self._logins else through_proxy)
        if request.method not in _READING and user.role != "operator":
            abort(403, f"{user.name} is a viewer, and only operators can act.")
        return None

    def _is_cross_site(self) -> bool:
        """Whether the request is from another origin, and is no mere link from an alert or a dashboard."""
        headers, is_reading = request.headers, request.method in _READING
        is_link = is_reading and headers.get("Sec-Fetch-Dest") == "document"
        if headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none") and not is_link:
            return True
        # Browsers send that header only over HTTPS and to loopback. Scripts send none of these.
        origin = headers.get("Origin") or ("" if is_reading else headers.get("Referer"))
        own = {_address_of(url) for url in (f"//{headers.get('Host')}", *self._settings.public_urls)}
        return bool(origin and _address_of(origin) not in own)

    def _identify(self) -> User | None:
        if not self._has_logins:
            return User(session.get("name") or local_user(), "operator")
        address = request.remote_addr or ""
        if (header := self._settings.user_header) in request.headers and any(
            ip_address(address) in proxy for proxy in self._proxies
        ):
            # WSGI reads a header's bytes as Latin-1, and proxies write UTF-8.
            name = request.headers[header].encode("latin-1").decode(errors="replace").strip()
            groups = map(str.strip, request.headers.get(GROUPS_HEADER, "").split(","))
            return User(name, "operator" if self._settings.operator_group in groups else "viewer") if name else None
        if self._logins is None:
            return None
        if (given := request.authorization) and given.type == "basic":
            return self._logins.check(given.username or "", given.password or "", address)
        user = self._logins.user(session.get("name", ""))
        is_proven = user and session.get("proof") == self._proof(user)
        return user if is_proven and self._sessions.renew(session.get("token", "")) else None

    def _proof(self, user: User) -> str:
        """A digest for the cookie that changes with the password, and so ends that user's sessions."""
        return hmac.new(self._sessions.key, user.password_hash.encode(), "sha256").hexdigest()

    def _login(self) -> ResponseReturnValue:
        """Show or take the login form. With no logins it only asks for the name to put on notes."""
        if self._has_logins and not self._logins:
            abort(404, "The proxy logs you in.")
        if request.method != "POST":
            return render_template("login.html", error="")
        name, password = request.form.get("name", "").strip(), request.form.get("password", "")
        if self._logins is None:
            session.update(name=author_name(name))
        elif user := self._logins.check(name, password, request.remote_addr or ""):
            self._sessions.end(session.get("token", ""))  # of whoever used this browser before
            session.update(name=user.name, proof=self._proof(user), token=self._sessions.begin())
        else:
            return render_template("login.html", error="The name or the password is wrong."), 401
        session.permanent = True
        return redirect(local_path(request.args.get("next")), 303)

    def _logout(self) -> ResponseReturnValue:
        self._sessions.end(session.get("token", ""))
        session.clear()
        return redirect(url_for("login"), 303)


def has_logins() -> bool:
    return bool(current_app.jinja_env.globals["has_logins"])


def local_path(target: str | None) -> str:
    """`target` if it is a page of the console, and otherwise the first page.

    >>> [local_path(each) for each in ("/alarms?q=T1", "//elsewhere.example", "https://elsewhere.example", None)]
    ['/alarms?q=T1', '/', '/', '/']
    """
    return target if target and target[0] == "/" and target[1:2].isalpha() and target.isprintable() else "/"


def _add_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    if response.status_code == 401 and "Sec-Fetch-Mode" not in request.headers and request.endpoint != "login":
        response.headers["WWW-Authenticate"] = 'Basic realm="curvewatch"'
    return response


def _host_of(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _address_of(url: str) -> str:
    """The host and the port, as a browser writes them: without the scheme's own port.

    >>> _address_of("https://Wind.example:443/"), _address_of("http://wind.example:443")
    ('wind.example', 'wind.example:443')
    """
    scheme, _, rest = url.lower().partition("//")
    return rest.partition("/")[0].removesuffix({"http:": ":80", "https:": ":443"}.get(scheme, ""))


def _is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True


def _is_remote(name: str) -> bool:
    return not (ip_address(name).is_loopback if _is_address(name) else name == "localhost")
