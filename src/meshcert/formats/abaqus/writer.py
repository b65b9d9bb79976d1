"""Abaqus and CalculiX input: nodes, elements and sets."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.abaqus.types import to_abaqus
from meshcert.formats.core import losses
from meshcert.formats.core.numerals import chunks, fields, join, lines
from meshcert.mesh import Block, Mesh, is_planar

_LARGEST_ID = 999_999_999
_PER_LINE = 16
_NAME_LENGTH = 80
# Surfaces in space that are not a solver's shells, such as the boundary of a solid.
_SURFACES = {"tri3": "SFM3D3", "quad4": "SFM3D4", "tri6": "SFM3D6", "quad8": "SFM3D8"}
# The labels of the element sets and of the node sets, by group.
_Sets = tuple[dict[str, str], dict[str, str]]


def write(stream: BinaryIO, mesh: Mesh) -> None:
    mesh = losses.points_as_nodes(mesh)
    stream.write(b"*HEADING\nMesh written by meshcert\n")
    parts = _split(mesh)
    if parts is None:
        mesh = losses.parts_as_groups(mesh)
    sets = _labels(losses.group_names(mesh.blocks)), _labels(mesh.node_groups)
    planar = is_planar(mesh) or mesh.points.shape[1] == 2
    if parts is None:
        _write_part(stream, mesh, sets, planar, mesh.dimension)
        return
    labels = _labels(parts, "parts")
    for name, part in parts.items():
        stream.write(f"*PART, NAME={labels[name]}\n".encode())
        _write_part(stream, part, sets, planar, mesh.dimension)
        stream.write(b"*END PART\n")
    stream.write(b"*ASSEMBLY, NAME=Assembly\n")
    for name in labels.values():
        stream.write(f"*INSTANCE, NAME={name}, PART={name}\n*END INSTANCE\n".encode())
    stream.write(b"*END ASSEMBLY\n")


def label(name: str) -> str:
    """A name as it stands on a keyword line."""
    plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", name)
    return name if plain else f'"{_clean(name)}"'


def write_ids(stream: BinaryIO, ids: Ints) -> None:
    """The data lines of a set."""
    whole = len(ids) - len(ids) % _PER_LINE
    table = ids[:whole].reshape(-1, _PER_LINE)
    for rows in chunks(len(table), _PER_LINE):
        stream.write(lines(table[rows], b", "))
    if whole < len(ids):
        stream.write(lines(ids[None, whole:], b", "))


def _labels(names: Iterable[str], what: str = "groups") -> dict[str, str]:
    """Solvers ignore letter case, so names must differ in more."""
    legal = losses.legal_names(names, _clean, what, str.upper)
    return {name: label(written) for name, written in legal.items()}


def _clean(name: str) -> str:
    # A reader that splits a keyword line at its commas does so inside quotes too.
    plain = "".join(c if c.isprintable() and c not in '",=' else "_" for c in name)
    return plain.encode()[:_NAME_LENGTH].decode(errors="ignore").strip() or "unnamed"


def _split(mesh: Mesh) -> dict[str, Mesh] | None:
    """Each part as a mesh; None unless every element is in a part and parts share no node."""
    parts: dict[str, list[Block]] = {}
    for block in mesh.blocks:
        if block.part is None:
            return None
        parts.setdefault(block.part, []).append(block)
    if not parts:
        return None
    owner = np.full(len(mesh.points), -1, np.int32)
    for index, blocks in enumerate(parts.values()):
        if any((owner[block.cells] >= 0).any() for block in blocks):
            return None
        for block in blocks:
            owner[block.cells] = index
    _adopt_free_nodes(owner, mesh.node_ids)
    meshes = {}
    for index, (name, blocks) in enumerate(parts.items()):
        own = np.flatnonzero(owner == index)
        groups = {k: own.searchsorted(v[owner[v] == index]) for k, v in mesh.node_groups.items()}
        if losses.is_whole_part(mesh.blocks, name, name):
            # An instance is read as a group of its name, and needs no set to say so.
            blocks = [
                replace(b, groups={k: v for k, v in b.groups.items() if k != name}) for b in blocks
            ]
        meshes[name] = Mesh(
            mesh.points[own],
            [replace(block, cells=own.searchsorted(block.cells)) for block in blocks],
            node_ids=None if mesh.node_ids is None else mesh.node_ids[own],
            node_groups={k: rows for k, rows in groups.items() if len(rows)},
        )
    return meshes


def _adopt_free_nodes(owner: np.ndarray, ids: Ints | None) -> None:
    """A node of no element joins the part before it, or the next once the ids have restarted."""
    free, used = np.flatnonzero(owner < 0), np.flatnonzero(owner >= 0)
    following = used.searchsorted(free)
    before, after = used[np.maximum(following - 1, 0)], used[np.minimum(following, len(used) - 1)]
    if ids is not None:
        restarts = np.cumsum(np.diff(ids, prepend=ids[0]) <= 0)
        before = np.where(restarts[free] == restarts[before], before, after)
    owner[free] = owner[before]


def _write_part(stream: BinaryIO, mesh: Mesh, sets: _Sets, planar: bool, dimension: int) -> None:
    nodes = losses.node_numbers(mesh.node_ids, len(mesh.points), _LARGEST_ID)
    ids = losses.element_numbers(mesh.blocks, _LARGEST_ID)
    stream.write(b"*NODE\n")
    for rows in chunks(len(nodes), 4):
        stream.write(join([fields(nodes[rows]), *map(deck_reals, mesh.points[rows].T)], b", "))
    for block, numbers in zip(mesh.blocks, ids, strict=True):
        keyword, order = _type(block, planar, dimension)
        stream.write(f"*ELEMENT, TYPE={keyword}\n".encode())
        for rows in chunks(len(block), len(order)):
            table = np.column_stack([numbers[rows], nodes[block.cells[rows][:, order]]])
            starts = range(0, table.shape[1], _PER_LINE)
            stream.write(join([fields(table[:, i : i + _PER_LINE], b", ") for i in starts], b",\n"))
    _write_sets(stream, "ELSET", sets[0], [b.groups for b in mesh.blocks], ids)
    _write_sets(stream, "NSET", sets[1], [mesh.node_groups], [nodes])


def _write_sets(
    stream: BinaryIO,
    keyword: str,
    labels: Mapping[str, str],
    groups: Sequence[Mapping[str, Ints]],
    ids: Sequence[Ints],
) -> None:
    for name, written in labels.items():
        if members := [i[own[name]] for own, i in zip(groups, ids, strict=True) if name in own]:
            stream.write(f"*{keyword}, {keyword}={written}\n".encode())
            write_ids(stream, np.concatenate(members))


def _type(block: Block, planar: bool, dimension: int) -> tuple[str, Sequence[int]]:
    found = to_abaqus(block.type, planar and not block.shell)
    if found is None:
        raise losses.no_such_type(block, "Abaqus")
    keyword, order = found
    if block.dimension == 2 and not block.shell and (dimension == 3 or block.role == "surface"):
        keyword = _SURFACES.get(block.type, keyword)
        if block.type not in _SURFACES:
            losses.warn(f"the format has no {block.type} surface; they are written as shells")
    elif block.role == "axisymmetric":
        keyword = keyword.replace("CPS", "CAX")
    if block.role in ("plane", "axisymmetric") and not keyword.startswith(("CPS", "CAX")):
        losses.warn(f"the {block.role} {block.type} elements are written as {keyword}")
    return keyword, order


def deck_reals(values: Floats) -> list[bytes]:
    """Exact text whose first 20 characters, all that CalculiX reads, hold no part of an exponent.

    Cut there, 6.123233995736766e-17 would be 0.6. From 1e19 up there is no such text.
    """
    texts = fields(values)
    size = np.abs(values)
    for row in np.flatnonzero((size < 1e-4) | ((size >= 1e16) & (size < 1e19))).tolist():
        if len(texts[row]) > 20:
            texts[row] = _without_exponent(float(values[row])).encode()
    return texts


def _without_exponent(value: float) -> str:
    if abs(value) > 1e-60:
        return np.format_float_positional(value, trim="-")
    # Three of these in full would pass the 256 characters of a line.
    digits, exponent = np.format_float_scientific(abs(value)).replace(".", "").split("e")
    return f"{'-' * (value < 0)}0.{'0' * 19}{digits}e{int(exponent) + 20}"
