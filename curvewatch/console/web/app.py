"""Puts the Flask application together, and serves it with waitress."""

import logging
import secrets
from importlib.resources import files
from pathlib import Path

from flask import Flask, Response, g, jsonify, render_template, request
from flask.typing import ResponseReturnValue
from jinja2 import StrictUndefined
from waitress.server import BaseWSGIServer, MultiSocketServer, create_server
from werkzeug.exceptions import BadRequest, HTTPException, ServiceUnavailable
from werkzeug.routing import BaseConverter

from curvewatch.console.sources.base import Source
from curvewatch.console.web import api, context, forms, pages
from curvewatch.console.web.access import Access, AccessSettings
from detector.errors import BadInput
from streams.errors import ServiceError

LARGEST_BODY = LARGEST_HEADERS = 32 * 1024  # bytes; the longest comment fits, however it is encoded
MOST_CONNECTIONS, THREADS, IDLE_SECONDS = 500, 8, 30


class _AnyName(BaseConverter):
    """A turbine's or a farm's name, which may hold slashes."""

    regex, part_isolating = "(?s:.+)", False


def create_app(source: Source, access: AccessSettings, secret: bytes) -> Flask:
    """`secret` signs the session cookies."""
    app = Flask(__name__)
    app.jinja_options = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_BODY
    app.url_map.converters["name"], app.url_map.merge_slashes = _AnyName, False
    Access(app, access, secret)
    context.install(app, source)
    app.register_blueprint(pages.routes)
    app.register_blueprint(api.routes)

    report_style = files("curvewatch.report").joinpath("templates/style.css").read_bytes()
    app.add_url_rule("/report.css", "stylesheet", lambda: Response(report_style, mimetype="text/css"))
    app.add_url_rule("/healthz", "healthz", lambda: Response("ok\n", mimetype="text/plain"))
    app.register_error_handler(HTTPException, _error_page)
    app.register_error_handler(BadInput, lambda error: _error_page(BadRequest(str(error))))
    app.register_error_handler(ServiceError, lambda error: _error_page(ServiceUnavailable(str(error))))
    app.after_request(_skip_if_unchanged)
    return app


def _error_page(error: HTTPException) -> ResponseReturnValue:
    headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
    if error.code == 503 and request.method == "GET":
        headers.append(("Refresh", "3"))  # the page tries again by itself
    if request.path.startswith("/api/") and not forms.is_plain_form():
        return jsonify(error=error.description), error.code or 500, headers
    return render_template("message.html", title=error.name, text=error.description), error.code or 500, headers


def _skip_if_unchanged(response: Response) -> Response:
    """An open page asks for itself every two seconds, and mostly gets 304."""
    if request.method == "GET" and response.status_code == 200 and g.get("user"):
        response.headers["Cache-Control"] = "private, no-cache"
        response.add_etag()
        response.make_conditional(request)
    return response


def session_secret(folder: Path) -> bytes:
    """It is kept, so that a restart logs nobody out."""
    path = folder / "session.key"
    path.touch(0o600)
    if len(secret := path.read_bytes()) < 32:
        path.write_bytes(secret := secrets.token_bytes(32))
    return secret


def listen(app: Flask, host: str, port: int) -> BaseWSGIServer | MultiSocketServer:
    """Open the port. The server answers once it is `run`. Raises `ServiceError`."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns whenever a request waits its turn
    try:
        return create_server(
            app,
            host=host,
            port=port,
            ident="curvewatch",
            threads=THREADS,
            connection_limit=MOST_CONNECTIONS,
            channel_timeout=IDLE_SECONDS,
            max_request_body_size=2 * LARGEST_BODY,  # so that Flask refuses the first excess, with a clearer answer
            max_request_header_size=LARGEST_HEADERS,
            asyncore_use_poll=True,
        )
    except (OSError, ValueError) as error:
        raise ServiceError(f"Cannot listen on {host}:{port} ({error}). Give another --port or --host.") from None
