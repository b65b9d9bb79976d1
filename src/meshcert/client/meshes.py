"""A `Mesh` as the JSON that the server takes and gives. The dataclasses' fields are its members."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from meshcert.mesh import Mesh, require_finite

T = TypeVar("T")

_type_hints = cache(get_type_hints)


def mesh_document(mesh: Mesh) -> dict[str, Any]:
    # The arrays are the caller's, who may have changed them; JSON would turn NaN into null.
    require_finite(mesh)
    document: dict[str, Any] = _plain(mesh)
    # A server of the first release refuses these members, so they go only where they say something.
    if mesh.solver == Mesh([[0, 0]], (), format=mesh.format).solver:
        del document["solver"]
    if not len(mesh.filled_nodes):
        del document["filled_nodes"]
    for block in document["blocks"]:
        for name, implied in (("basis", ["equispaced"]), ("role", [None, "shell"])):
            if block[name] in implied:
                del block[name]
    return document


def from_document(record: type[T], data: Mapping[str, Any]) -> T:
    """A dataclass from its members. A newer server may send more of them, an older one fewer."""
    hints = field_types(record)
    return record(**{name: _typed(hints[name], data[name]) for name in hints if name in data})


def field_types(record: Any) -> dict[str, Any]:
    hints = _type_hints(record)
    return {field.name: hints[field.name] for field in fields(record)}


def without_none(hint: Any) -> Any:
    """X, of the annotation `X | None`; any other as it is."""
    if get_origin(hint) not in (Union, UnionType):
        return hint
    (only,) = (choice for choice in get_args(hint) if choice is not NoneType)
    return only


def _plain(value: Any) -> Any:
    """Unlike `dataclasses.asdict`, it copies no array."""
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return list(map(_plain, value)) if isinstance(value, tuple | list) else value


def _typed(hint: Any, value: Any) -> Any:
    """With the dataclasses and tuples that JSON made into objects and lists."""
    if value is None:
        return None
    hint = without_none(hint)
    if isinstance(hint, type) and is_dataclass(hint):
        return from_document(hint, value)
    origin, items = get_origin(hint), get_args(hint)
    if origin is tuple:
        items = items[:1] * len(value) if items[-1] is ... else items
        return tuple(_typed(item, one) for item, one in zip(items, value, strict=True))
    if origin in (Mapping, dict):
        return {key: _typed(items[1], one) for key, one in value.items()}
    return value
