"""Puts the Flask application together, and serves it with waitress."""

import logging
import mimetypes
from importlib.resources import files

from flask import Flask, Response, g, jsonify, render_template, request
from flask.typing import ResponseReturnValue
from jinja2 import StrictUndefined
from waitress.server import BaseWSGIServer, MultiSocketServer, create_server
from werkzeug.exceptions import BadRequest, HTTPException, ServiceUnavailable
from werkzeug.routing import BaseConverter

from curvewatch.console.acts import Unconfirmed
from curvewatch.console.sources.base import Source
from curvewatch.console.web import api, context, downloads, forms, pages, review, siblings
from curvewatch.console.web.access import Access, AccessSettings
from curvewatch.console.web.sessions import Sessions
from detector.errors import BadInput
from streams.errors import ServiceError

LARGEST_BODY = LARGEST_HEADERS = 32 * 1024  # bytes; the longest comment fits, however it is encoded
MAX_CONNECTIONS, THREADS, IDLE_SECONDS = 500, 8, 30
TITLES = {400: "That cannot be shown", 404: "There is no such page", 503: "Not ready yet"}
# Python takes these from Windows' registry, which may call a script text. A browser would then refuse to run it.
STATIC_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class _AnyName(BaseConverter):
    """A turbine's or a farm's name, which may hold slashes."""

    regex, part_isolating = "(?s:.+)", False


def create_app(source: Source, access: AccessSettings, sessions: Sessions) -> Flask:
    for suffix, kind in STATIC_TYPES.items():
        mimetypes.add_type(kind, suffix)
    app = Flask(__name__)
    app.jinja_options = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_BODY
    app.url_map.converters["name"], app.url_map.merge_slashes = _AnyName, False
    Access(app, access, sessions)
    context.install(app, source)
    for module in pages, api, review, siblings, downloads:
        app.register_blueprint(module.routes)

    report_style = files("curvewatch.report").joinpath("templates/style.css").read_bytes()
    app.add_url_rule("/report.css", "stylesheet", lambda: Response(report_style, mimetype="text/css"))
    app.add_url_rule("/healthz", "healthz", lambda: Response("ok\n", mimetype="text/plain"))
    app.register_error_handler(HTTPException, _error_page)
    app.register_error_handler(BadInput, lambda error: _error_page(BadRequest(str(error))))
    app.register_error_handler(Unconfirmed, lambda error: _error_page(BadRequest(str(error)), can_confirm=True))
    app.register_error_handler(ServiceError, lambda error: _error_page(ServiceUnavailable(str(error))))
    app.after_request(_skip_if_unchanged)
    return app


def _error_page(error: HTTPException, **fields: object) -> ResponseReturnValue:
    headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
    if error.code == 503 and request.method == "GET":
        headers.append(("Refresh", "3"))  # the page tries again by itself
    if request.path.startswith("/api/") and not forms.is_plain_form():
        return jsonify(error=error.description, **fields), error.code or 500, headers
    title = "Not saved" if request.method == "POST" and request.blueprint else TITLES.get(error.code or 0, error.name)
    dates = [
        name for name in ("from", "to", "since", "other_from", "other_to") if name in request.args and error.code == 400
    ]
    return render_template("message.html", title=title, text=error.description, dates=dates), error.code or 500, headers


def _skip_if_unchanged(response: Response) -> Response:
    """Answer 304 if nothing has changed, since an open page asks for itself every two seconds."""
    if request.method == "GET" and response.status_code == 200 and g.get("user") and response.is_sequence:
        response.headers["Cache-Control"] = "private, no-cache"
        response.add_etag()
        response.make_conditional(request)
    return response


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
            connection_limit=MAX_CONNECTIONS,
            channel_timeout=IDLE_SECONDS,
            max_request_body_size=2 * LARGEST_BODY,  # so that Flask refuses the first excess, with a clearer answer
            max_request_header_size=LARGEST_HEADERS,
            asyncore_use_poll=True,
        )
    except (OSError, ValueError) as error:
        raise ServiceError(f"Cannot listen on {host}:{port} ({error}). Give another --port or --host.") from None
