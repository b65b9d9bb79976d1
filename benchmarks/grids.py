"""Conforming grids of any type with randomly shaken nodes, and the same mesh inside Gmsh."""

import numpy as np

from meshcert.cli.grids import shaken_grid as shaken_grid
from meshcert.elements import element_type

_GMSH_FAMILIES = {
    "tri": "Triangle",
    "quad": "Quadrangle",
    "tet": "Tetrahedron",
    "hex": "Hexahedron",
    "prism": "Prism",
}


def collapsed(nodes, element):
    """The side y = 1 loses its width: a triangle or a prism, stored with repeated nodes."""
    lattice = element.lattice
    rows = [lattice.index((0, *n[1:]) if n[1] == element.order else n) for n in lattice]
    shrunk = nodes.copy()
    # Nodes half-way to that side follow, so that the edges stay nearly straight.
    at = element.reference_nodes
    shrunk[..., 0] -= at[:, 0] * at[:, 1] * np.ptp(nodes[..., 0], axis=1, keepdims=True)
    return shrunk[:, rows]


def quarter_point(nodes, element):
    """The mid-side nodes next to the first vertex move to the quarter points."""
    nodes, first_middle = nodes.copy(), len(element.cell.vertices)
    for row, edge in enumerate(element.cell.edges, start=first_middle):
        if 0 in edge:
            nodes[:, row] = 0.75 * nodes[:, 0] + 0.25 * nodes[:, sum(edge)]
    return nodes


def load_into_gmsh(gmsh, mesh):
    """Make a mesh of one block Gmsh's current model, and return its element tags."""
    (block,) = mesh.blocks
    element = element_type(block.type)
    gmsh.clear()
    entity = gmsh.model.addDiscreteEntity(element.dimension)
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
    gmsh.model.mesh.addNodes(element.dimension, entity, np.arange(len(points)) + 1, points.ravel())
    family = _GMSH_FAMILIES[element.cell.name]
    kind = gmsh.model.mesh.getElementType(family, element.order, not element.complete)
    tags = np.arange(len(block)) + 1
    gmsh.model.mesh.addElementsByType(entity, kind, tags, block.cells.ravel() + 1)
    return tags


def start_gmsh():
    """Gmsh, quiet and on one thread."""
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.NumThreads", 1)
    return gmsh
