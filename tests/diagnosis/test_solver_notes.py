"""Notes on what can stop a solver. tests/formats/test_calculix.py holds them against CalculiX."""

import numpy as np
import orjson

import meshcert
from meshcert import Block, Mesh
from meshcert.client.meshes import from_document, mesh_document
from meshcert.elements import element_type
from meshcert.mesh import Solver


def notes(mesh):
    return {note.code: note.message for note in meshcert.check(mesh).notes}


def cap(thickness):
    """A patch of the unit sphere."""
    x, y = (element_type("quad9").reference_nodes.T - 0.5) / 4
    points = np.column_stack([x, y, np.sqrt(1 - x**2 - y**2)])
    block = Block("quad9", [range(9)], [4], role="shell", part="Dome", groups={"skin": [0]})
    return Mesh(points, [block], solver=Solver(thickness={"skin": thickness}))


def test_a_sphere_is_too_thick_though_j_is_positive_on_both_faces():
    assert notes(cap(1.7)) == {}
    assert "element Dome.4:" in notes(cap(4.0))["thick-shell"]


def test_small_elements_are_named_up_to_five():
    sizes = np.array([1] + [1e-7] * 7)
    points = (sizes[:, None, None] * np.eye(4, 3, -1)).reshape(-1, 3)
    mesh = Mesh(points, {"tet4": np.arange(32).reshape(8, 4)})
    assert notes(mesh) == {}
    found = notes(mesh.replace(solver=Solver(name="One", least_jacobian=1e-20)))
    assert found["small-jacobian"].startswith("One can stop on elements 1, 2, 3, 4, 5 and 2 more:")


def test_the_facts_travel_as_json():
    text = orjson.dumps(mesh_document(cap(4.0)), option=orjson.OPT_SERIALIZE_NUMPY)
    assert from_document(Mesh, orjson.loads(text)).solver == cap(4.0).solver
