"""Curved elements that Gmsh writes in the formats of others, beside its own file of them."""

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type

SHAPES = {"tri3": 2, "quad4": 3, "tet4": 4, "hex8": 5, "prism6": 6, "pyramid5": 7}
# Gmsh garbles wedges past order 2, or crashes on them, and leaves some shapes out of a .mesh.
CASES = [
    (shape, order, suffix)
    for shape in SHAPES
    for order in {"prism6": [2], "tri3": range(2, 10), "quad4": range(2, 10)}.get(
        shape, range(2, 6)
    )
    for suffix in ("su2", "vtk", "mesh")
    if suffix != "mesh" or shape not in ("prism6", "pyramid5")
]


@pytest.mark.parametrize("reduced", [0, 1])
@pytest.mark.parametrize(("shape", "order", "suffix"), CASES)
def test_every_node_is_read(gmsh, tmp_path, shape, order, suffix, reduced):
    element = element_type(shape)
    dimension, tags = element.dimension, np.arange(element.node_count) + 1
    points = np.pad(element.reference_nodes, ((0, 0), (0, 3 - dimension)))
    points[:, :dimension] += 0.1 * np.random.default_rng(0).random((len(tags), dimension))
    entity = gmsh.model.addDiscreteEntity(dimension)
    gmsh.model.mesh.addNodes(dimension, entity, tags, (points * [1, 0.01, 5]).ravel())
    gmsh.model.mesh.addElementsByType(entity, SHAPES[shape], [1], tags)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", reduced)
    gmsh.model.mesh.setOrder(order)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
    found = []
    for path in (tmp_path / "a.msh", tmp_path / f"a.{suffix}"):
        gmsh.write(str(path))
        mesh = meshcert.read(path)
        (block,) = mesh.blocks
        found.append((block.type, mesh.unread, mesh.points[block.cells][..., :dimension]))
    assert found[1][:2] == found[0][:2]
    np.testing.assert_allclose(found[1][2], found[0][2], atol=1e-12)


@pytest.mark.parametrize("order", [2, 3])
def test_su2_with_markers_has_the_verdicts_of_the_msh(gmsh, tmp_path, order):
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [1], name="fluid")
    gmsh.model.addPhysicalGroup(2, [1], name="wall")
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 1)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(order)
    middle = gmsh.model.mesh.getElements(3)[2][0][4]
    gmsh.model.mesh.setNode(middle, [3, 3, 3], [])
    meshes = []
    for path in (tmp_path / "a.msh", tmp_path / "a.su2"):
        gmsh.write(str(path))
        meshes.append(meshcert.read(path))
    own, su2 = ({b.type: len(b) for b in mesh.blocks} for mesh in meshes)
    assert su2 == own
    own, su2 = (meshcert.check(mesh).blocks[0].status.tolist() for mesh in meshes)
    assert su2 == own
    assert any(own)
