"""HOPR's meshes, against the reference coordinates and the sides that its user guide gives."""

from itertools import product

import h5py
import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from support.reading import assert_survives_damage, groups_of

# By the last digit of the type: which (i, j, k) are nodes, and the plane of each side.
INSIDE = {
    4: lambda i, j, k, n: i + j + k <= n,
    5: lambda i, j, k, n: max(i, j) + k <= n,
    6: lambda i, j, k, n: i + j <= n,
    8: lambda i, j, k, n: True,
}
X, Y, Z = (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0)
PLANES = {
    4: [Z, Y, (1, 1, 1, 1), X],
    5: [Z, Y, (1, 0, 1, 1), (0, 1, 1, 1), X],
    6: [Y, (1, 1, 0, 1), X, Z, (0, 0, 1, 1)],
    8: [Z, Y, (1, 0, 0, 1), (0, 1, 0, 1), X, (0, 0, 1, 1)],
}


def arrays(shape=8, order=1):
    """One reference element, with a boundary condition of its own on each side."""
    steps = [(i, j, k) for k, j, i in product(range(order + 1), repeat=3)]
    nodes = np.array([step for step in steps if INSIDE[shape](*step, order)]) / order
    sides = len(PLANES[shape])
    return {
        "ElemInfo": [[shape + (100 if order == 1 else 200), 3, 0, sides, 0, len(nodes)]],
        "SideInfo": [[4, side, 0, 0, side] for side in range(1, sides + 1)],
        "NodeCoords": nodes,
        "GlobalNodeIDs": 10 + np.arange(len(nodes))[::-1],
        "BCNames": np.array([f"side {side:<9}" for side in range(sides)], "S"),
    }


def write(folder, arrays, **attributes):
    with h5py.File(path := folder / "a_mesh.h5", "w") as file:
        file.update(arrays)
        file.attrs.update({name: [value] for name, value in {"Ngeo": 1, **attributes}.items()})
    return path


def assert_sides(mesh, shape):
    for side, (*normal, offset) in enumerate(PLANES[shape]):
        expected = np.flatnonzero(np.isclose(mesh.points @ normal, offset))
        assert mesh.node_groups[f"side {side}"].tolist() == expected.tolist()


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("shape", INSIDE)
def test_nodes_and_sides(tmp_path, shape, order):
    mesh = meshcert.read(write(tmp_path, arrays(shape, order), Ngeo=order))
    [block] = mesh.blocks
    assert (mesh.format, groups_of(block), mesh.node_ids.min()) == ("hopr", {"zone 3": [1]}, 10)
    np.testing.assert_allclose(
        mesh.points[block.cells[0]], element_type(block.type).reference_nodes
    )
    assert_sides(mesh, shape)


def test_the_parts_of_a_side_with_hanging_nodes_are_not_sides(tmp_path):
    stored, part = arrays(), [4, 9, 2, 0, 0]
    sides = stored["SideInfo"]
    sides[0][2], sides[2][2] = -1, -3
    stored["SideInfo"] = [sides[0], *[part] * 4, *sides[1:3], *[part] * 2, *sides[3:]]
    stored["ElemInfo"][0][3] = 12
    assert_sides(meshcert.read(write(tmp_path, stored)), 8)


def test_each_element_keeps_its_own_coordinates(tmp_path):
    stored = arrays(4)
    stored["ElemInfo"].append([104, 1, 0, 0, 4, 8])
    stored["NodeCoords"] = np.vstack([stored["NodeCoords"], stored["NodeCoords"] * [1, 1, -1]])
    stored["GlobalNodeIDs"] = [1, 2, 3, 4] * 2
    mesh = meshcert.read(write(tmp_path, stored))
    assert mesh.node_ids[mesh.blocks[0].cells].tolist() == [[1, 2, 3, 4], [1, 2, 3, 5]]
    assert [defect.id for defect in meshcert.check(mesh).defects] == [2]


@pytest.mark.parametrize("attributes", [{"NgeoTree": 2}, {"Ngeo": 11}])
def test_geometry_that_is_not_read_is_unchecked(tmp_path, attributes):
    report = meshcert.check(write(tmp_path, arrays(), **attributes))
    assert list(report.summary.unchecked.values()) == [1]


def test_the_order_must_fit_the_nodes(tmp_path):
    with pytest.raises(meshcert.FormatError, match="element 1 to have 8 rows"):
        meshcert.read(write(tmp_path, arrays(order=2)))


def test_damage(tmp_path):
    assert_survives_damage(write(tmp_path, arrays()).read_bytes(), tmp_path, "a.h5", count=30)
