"""MFEM's .mesh: conforming, non-conforming and inline meshes, straight or curved."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import QUAD, TET, TRI
from meshcert.elements.symmetry import facets
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.records import rows_by_value
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.mfem.dofs import Piece
from meshcert.formats.mfem.geometries import Elements, first_appearances
from meshcert.formats.mfem.nodes import read_collection, read_nodes
from meshcert.formats.mfem.refinement import read_refined
from meshcert.formats.mfem.sections import (
    Contents,
    dimension_of,
    read_conforming,
    read_inline,
    takes,
)
from meshcert.mesh import Mesh, Solver

_HEADER = re.compile(rb"\s*+MFEM (NC |INLINE |NURBS (?:NC-patch )?|)mesh v(\S*+)")
_VERSIONS = {
    b"": (b"1.0", b"1.1", b"1.2", b"1.3"),
    b"NC ": (b"1.0", b"1.1", b"1.2"),
    b"INLINE ": (b"1.0",),
}


def recognises(source: Source) -> bool:
    return bool(_HEADER.match(source.head))


def read(source: Source) -> Mesh:
    if not (header := _HEADER.match(source.text)):
        raise source.error("expected a first line such as MFEM mesh v1.0", line=1)
    kind, version = header.groups()
    cursor, builder = TextCursor(source, header.end(), comments=b"#"), MeshBuilder(source)
    if kind in _VERSIONS and version not in _VERSIONS[kind]:
        raise source.error(f"version {quote(version)} is not known", line=1)
    if kind == b"INLINE ":
        _add_straight(builder, source, read_inline(cursor))
        return builder.finish()

    cursor.expect(b"dimension")
    dimension = dimension_of(cursor, "the dimension")
    if kind.startswith(b"NURBS"):
        cursor.expect(b"elements")
        count = cursor.count("the number of patches")
        builder.add_unread("NURBS patch", count, dimension, "rational maps are not supported")
        return builder.finish()
    if kind == b"NC ":
        contents = read_refined(cursor, dimension, scaled=version == b"1.1")
    else:
        contents = read_conforming(cursor, dimension)
    builder.solver = Solver(joins_nodes=contents.hanging)
    if contents.points is not None:
        _add_straight(builder, source, contents)
    elif len(contents.elements) and not _add_curved(builder, cursor, contents):
        return builder.finish()
    if takes(cursor, b"mfem_serial_mesh_end"):
        builder.note("partition", "the file holds one part of a parallel mesh")
    elif kind or version > b"1.1":
        cursor.expect(b"mfem_mesh_end")
    mesh = builder.finish()
    # On loading, MFEM turns these over if they are mirrored, unless nodes are discontinuous.
    turned = all(cell in (TRI, QUAD, TET) for cell, *_ in contents.elements.by_cell())
    if turned and mesh.points.shape[1] == dimension and not mesh.solver.joins_nodes:
        return mesh.replace(solver=Solver(either_winding=True))
    return mesh


def _add_straight(builder: MeshBuilder, source: Source, contents: Contents) -> None:
    points = contents.points
    assert points is not None
    builder.add_nodes(np.arange(len(points)) if contents.ids is None else contents.ids, points)
    for boundary, elements in enumerate((contents.elements, contents.boundary)):
        for cell, rows, vertices in elements.by_cell():
            groups = _groups(source, contents, rows, boundary=bool(boundary))
            builder.add_elements(find_type(cell, 1).name, rows, vertices, groups=groups)


def _add_curved(builder: MeshBuilder, cursor: TextCursor, contents: Contents) -> bool:
    """Returns whether the nodes could be read."""
    name, collection = read_collection(cursor)
    for cell, rows, _ in contents.elements.by_cell():
        if collection is None or not collection.holds(cell):
            why = f"its nodes in the collection {quote(name)} are not supported"
            builder.add_unread(cell.name, len(rows), contents.dimension, why)
    if collection is None:
        return False
    ids, points, pieces = read_nodes(cursor, contents.elements, collection, name)
    builder.add_nodes(ids, points)
    faces = _boundary(contents.boundary, pieces)
    for boundary, piece in [*((False, p) for p in pieces), *((True, p) for p in faces)]:
        groups = _groups(cursor.source, contents, piece.rows, boundary=boundary)
        element = piece.element
        builder.add_elements(
            element.name, piece.rows, piece.nodes, basis=element.basis, groups=groups
        )
    if not collection.continuous:
        builder.solver = Solver(joins_nodes=True)
    if collection.resampled:
        builder.note(
            "resampled",
            f"the nodes of {quote(name)} were moved to the Gauss-Lobatto points of the same maps; "
            "the verdicts are of those, which differ from the file's by rounding",
        )
    return True


def _boundary(boundary: Elements, pieces: list[Piece]) -> Iterator[Piece]:
    """The boundary elements that are facets of elements, with the nodes that those have there."""
    for cell, rows, vertices in boundary.by_cell():
        keys, nodes, element = [], [], None
        for piece in pieces:
            touched = np.isin(piece.vertices, vertices)
            for local, facet in zip(piece.element.cell.facets, facets(piece.element), strict=True):
                if facet.element.cell is cell:
                    near, element = touched[:, local].all(axis=1), facet.element
                    keys.append(piece.vertices[near][:, local])
                    nodes.append(piece.nodes[near][:, facet.nodes])
        if element:
            numbers, firsts = first_appearances(np.sort(np.vstack([*keys, vertices])))
            match = firsts[numbers[-len(rows) :]]
            found = match < len(numbers) - len(rows)
            yield Piece(element, rows[found], vertices[found], np.vstack(nodes)[match[found]])


def _groups(
    source: Source, contents: Contents, rows: Ints, *, boundary: bool
) -> Mapping[str, Ints]:
    """Each attribute is a group, and so is each named set of them."""
    elements = contents.boundary if boundary else contents.elements
    members = dict(rows_by_value(elements.attributes[rows]))
    groups = {f"{'boundary' if boundary else 'attribute'} {n}": own for n, own in members.items()}
    for name, attributes in (contents.boundary_sets if boundary else contents.sets).items():
        if parts := [members[n] for n in set(attributes.tolist()) if n in members]:
            source.expand(8 * sum(map(len, parts)))
            groups[name] = np.concatenate(parts)
    return groups
