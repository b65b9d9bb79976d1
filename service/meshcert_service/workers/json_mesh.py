"""A mesh as JSON: points and cells, or all that `meshcert.Client` sends of a `Mesh`."""

import json
from functools import cache
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from meshcert import Block, FormatError, Mesh, MeshError
from meshcert.client.meshes import from_document
from meshcert.elements import element_type
from meshcert.mesh import Unread
from meshcert_service.failures import describe
from meshcert_service.workers.schema import Integers, Overrides, Text, member_types, object_type

EXAMPLE = {"points": [[0, 0], [1, 0], [0, 1]], "cells": {"tri3": [[0, 1, 2]]}}

_Cells = Annotated[list[Integers], Field(fail_fast=True)]
_Point = Annotated[list[float], Field(fail_fast=True)]
_OVERRIDES: Overrides = {
    (Mesh, "points"): Annotated[list[_Point], Field(fail_fast=True)],
    (Block, "cells"): _Cells,
    (Unread, "count"): Annotated[int, Field(ge=0, lt=2**48)],
    (Unread, "dimension"): Annotated[int, Field(ge=0, le=3)] | None,
}


@cache
def _validator() -> TypeAdapter[dict[str, Any]]:
    members = member_types(Mesh, _OVERRIDES)
    unread = member_types(Unread, _OVERRIDES)
    members["unread"] = GenericAlias(list, object_type("Unread", unread, required=set(unread)))
    members |= {name: members[name] | None for name in ("blocks", "solver")}
    members["cells"] = dict[Text, _Cells] | None
    return TypeAdapter(object_type("Mesh", members, required={"points"}))


def opens_with(path: Path, bracket: bytes) -> bool:
    """How JSON is told from other files."""
    with path.open("rb") as file:
        return file.read(256).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(bracket)


def read_json_mesh(path: Path) -> Mesh:
    try:
        given = _validator().validate_python(_parse(path))
    except ValidationError as error:
        raise MeshError(f"JSON mesh: {describe(error.errors())}") from error
    points, cells, blocks = given["points"], given.get("cells"), given.get("blocks")
    if (cells is None) == (blocks is None):
        raise MeshError("JSON mesh: give either 'cells' or 'blocks'")
    _require_width(points, len(points[0]) if points else 3, "points")
    for name, rows in (cells or {}).items():
        _require_width(rows, element_type(name).node_count, f"cells.{name}")
    for at, block in enumerate(blocks or ()):
        width = element_type(block["type"]).node_count
        _require_width(block["cells"], width, f"blocks[{at}].cells")
    given |= {"points": points or np.empty((0, 3)), "blocks": blocks or ()}
    mesh = from_document(Mesh, given)
    return mesh.replace(blocks=cells) if cells else mesh


def _parse(path: Path) -> dict[str, Any]:
    text = path.read_bytes()
    if not text.strip():
        raise FormatError("JSON mesh: the body is empty")
    try:
        # This parser takes NaN, as Python's writes it, so that the error can name the point.
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"JSON mesh: {error}") from error
    if not isinstance(document, dict):
        raise FormatError("JSON mesh: expected an object with 'points' and 'cells'")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The last of two equal keys would win, and the other's elements go unchecked."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {key!r} appears twice")
        members[key] = value
    return members


def _require_width(rows: list[list[Any]], width: int, place: str) -> None:
    if set(map(len, rows)) - {width}:
        at = next(at for at, row in enumerate(rows) if len(row) != width)
        raise MeshError(f"JSON mesh: {place}[{at}] has {len(rows[at])} numbers, not {width}")
