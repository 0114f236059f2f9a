"""Reads query strings and the bodies of acts, and answers an act, for JSON and for the pages' forms alike."""

from collections.abc import Sequence
from typing import Any, TypeVar, get_origin

import msgspec
from flask import Response, flash, g, redirect, request
from flask.typing import ResponseReturnValue

from curvewatch.console import search
from curvewatch.console.acts import author_name
from curvewatch.console.web.access import has_logins, local_path
from curvewatch.results.calendar import Span
from detector.errors import BadInput
from streams.notes import Note, encode_note

S = TypeVar("S", bound=msgspec.Struct)


def arguments(kind: type[S]) -> S:
    """The query string as a `Struct`. Empty fields count as not given. Raises `BadInput`."""
    try:
        return msgspec.convert({key: value for key, value in request.args.items() if value}, kind, strict=False)
    except msgspec.ValidationError as error:
        raise BadInput(f"The query is not understood: {error}.") from None


def body(kind: type[S]) -> S:
    """The JSON or the form of a POST as a `Struct`. A list takes a form's repeated field. Raises `BadInput`."""
    data, fields = request.get_data(), {each.encode_name: each.type for each in msgspec.structs.fields(kind)}
    try:
        if request.is_json or data.lstrip().startswith(b"{"):  # `curl -d` calls its JSON a form
            return msgspec.json.decode(data or b"{}", type=kind)
        form = {
            key: values if get_origin(fields.get(key)) is list else values[0]
            for key, values in request.form.lists()
            if key != "next"
        }
        return msgspec.convert(form, kind, strict=False)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"The request is not understood: {error}. Its fields are: {', '.join(fields)}.") from None


def parse_span(first: str, last: str) -> Span:
    """Read the fields `from` and `to` in the page's time zone. Raises `BadInput`."""
    return search.parse_span(first, last, g.zone)


def author(given: str) -> str:
    """The name to put on a note. Somebody who is logged in cannot sign with another."""
    return author_name(g.user.name if has_logins() else given or g.user.name)


def answer(message: str, added: Sequence[Note]) -> ResponseReturnValue:
    """Confirm an act, whose notes are stored."""
    if is_plain_form():
        flash(message)
        return redirect(local_path(request.form.get("next")), 303)
    return as_json({"message": message, "notes": added}), 201


def is_plain_form() -> bool:
    """Whether a browser with no script sent a form, and so wants a page in return."""
    return request.mimetype == "application/x-www-form-urlencoded" and "text/html" in request.headers.get("Accept", "")


def as_json(value: Any) -> Response:
    """A JSON answer, in which NaN is null and a note has the form that it has on its topic."""
    return Response(msgspec.json.encode(_plain(value)), mimetype="application/json")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return msgspec.Raw(encode_note(value)) if isinstance(value, Note) else value
