"""A stored part is a format version (one byte), a CRC-32 of the rest, and MessagePack."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import reduce
from operator import or_
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import msgspec
import numpy as np

from detector.curve.site import Floats, floats
from detector.errors import UnreadableState

T = TypeVar("T")
Migration = Callable[[str, Any], Any]  # takes a part's name and its plain values


class Stored(msgspec.Struct, array_like=True):
    """A class of the stored form. Its fields are stored by position."""


def stored_form(kind: Any) -> Any:
    """The type as it is stored: each dataclass or struct within it becomes an array of its fields, without names.

    A dataclass field with `stored_apart` in its metadata is left out.
    """
    if (origin := get_origin(kind)) in (list, dict, tuple, UnionType):
        parts = tuple(map(stored_form, get_args(kind)))
        return reduce(or_, parts) if origin is UnionType else origin[parts]
    if is_dataclass(kind):
        kept = [each for each in fields(kind) if "stored_apart" not in each.metadata]
    elif hasattr(kind, "__struct_config__") and not kind.__struct_config__.array_like:
        kept = list(msgspec.structs.fields(kind))  # type: ignore[arg-type]
    else:
        return kind
    hints = get_type_hints(kind)
    specs = [(each.name, stored_form(hints[each.name]), _default(each)) for each in kept]
    return msgspec.defstruct(kind.__name__, specs, bases=(Stored,))


def _default(field: Any) -> Any:
    if field.default_factory not in (MISSING, msgspec.NODEFAULT):
        return msgspec.field(default_factory=field.default_factory)
    return msgspec.NODEFAULT if field.default is MISSING else field.default


def seal(body: bytes, version: int) -> bytes:
    return bytes([version]) + zlib.crc32(body).to_bytes(4) + body


def unseal(parts: Mapping[str, bytes], name: str, newest: int) -> tuple[int, bytes]:
    """The part's version and body. Raises `UnreadableState`."""
    data = parts.get(name)
    if not data:
        raise UnreadableState(f"the part {name!r} is missing")
    version, body = data[0], data[5:]
    if data[1:5] != zlib.crc32(body).to_bytes(4) or version == 0:
        raise UnreadableState(f"the part {name!r} is corrupt")
    if version > newest:
        raise UnreadableState(f"it has format {version}, and this release reads up to {newest}; upgrade curvewatch")
    return version, body


def open_part(parts: Mapping[str, bytes], name: str, kind: type[T], steps: Mapping[int, Migration]) -> T:
    """Decode a part, after the `steps` that bring it up to date. Raises `UnreadableState`."""
    newest = max(steps) + 1
    stored_version, body = unseal(parts, name, newest)
    try:
        for version in range(stored_version, newest):
            body = encode(steps[version](name, msgspec.msgpack.decode(body)))
        return decode(body, kind)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise UnreadableState(f"the part {name!r} is corrupt ({error})") from error


def decode(body: bytes, kind: type[T]) -> T:
    return msgspec.msgpack.decode(body, type=kind, dec_hook=_to_array)


def recast(value: object, kind: type[T]) -> T:
    """A working object as its stored form, or the other way round."""
    return msgspec.convert(value, kind, from_attributes=True)


def _from_array(array: Any) -> Any:
    return (array.dtype.str, array.shape, array.tobytes()) if isinstance(array, np.ndarray) else array.tolist()


def _to_array(kind: type, stored: Any) -> Any:
    if kind is Floats:
        return floats(stored)
    dtype, shape, data = stored
    if dtype not in ("<f4", "<f8"):
        raise ValueError("not an array of floats")
    return np.frombuffer(data, dtype).reshape(shape)


encode = msgspec.msgpack.Encoder(enc_hook=_from_array).encode
