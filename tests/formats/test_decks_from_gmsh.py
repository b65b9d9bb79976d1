"""The node orders of both deck readers, against decks that Gmsh writes."""

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.elements.catalogue import element_types
from meshcert.formats.gmsh.types import gmsh_types

BOTH = "line2 tri3 tri6 quad4 quad8 tet4 tet10 hex8 hex20 prism6 prism15 pyramid5".split()  # noqa: SIM905
CASES = [(name, "inp", 1) for name in [*BOTH, "line3", "quad9", "hex27"]]
CASES += [(name, "bdf", fields) for name in BOTH for fields in (0, 1, 2)]
# Gmsh lists the nodes of these under a linear type's name. It has none for larger pyramids,
# and crashes on reduced hexahedra past order 3.
NUMBERS = {found.name: number for number, found in gmsh_types().items()}
HIGH = [
    type
    for type in element_types()
    if type.name in NUMBERS
    and (type.order > 2 or type.name == "prism18")
    and type.cell.name != "pyramid"
    and (type.cell.name != "hex" or type.complete or type.order == 3)
]
CASES += [(type.name, "inp", 1) for type in HIGH] + [("pyramid13", "inp", 1)]
# Past 40 numbers, its continuation marks are garbage.
CASES += [(type.name, "bdf", 0) for type in HIGH if type.node_count < 38]
CASES += [(name, "bdf", fields) for name in ("line3", "quad9", "hex27") for fields in (0, 1, 2)]


@pytest.mark.parametrize(("name", "suffix", "fields"), CASES)
def test_nodes_are_where_gmsh_put_them(gmsh, tmp_path, name, suffix, fields):
    type = element_type(name)
    points = np.pad(type.reference_nodes, ((0, 0), (0, 3 - type.dimension))) * 3 - 1
    tags = np.arange(1, len(points) + 1)
    entity = gmsh.model.addDiscreteEntity(type.dimension)
    gmsh.model.mesh.addNodes(type.dimension, entity, tags, points.ravel())
    gmsh.model.mesh.addElementsByType(entity, NUMBERS[name], [1, 2], np.tile(tags, 2))
    gmsh.option.setNumber("Mesh.BdfFieldFormat", fields)
    gmsh.write(str(path := tmp_path / f"one.{suffix}"))
    mesh = meshcert.read(path)
    [block] = mesh.blocks
    assert block.type == name
    assert mesh.node_ids[block.cells].tolist() == [tags.tolist()] * 2
    digits = 0 if type.order <= 2 else 1e-5
    np.testing.assert_allclose(mesh.points[block.cells[0]], points, rtol=0, atol=digits)
