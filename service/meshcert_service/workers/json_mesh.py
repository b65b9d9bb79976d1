"""A mesh as JSON: points and cells, or all that `meshcert.Client` sends of a `Mesh`."""

import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from meshcert import Block, FormatError, Mesh, MeshError, Note
from meshcert.elements import element_type
from meshcert.mesh import Role, Solver, Unread
from meshcert_service.failures import describe

EXAMPLE = {"points": [[0, 0], [1, 0], [0, 1]], "cells": {"tri3": [[0, 1, 2]]}}

Integer = Annotated[int, Field(ge=-(2**63), lt=2**63)]
Integers = Annotated[list[Integer], Field(fail_fast=True)]
Cells = Annotated[list[Integers], Field(fail_fast=True)]
# The constraint has pydantic refuse a lone surrogate, which no report could carry.
Text = Annotated[str, Field(max_length=10_000)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")


class _Block(_Strict):
    type: Text
    cells: Cells
    ids: Integers
    part: Text | None = None
    role: Role | None = None
    shell: bool = False
    groups: dict[Text, Integers] = {}


class _Unread(_Strict):
    type: Text
    count: Annotated[int, Field(ge=0, lt=2**48)]
    dimension: Annotated[int, Field(ge=0, le=3)] | None
    reason: Text


class _Note(_Strict):
    code: Text
    message: Text


class _Solver(_Strict):
    joins_nodes: bool = False


class _Mesh(_Strict):
    points: Annotated[list[Annotated[list[float], Field(fail_fast=True)]], Field(fail_fast=True)]
    cells: dict[Text, Cells] | None = None
    blocks: list[_Block] | None = None
    node_ids: Integers | None = None
    node_groups: dict[Text, Integers] = {}
    unread: list[_Unread] = []
    notes: list[_Note] = []
    format: Text | None = None
    solver: _Solver | None = None
    filled_nodes: Integers = []


def looks_like_json(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(256).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def read_json_mesh(path: Path) -> Mesh:
    try:
        given = _Mesh.model_validate(_parse(path))
    except ValidationError as error:
        raise MeshError(f"JSON mesh: {describe(error.errors())}") from error
    if (given.cells is None) == (given.blocks is None):
        raise MeshError("JSON mesh: give either 'cells' or 'blocks'")
    _require_width(given.points, len(given.points[0]) if given.points else 3, "points")
    for name, cells in (given.cells or {}).items():
        _require_width(cells, element_type(name).node_count, f"cells.{name}")
    return Mesh(
        given.points or np.empty((0, 3)),
        given.cells or [_block(block, at) for at, block in enumerate(given.blocks or ())],
        node_ids=given.node_ids,
        node_groups=given.node_groups,
        unread=[Unread(**dict(unread)) for unread in given.unread],
        notes=[Note(**dict(note)) for note in given.notes],
        format=given.format,
        solver=Solver(**dict(given.solver)) if given.solver else None,
        filled_nodes=given.filled_nodes,
    )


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


def _block(block: _Block, position: int) -> Block:
    _require_width(block.cells, element_type(block.type).node_count, f"blocks[{position}].cells")
    return Block(**dict(block))


def _require_width(rows: list[list[Any]], width: int, place: str) -> None:
    if set(map(len, rows)) - {width}:
        at = next(at for at, row in enumerate(rows) if len(row) != width)
        raise MeshError(f"JSON mesh: {place}[{at}] has {len(rows[at])} numbers, not {width}")
