"""A nodal field through time. Each format's module has `frames`, which lists its time steps."""

import mmap
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError, OptionError
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data, quote
from meshcert.formats.vtk.composite import joined
from meshcert.mesh import Mesh, Note

_NAMES_SHOWN = 50


@dataclass(frozen=True)
class Frame:
    """One time step, which takes no room until it is loaded.

    time: None if the file gives none.
    load: gives the mesh, and the field with a row for each of its points; NaN where it has none.
    """

    time: float | None
    load: Callable[[], tuple[Mesh, Any]]


class NoFieldError(OptionError):
    """There is no nodal field of that name."""


def unreadable(time: float | None, error: FormatError) -> Frame:
    """A step that the file begins and does not finish."""

    def load() -> NoReturn:
        raise error

    return Frame(time, load)


def components(source: Source, field: str, names: Collection[str]) -> list[str]:
    """The arrays that make a field: itself, those listed with commas, or field_x, field_y, ..."""
    if field in names:
        return [field]
    if all(part in names for part in field.split(",")):
        return field.split(",")
    if len(alike := [name for name in set(names) if name.lower() == field.lower()]) == 1:
        return alike
    pattern = re.compile(re.escape(field) + "[_ .:]?([xyz])", re.IGNORECASE)
    axes = sorted((m[1].lower(), name) for name in set(names) if (m := pattern.fullmatch(name)))
    if "".join(axis for axis, _ in axes) in ("x", "xy", "xyz"):
        return [name for _, name in axes]
    known = list(dict.fromkeys(names))
    listed = ", ".join(map(quote, known[:_NAMES_SHOWN])) + ", ..." * (len(known) > _NAMES_SHOWN)
    there = f"its nodal fields are {listed}" if known else "it has none"
    raise NoFieldError(f"{source.name}: has no nodal field {quote(field)}; {there}")


def one_frame(source: Source, mesh: Mesh, arrays: Mapping[str, Any], field: str) -> list[Frame]:
    values = np.column_stack([arrays[name] for name in components(source, field, arrays)])
    return [Frame(None, lambda: (mesh, values))]


def by_node_id(mesh: Mesh, ids: Ints, values: Floats) -> Floats:
    assert mesh.node_ids is not None
    rows = Numbering(mesh.node_ids).rows(ids)
    field = np.full((len(mesh.points), values.shape[1]), np.nan)
    field[rows[rows >= 0]] = values[rows >= 0]
    return field


def joined_field(
    source: Source, parts: Sequence[tuple[str, Mesh, Mapping[str, Any]]], field: str
) -> tuple[Mesh, Floats]:
    """From the name, the mesh and the point arrays of each part."""
    names = components(source, field, [name for _, _, arrays in parts for name in arrays])
    pieces = [
        (len(mesh.points), np.column_stack([arrays[name] for name in names]))
        if arrays.keys() >= set(names)
        else (len(mesh.points), None)
        for _, mesh, arrays in parts
    ]
    return stacked(source, joined(source, [part[:2] for part in parts]), pieces)


def stacked(
    source: Source, mesh: Mesh, pieces: Sequence[tuple[int, Floats | None]]
) -> tuple[Mesh, Floats]:
    """One field from each part's count of points and its values. A part without any stays put."""
    widths = {values.shape[1] for _, values in pieces if values is not None}
    if len(widths) != 1:
        raise source.error("expected the field to have as many components in every part")
    (width,) = widths
    if still := sum(values is None and count > 0 for count, values in pieces):
        message = f"{still} of the {len(pieces)} parts lack the field, and were not displaced"
        mesh = mesh.replace(notes=(*mesh.notes, Note("field-absent", message)))
    return mesh, np.vstack([np.zeros((n, width)) if own is None else own for n, own in pieces])


def release(data: Data) -> None:
    """Give back the pages of a mapped file, which would else add up over its steps."""
    if isinstance(data, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        data.madvise(mmap.MADV_DONTNEED)
