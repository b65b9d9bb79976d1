"""HOHQMesh's .mesh files, against maps whose transfinite blend is the map itself."""

from itertools import product

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of

# From HOHQMesh's manual.
SIDES = {2: ["-y", "+x", "+y", "-x"], 3: ["-y", "+y", "-z", "+x", "+z", "-x"]}


def bent(p):
    """Quadratic, with no term that is curved along every axis. The plane z = 0 stays."""
    x, y, z = p.T
    return p + 0.1 * np.column_stack([y**2 * x + z**2 * y, x**2 - y**2 * z, z * x**2 * y**2])


def ism(dimension=2, degree=2, version="ISM-V2", width=3, words_a_line=99):
    """Two elements side by side along x. Each side is named for its direction."""
    linear = element_type("quad4" if dimension == 2 else "hex8")
    unit = np.pad(linear.reference_nodes, ((0, 0), (0, 3 - dimension)))
    corners, cells = np.unique(np.vstack([unit, unit + np.eye(3)[0]]), axis=0, return_inverse=True)
    # The writer of hexahedra states no version, and that of ISM-MM lists no edges.
    stated = version != "ISM" and dimension == 2
    lines = [[version], [len(corners), 7, 2, degree]] if stated else [[len(corners), 2, degree]]
    lines += bent(corners)[:, :width].tolist()
    lines += [[1, 2, 1, 0, 1, 0]] * 7 * (stated and version == "ISM-V2")
    knots = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    grid = np.array(list(product(knots, repeat=dimension - 1)))[:, ::-1]
    for element, cell in enumerate(cells.reshape(2, -1) + 1):
        lines += [[*cell, *[("air", "água")[element]] * (version == "ISM-MM")], [1] * 2 * dimension]
        for sign, axis in SIDES[dimension]:
            at = np.insert(grid, "xyz".index(axis), sign == "+", axis=1)
            at = np.pad(at, ((0, 0), (0, 3 - dimension))) + element * np.eye(3)[0]
            lines += bent(at)[:, :width].tolist()
        lines.append(
            ["---" if side == ("+x", "-x")[element] else side for side in SIDES[dimension]]
        )
    broken = [
        line[at:][:words_a_line] for line in lines for at in range(0, len(line), words_a_line)
    ]
    return "".join(" " + "  ".join(map(str, line)) + "\n" for line in broken)


@pytest.mark.parametrize("version", ["ISM", "ISM-V2", "ISM-MM"])
@pytest.mark.parametrize(
    ("dimension", "degree", "options"),
    [(2, 2, {}), (2, 10, {"width": 2}), (3, 9, {}), (3, 2, {"words_a_line": 6})],
)
def test_the_map_is_the_blend_of_the_sides(save, dimension, degree, version, options):
    mesh = meshcert.read(save(ism(dimension, degree, version, **options)))
    [block], width = mesh.blocks, mesh.points.shape[1]
    assert (mesh.format, block.role) == ("hohqmesh", "plane" if dimension == 2 else None)
    assert groups_of(block) == ({"air": [1], "água": [2]} if version == "ISM-MM" else {})
    assert len(mesh.points) == (2 * degree + 1) * (degree + 1) ** (dimension - 1)
    unit = np.pad(block.element().reference_nodes, ((0, 0), (0, 3 - dimension)))
    before = np.empty((len(mesh.points), 3))
    before[block.cells] = [unit, unit + np.eye(3)[0]]
    np.testing.assert_allclose(mesh.points, bent(before)[:, :width], atol=1e-12)
    assert sorted(mesh.node_groups) == sorted(SIDES[dimension])
    for (sign, axis), rows in mesh.node_groups.items():
        along = before[:, "xyz".index(axis)]
        assert rows.tolist() == np.flatnonzero(along == along.max() * (sign == "+")).tolist()


STRAIGHT = "4 1 5\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n1 2 3 4\n0 0 0 0\n1 0 --- ---\n"


def test_straight_sides_and_names_that_are_numbers(save):
    mesh = meshcert.read(save(STRAIGHT, "a.mesh"))
    assert [block.type for block in mesh.blocks] == ["quad4"]
    assert {name: rows.tolist() for name, rows in mesh.node_groups.items()} == {
        "1": [0, 1],
        "0": [1, 2],
    }


def test_tetrahedra_do_not_pass_for_quadrilaterals(save):
    report = meshcert.check(save(STRAIGHT.replace("0 1 0\n", "0 1 1\n"), "a.mesh"))
    assert report.summary.unchecked == {"element of four corners": 1}


def test_curves_past_the_limit_are_unchecked(save):
    assert meshcert.check(save(ism(degree=11))).summary.unchecked == {"curved quad4": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STRAIGHT.replace("4 1 5", "4 2 5"), "expected 2 elements, found 1"),
        (STRAIGHT.replace("0 0 0 0", "0 1 0 0"), "line 6: .* curves and names of element 1"),
        (STRAIGHT.replace("2 3 4", "2 3"), "line 6: expected the corners of a quadrilateral"),
        (STRAIGHT.replace("2 3 4", "2 3 5"), "node 5, which is missing"),
        (STRAIGHT.replace("2 3 4", "2 x 4"), "line 6: expected a corner"),
    ],
)
def test_faults_are_named(save, text, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(text, "a.mesh"))


@pytest.mark.parametrize("way", SAVED_AS)
def test_encodings(save, way):
    text = ism(version="ISM-MM")
    assert_same_mesh(meshcert.read(save(SAVED_AS[way](text), "b")), meshcert.read(save(text)))


@pytest.mark.parametrize("options", [{}, {"dimension": 3, "version": "ISM-MM"}])
def test_damage(tmp_path, options):
    assert_survives_damage(ism(**options).encode(), tmp_path, "a.mesh", count=150)
