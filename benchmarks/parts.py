"""Meshes as Gmsh makes them from geometry: mostly straight inside, curved at the walls."""

import numpy as np

import meshcert


def flange(gmsh, count):
    """About `count` tet10 in a pipe flange with a filleted neck and six bolt holes."""
    gmsh.clear()
    occ = gmsh.model.occ
    disc, neck = occ.addCylinder(0, 0, 0, 0, 0, 10, 60), occ.addCylinder(0, 0, 10, 0, 0, 40, 28)
    (body,), _ = occ.fuse([(3, disc)], [(3, neck)])
    occ.synchronize()
    seam = gmsh.model.getEntitiesInBoundingBox(-29, -29, 9.9, 29, 29, 10.1, 1)
    body = occ.fillet([body[1]], [tag for _, tag in seam], [3])
    holes = [(47 * np.cos(a), 47 * np.sin(a), 5) for a in 0.3 + np.arange(6) * np.pi / 3]
    drills = [occ.addCylinder(x, y, -1, 0, 0, 60, radius) for x, y, radius in [*holes, (0, 0, 24)]]
    occ.cut(body, [(3, tag) for tag in drills])
    occ.synchronize()
    return _generate(gmsh, size=(575_000 / count) ** (1 / 3), kind=11, name="tet10")


def boundary_layer(gmsh, count):
    """About `count` prism18 in 16 layers on a ball, the first a thousand times wider than thick.

    Gmsh curves only the wall, which tangles the first layer.
    """
    gmsh.clear()
    geo, layers = gmsh.model.geo, 16
    size = (29.5 * layers / count) ** 0.5
    centre = geo.addPoint(0, 0, 0)
    poles = [[geo.addPoint(*(side * axis)) for side in (1, -1)] for axis in np.eye(3)]
    arcs, walls = {}, []
    for octant in np.ndindex(2, 2, 2):
        corners = [poles[axis][side] for axis, side in enumerate(octant)][:: (-1) ** sum(octant)]
        edges = list(zip(corners, corners[1:] + corners[:1], strict=True))
        for a, b in edges:
            arcs[a, b] = -arcs[b, a] if (b, a) in arcs else geo.addCircleArc(a, centre, b)
        loop = geo.addCurveLoop([arcs[edge] for edge in edges])
        walls.append((2, geo.addSurfaceFilling([loop], sphereCenterTag=centre)))
    heights = np.cumsum(size / 1000 * 1.5 ** np.arange(layers))
    geo.extrudeBoundaryLayer(walls, [1] * layers, heights.tolist(), True)
    geo.synchronize()
    return _generate(gmsh, size=size, kind=13, name="prism18")


def _generate(gmsh, size, kind, name):
    """The mesh in Gmsh's own numbering. It stays Gmsh's current model."""
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeMin", size)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(tags.max()), 3))
    points[tags - 1] = coordinates.reshape(-1, 3)
    elements, nodes = gmsh.model.mesh.getElementsByType(kind)
    cells = nodes.astype(np.int64).reshape(len(elements), -1) - 1
    return meshcert.Mesh(points, {name: cells}), elements
