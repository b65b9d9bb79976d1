"""A mesh that the solver accepts, cut into pieces that fit the cache."""

import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.errors import ElementTypeError, MeshError
from meshcert.formats import as_mesh
from meshcert.mesh import Block, Mesh, signed_points
from meshcert.pseudo.element import Basis, convex_basis, listed, require_convex
from meshcert.pseudo.geometry import TYPES, determinant, frame, quadrature
from meshcert.spatial.adjacency import match_facets
from meshcert.topology import find_faults

# Two gradients times J have degree 6 each way at most, so a constant A is integrated exactly.
_GAUSS_POINTS = 4
_ELEMENTS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Piece:
    """Some elements with their quadrature: points (n, q, d) and weights (n, q)."""

    cells: Ints
    ids: Ints
    basis: Basis
    points: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class Domain:
    """The elements of a mesh's highest dimension as one block, on points of that dimension."""

    points: Floats
    block: Block

    @classmethod
    def of(cls, mesh: Mesh) -> "Domain":
        if isinstance(mesh, str | os.PathLike):
            raise MeshError(f"expected a Mesh, not {type(mesh).__name__}")
        mesh = as_mesh(mesh)
        dimension = mesh.dimension
        only = "pseudo-conforming elements are quad4 or hex8"
        for unread in mesh.unread:
            if unread.dimension in (dimension, None):
                raise ElementTypeError(f"{only}, and the mesh has {unread.count} {unread.type}")
        blocks = [block for block in mesh.blocks if len(block) and block.dimension == dimension]
        if not blocks:
            raise MeshError("the mesh has no elements")
        for block in blocks:
            if block.type != TYPES.get(dimension):
                raise ElementTypeError(f"{only}, not {block.type}: {listed(block.ids)}")
        points = signed_points(mesh)
        if points.shape[1] != dimension:
            raise MeshError("the quad4 elements must lie in one plane z = const")
        cells, ids = np.vstack([b.cells for b in blocks]), np.concatenate([b.ids for b in blocks])
        require_convex(points[cells], ids)
        return cls(points, Block(TYPES[dimension], cells, ids))

    def pieces(self, space: str) -> Iterator[Piece]:
        for start in range(0, len(self.block), _ELEMENTS_AT_ONCE):
            rows = slice(start, start + _ELEMENTS_AT_ONCE)
            cells, ids = self.block.cells[rows], self.block.ids[rows]
            nodes = self.points[cells]
            basis = convex_basis(nodes, ids, space)
            yield Piece(cells, ids, basis, *quadrature(nodes, _GAUSS_POINTS))

    def boundary(self) -> Ints:
        """The nodes of the faces that one element has. Neighbours must not overlap."""
        match = match_facets([self.block])
        # Winding is free, but neighbours wound unlike must run along their face the same way.
        mirrored = determinant(frame(self.points[self.block.cells])[1]) < 0
        first, second = match.elements(match.pairs[:, 0]), match.elements(match.pairs[:, 1])
        folded = match.opposed == (mirrored[first] != mirrored[second])
        if folded.any():
            ids = self.block.ids[np.union1d(first[folded], second[folded])]
            raise MeshError(f"the mesh folds over itself at {listed(ids)}")
        return np.unique(np.concatenate([nodes for _, _, nodes in match.cells(match.boundary)]))


def require_conforming(mesh: Mesh) -> None:
    """An unmatched face inside the mesh would be taken for boundary, and its nodes fixed."""
    blocks = [block for block in mesh.blocks if block.dimension == mesh.dimension]
    for fault in find_faults(mesh.replace(blocks=blocks), limit=1):
        # `Domain.boundary` tells a harmless change of winding from a fold.
        open_inside = fault.code == "coincident-nodes" and not mesh.solver.joins_nodes
        if (fault.severe or open_inside) and fault.code != "inconsistent-orientation":
            first = [listed(np.array(ids)) for ids in fault.elements]
            first += [listed(np.array(ids), "node") for ids in fault.nodes]
            raise MeshError(f"the mesh does not conform at {' and '.join(first)}: {fault.message}")
