"""Straight elements, written node by node as a format's documentation draws them."""

import numpy as np

from meshcert.elements import element_type

# Sheared, so that a wrong order cannot pass for a right one.
_SHEAR = np.array([[2, 0.25, 0.5], [0.5, 3, 0.25], [0.25, 0.5, 4]])
CORNERS = {
    "line": [[0, 0, 0], [1, 0, 0]],
    "tri": [[0, 0, 0], [1, 0, 0], [0, 1, 0]],
    "quad": [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]],
    "tet": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "pyramid": [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1]],
    "prism": [[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (0, 1))],
    "hex": [[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))],
}


def places(cell, words):
    """A point for each word: the mean of the corners that its digits name, counted from 1."""
    corners = np.array(CORNERS[cell]) @ _SHEAR
    return np.array([corners[[int(d) - 1 for d in word]].mean(axis=0) for word in words.split()])


def numbered(points):
    """The distinct points, and the number of each given one among those, from 1."""
    distinct, index = np.unique(points, axis=0, return_inverse=True)
    return distinct, (index.ravel() + 1).tolist()


def assert_straight(mesh, type, tolerance=1e-12):
    """Its elements are of this type, and affine images of the reference; solids right-handed."""
    (block,) = mesh.blocks
    assert block.type == type
    reference = element_type(type).reference_nodes
    design = np.column_stack([reference, np.ones(len(reference))])
    for nodes in mesh.points[block.cells]:
        fit = np.linalg.lstsq(design, nodes, rcond=None)[0]
        np.testing.assert_allclose(design @ fit, nodes, rtol=0, atol=tolerance)
        assert np.linalg.matrix_rank(fit[:-1]) == block.dimension
        assert block.dimension < 3 or np.linalg.det(fit[:3]) > 0


def written_by_gmsh(gmsh, type, path):
    """Has Gmsh write one element, and gives its nodes."""
    from meshcert.formats.gmsh.types import gmsh_types

    element = element_type(type)
    number = next(number for number, found in gmsh_types().items() if found.name == type)
    points = np.pad(element.reference_nodes, ((0, 0), (0, 3 - element.dimension))) @ _SHEAR
    tags = np.arange(1, len(points) + 1)
    entity = gmsh.model.addDiscreteEntity(element.dimension)
    gmsh.model.mesh.addNodes(element.dimension, entity, tags, points.ravel())
    gmsh.model.mesh.addElementsByType(entity, number, [7], tags)
    gmsh.write(str(path))
    return points
