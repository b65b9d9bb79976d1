"""Meshes and boundaries for the tests of `curve` and `triangulate`, and Gmsh's count of faults."""

import warnings
from itertools import permutations

import numpy as np

import meshcert
from meshcert.elements import element_type, jacobian
from meshcert.elements.symmetry import mirror
from meshcert.spatial.adjacency import match_facets


def onto_sphere(points):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def shell_sector(shape, first=0.02):
    """Graded layers outside part of the unit circle or sphere, which is the node group "wall"."""
    element = element_type(shape)
    across = np.meshgrid(*[np.linspace(-0.4, 0.4, 4)] * (element.dimension - 1), indexing="ij")
    rays = onto_sphere(np.column_stack([*map(np.ravel, across), np.ones(across[0].size)]))
    radii = 1 + np.append(0, np.geomspace(first, 0.32, 5))
    points = (rays[:, None] * radii[:, None]).reshape(-1, element.dimension)
    index = np.arange(len(points)).reshape(*across[0].shape, len(radii))
    origins = np.argwhere(np.ones(np.subtract(index.shape, 1)))
    corners = (origins[:, None, None] + _pieces(shape)).reshape(-1, *element.reference_nodes.shape)
    cells = index[tuple(np.moveaxis(corners, -1, 0))]
    mirrored = jacobian(element, points[cells], element.reference_nodes[:1]) < 0
    cells = np.where(mirrored, cells[:, mirror(element)], cells)
    return meshcert.Mesh(points, {shape: cells}, node_groups={"wall": index[..., 0].ravel()})


def _pieces(shape):
    """The unit square or cube, cut into cells of this shape."""
    cell = element_type(shape).cell
    if shape in ("quad4", "hex8"):
        return np.array([cell.vertices])
    if shape == "prism6":
        return np.array([[(*v, z) for z in (0, 1) for v in tri] for tri in _pieces("tri3")])
    steps = np.array(list(permutations(np.eye(cell.dimension, dtype=int))))
    return np.pad(steps, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)


def nodes_on_boundary(mesh):
    match = match_facets([block for block in mesh.blocks if block.dimension == mesh.dimension])
    found = np.zeros(len(mesh.points), dtype=bool)
    for _, _, cells in match.cells(match.boundary):
        found[cells] = True
    return found


def circle(segments, radius=1.0, centre=(0, 0)):
    """The nodes of a loop, vertices and middles in turn."""
    angles = np.pi * np.arange(2 * segments) / segments
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def polygon(*corners):
    corners = np.array(corners, dtype=float)
    return np.stack([corners, (corners + np.roll(corners, -1, 0)) / 2], axis=1).reshape(-1, 2)


def boundary(*loops):
    """line3 elements with the ids 1, 2, 3, ... in the order of the loops."""
    firsts = np.cumsum([0, *map(len, loops)])
    cells = np.vstack(
        [
            first + (np.arange(0, len(loop), 2)[:, None] + [0, 2, 1]) % len(loop)
            for first, loop in zip(firsts, loops, strict=False)
        ]
    )
    lines = meshcert.Block("line3", cells, np.arange(1, len(cells) + 1))
    return meshcert.Mesh(np.vstack(loops), [lines], node_ids=np.arange(1, firsts[-1] + 1))


def gmsh_recount(gmsh, folder, mesh):
    """How many elements of the highest dimension Gmsh reads from the written mesh, and how many
    it finds invalid."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", meshcert.WriteWarning)
        meshcert.write(folder / "recount.msh", mesh)
    return gmsh_count(gmsh, folder / "recount.msh")


def gmsh_count(gmsh, path):
    gmsh.clear()
    gmsh.open(str(path))
    dimension = gmsh.model.getDimension()
    kinds, tags, _ = gmsh.model.mesh.getElements(dimension)
    invalid = gmsh.model.mesh.getElementQualities(np.concatenate(tags), "minDetJac") <= 0
    if dimension == 2:
        # Gmsh calls a clockwise element positive.
        at = [0.25, 0.25, 0]
        frames = np.concatenate([gmsh.model.mesh.getJacobians(kind, at)[0] for kind in kinds])
        invalid |= np.linalg.det(frames.reshape(-1, 3, 3)[:, :2, :2]) <= 0
    return len(invalid), int(invalid.sum())
