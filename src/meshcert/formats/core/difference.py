"""How a mesh differs from its file's, and the proof that a patched file holds it."""

from dataclasses import dataclass, field, replace

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.mesh import Block, Mesh, require_nodes

# What a transform and its inverse may cost, relative to the largest coordinate. A part may be
# drawn far from where its instance puts it.
_ROUNDING = 1e-9


class PatchError(FormatError):
    """The file cannot take the change and keep its meaning. `write` can still write the mesh."""


@dataclass(frozen=True)
class Renumbered:
    """Some rows of a block, with their (n, nodes) node ids before and after."""

    block: Block
    rows: Ints
    old: Ints
    new: Ints


@dataclass(frozen=True)
class Patched:
    """A file's new bytes and the mesh they must hold. rounded: the points that are transformed."""

    data: bytes
    mesh: Mesh
    rounded: Bools | bool = False
    warnings: list[str] = field(default_factory=list)


def refusal(source: Source, why: str) -> PatchError:
    return PatchError(f"{source.name} cannot be changed in place: {why}")


def difference(source: Source, before: Mesh, after: Mesh) -> tuple[Ints, list[Renumbered]]:
    """The rows of the points that moved, and the elements whose node lists changed."""
    ids = before.node_ids
    if ids is None or before.points.shape != after.points.shape or not _same_ids(before, after):
        raise refusal(source, "its nodes and elements are not those of the mesh; has it changed?")
    renumbered = []
    for old, new in zip(before.blocks, after.blocks, strict=True):
        require_nodes(after, new)
        if len(rows := np.flatnonzero((old.cells != new.cells).any(axis=1))):
            renumbered.append(Renumbered(old, rows, ids[old.cells[rows]], ids[new.cells[rows]]))
    return np.flatnonzero((before.points != after.points).any(axis=1)), renumbered


def require_written(source: Source, wanted: Patched, written: Mesh) -> None:
    """Raise unless the mesh that was read back is the one that was wanted."""
    if not _same_ids(written, wanted.mesh) or written.node_ids is None:
        raise refusal(source, "the result would have other nodes or elements")
    points = in_space(wanted.mesh.points)
    allowed = np.where(wanted.rounded, _ROUNDING * np.abs(points).max(initial=0), 0)
    if (off := ~(np.abs(in_space(written.points) - points).max(axis=1) <= allowed)).any():
        raise refusal(source, f"node {written.node_ids[off.argmax()]} would be out of place")
    for block, other in zip(written.blocks, wanted.mesh.blocks, strict=True):
        if (off := (block.cells != other.cells).any(axis=1)).any():
            why = "would have the wrong nodes; is it generated from another?"
            raise refusal(source, f"{element_name(block.ids[off.argmax()], block.part)} {why}")


def with_pieces_last(source: Source, wanted: Mesh, written: Mesh) -> Mesh:
    """A file has the nodes and elements that splitting adds beside their own kind; a mesh, last.

    Gives what was read back in the mesh's order, and raises unless their groups agree.
    """
    assert wanted.node_ids is not None and written.node_ids is not None
    rows = _rows_of(wanted.node_ids, written.node_ids)
    orders = [_rows_of(a.ids, b.ids) for a, b in zip(wanted.blocks, written.blocks, strict=False)]
    if rows is None or any(order is None for order in orders):
        raise refusal(source, "the result would have other nodes or elements")
    blocks, pairs = [], [(wanted.node_groups, written.node_groups, rows)]
    for block, other, order in zip(wanted.blocks, written.blocks, orders, strict=False):
        assert order is not None
        blocks.append(replace(block, cells=np.argsort(rows)[other.cells[order]]))
        pairs.append((block.groups, other.groups, order))
    for groups, others, order in pairs:
        for name in sorted(groups.keys() | others.keys()):
            own = order[groups.get(name, order[:0])]
            if len(np.setxor1d(own, others.get(name, order[:0]))):
                raise refusal(source, f"the set {quote(name)} would not follow the split elements")
    return wanted.replace(points=written.points[rows], blocks=blocks)


def _rows_of(wanted: Ints, found: Ints) -> Ints | None:
    """Where each id is. One that several parts use comes in the same order in both."""
    first, second = np.argsort(wanted, kind="stable"), np.argsort(found, kind="stable")
    return second[np.argsort(first)] if np.array_equal(wanted[first], found[second]) else None


def element_name(id: int, part: str | None) -> str:
    return f"element {id} of {quote(part)}" if part else f"element {id}"


def in_space(points: Floats) -> Floats:
    return points if points.shape[1] == 3 else np.pad(points, ((0, 0), (0, 1)))


def _same_ids(file: Mesh, mesh: Mesh) -> bool:
    return (
        file.node_ids is not None
        and mesh.node_ids is not None
        and np.array_equal(file.node_ids, mesh.node_ids)
        and len(file.blocks) == len(mesh.blocks)
        and all(
            (a.type, a.part) == (b.type, b.part) and np.array_equal(a.ids, b.ids)
            for a, b in zip(file.blocks, mesh.blocks, strict=True)
        )
    )
