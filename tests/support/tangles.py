"""Small meshes with known remedies: each is a valid mesh whose inner nodes were then disturbed."""

from itertools import product

import numpy as np

import meshcert
from meshcert.elements import element_type

X, Y, Z = np.eye(3, dtype=int)
ZERO = np.zeros(3, dtype=int)
TRIANGLES = [(ZERO, 2 * X, 2 * (X + Y)), (ZERO, 2 * (X + Y), 2 * Y)]
# The elements of a cube of side 2: an origin, and the vectors that the reference axes become.
PIECES = {
    "tri": TRIANGLES,
    "quad": [(ZERO, 2 * X, 2 * Y)],
    "hex": [(ZERO, 2 * X, 2 * Y, 2 * Z)],
    "prism": [(*triangle, 2 * Z) for triangle in TRIANGLES],
    "tet": [
        2 * np.array(piece)
        for a, b, c in ((X, Y, Z), (Y, Z, X), (Z, X, Y))
        for piece in ((ZERO, a, a + b, a + b + c), (ZERO, a + c, a, a + b + c))
    ],
    "pyramid": [
        piece
        for a, b, c in ((X, Y, Z), (Y, Z, X), (Z, X, Y))
        for piece in ((ZERO, 2 * a, 2 * b, a + b + c), (2 * c, 2 * b, 2 * a, a + b - c))
    ],
}


def grid(names, side):
    """The unit square or cube; several types take turns, column by column."""
    elements = [element_type(name) for name in names.split("+")]
    dimension, order = elements[0].dimension, elements[0].order
    origins = np.array(list(product(range(side), repeat=dimension)))
    steps = []
    for turn, element in enumerate(elements):
        lattice = np.array(element.lattice)
        local = [order * o + lattice @ np.array(axes) for o, *axes in PIECES[element.cell.name]]
        own = origins[origins[:, 0] % len(elements) == turn]
        steps.append(2 * order * own[:, None, None] + np.array(local)[..., :dimension])
    flat = np.concatenate([one.reshape(-1, dimension) for one in steps])
    shape = (2 * order * side + 1,) * dimension
    keys, numbers = np.unique(np.ravel_multi_index(flat.T, shape), return_inverse=True)
    parts = np.split(numbers, np.cumsum([one[..., 0].size for one in steps])[:-1])
    cells = {
        e.name: part.reshape(-1, e.node_count) for e, part in zip(elements, parts, strict=True)
    }
    points = np.column_stack(np.unravel_index(keys, shape)) / (2 * order * side)
    return meshcert.Mesh(points, cells)


def outer(mesh):
    return ((mesh.points == 0) | (mesh.points == 1)).any(axis=1)


def shaken(names, side, shake, seed=0, count=None):
    """Inner nodes, all or `count` of them, move by up to `shake` times the node spacing."""
    mesh, random = grid(names, side), np.random.default_rng(seed)
    inner = np.flatnonzero(~outer(mesh))
    if count:
        inner = random.choice(inner, count, replace=False)
    spacing = 1 / side / element_type(mesh.blocks[0].type).order
    points = mesh.points.copy()
    points[inner] += shake * spacing * random.uniform(-1, 1, points[inner].shape)
    return mesh.replace(points=points)


def layered(names, side, growth, bulge):
    """Straight layers, thinnest at the wall, whose wall alone then bulges into them."""
    mesh = grid(names, side)
    points = mesh.points.copy()
    levels = (growth ** np.arange(side + 1.0) - 1) / (growth**side - 1)
    points[:, -1] = np.interp(points[:, -1], np.linspace(0, 1, side + 1), levels)
    wall = points[:, -1] == 0
    waves = np.sin(np.pi * side * points[wall, :-1]) ** 2
    fade = np.sin(np.pi * points[wall, :-1]).prod(axis=1)
    points[wall, -1] = bulge / side * waves.mean(axis=1) * np.round(fade, 12)
    return mesh.replace(points=points), outer(mesh)


def point_at(mesh, *place):
    return int(np.linalg.norm(mesh.points - place, axis=1).argmin())


def moved(mesh, row, *place):
    points = mesh.points.copy()
    points[row] = place
    return mesh.replace(points=points)


def cad_part(gmsh, name, order, folder, size=None):
    """A coarse mesh by Gmsh. Its model stays open, and is part.step, part.brep and part.iges."""
    occ = gmsh.model.occ
    gmsh.clear()
    if name == "bushing":
        occ.cut(
            [(3, occ.addCylinder(0, 0, 0, 0, 0, 30, 20))],
            [(3, occ.addCylinder(0, 0, 0, 0, 0, 30, 19))],
        )
    elif name == "elbow":
        outside, inside = (occ.addTorus(0, 0, 0, 50, r, angle=np.pi / 2) for r in (15, 13.5))
        occ.cut([(3, outside)], [(3, inside)])
    elif name == "plate":
        holes = [(3, occ.addCylinder(x, 10, -1, 0, 0, 8, r)) for x, r in ((10, 9.3), (27, 6.5))]
        occ.cut([(3, occ.addBox(0, 0, 0, 40, 20, 6))], holes)
    elif name == "shaft":
        occ.cut(
            [(3, occ.addCylinder(0, 0, 0, 0, 0, 20, 10))], [(3, occ.addTorus(0, 0, 10, 10, 1.5))]
        )
    elif name == "two materials":
        occ.fragment([(3, occ.addBox(0, 0, 0, 20, 20, 20))], [(3, occ.addSphere(10, 10, 10, 9.5))])
    occ.synchronize()
    for suffix in ("step", "brep", "iges"):
        gmsh.write(str(folder / f"part.{suffix}"))
    for _, tag in gmsh.model.getEntities(3):
        gmsh.model.addPhysicalGroup(3, [tag], name=f"body{tag}")
    gmsh.option.setNumber("Mesh.MeshSizeMax", size or {"bushing": 14, "shaft": 7}.get(name, 12))
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0 if size else 7)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(str(folder / "part.msh"))
    return meshcert.read(folder / "part.msh")


def gmsh_qualities(gmsh, mesh, path, name):
    """Of the written mesh's elements."""
    meshcert.write(path, mesh)
    gmsh.open(str(path))
    tags = np.concatenate(gmsh.model.mesh.getElements(mesh.dimension)[1])
    assert len(tags) == sum(len(b) for b in mesh.blocks if b.dimension == mesh.dimension)
    return gmsh.model.mesh.getElementQualities(np.sort(tags), name)
