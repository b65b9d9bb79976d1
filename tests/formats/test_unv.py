"""Universal files, against Gmsh's writer."""

import numpy as np
import pytest

import meshcert
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of
from support.straight import assert_straight, places, written_by_gmsh

TET = places("tet", "1 2 3 4")


def dataset(number, *records):
    lines = (r if isinstance(r, str) else "".join(f"{n:10}" for n in r) for r in records)
    return f"    -1\n{number:6}\n" + "".join(line + "\n" for line in lines) + "    -1\n"


def reals(point):
    return "".join(f"{x:25.16E}" for x in point).replace("E", "D")


def nodes(points=TET, number=2411):
    return dataset(number, *(r for n, p in enumerate(points, 1) for r in ([n, 1, 1, 11], reals(p))))


ELEMENTS = dataset(2412, [4, 21, 2, 1, 7, 2], [0, 1, 1], [1, 2], [9, 111, 3, 1, 7, 4], [1, 2, 3, 4])
GROUPS = dataset(2467, [1, *[0] * 6, 3], "Träger 1", [8, 9, 0, 0, 7, 2, 0, 0], [7, 4, 0, 0])
TEXT = dataset(164, "         1  SI", [-1]) + nodes() + ELEMENTS + GROUPS


@pytest.mark.parametrize(
    "type",
    ["line2", "line3", "tri3", "tri6", "quad4", "quad8", "tet4", "tet10", "prism6", "prism15",
     "hex8", "hex20", "quad9", "prism18", "hex27"],
)  # fmt: skip
def test_nodes_are_where_gmsh_put_them(gmsh, tmp_path, type):
    points = written_by_gmsh(gmsh, type, path := tmp_path / "one.unv")
    mesh = meshcert.read(path)
    assert mesh.blocks[0].type == type
    np.testing.assert_array_equal(mesh.points[mesh.blocks[0].cells[0]], points)


@pytest.mark.parametrize("type", ["tri9", "tri10", "quad16", "tet16", "tet20", "hex32"])
def test_cubic_elements_do_not_pass_for_others(gmsh, tmp_path, type):
    written_by_gmsh(gmsh, type, path := tmp_path / "one.unv")
    mesh = meshcert.read(path)
    assert (len(mesh.blocks), len(mesh.unread)) == (0, 1)


@pytest.mark.parametrize(
    ("descriptor", "type", "words"),
    [
        (312, "pyramid5", "1 2 3 4 5"),
        (114, "pyramid13", "1 12 2 23 3 34 4 41 15 25 35 45 5"),
        (45, "quad9", "1 12 2 23 3 34 4 41 1234"),
    ],
)
def test_types_that_gmsh_does_not_write(save, descriptor, type, words):
    points = places(type.rstrip("0123456789"), words)
    element = dataset(2412, [1, descriptor, 1, 1, 7, len(points)], range(1, len(points) + 1))
    assert_straight(meshcert.read(save(nodes(points) + element)), type)


@pytest.mark.parametrize("form", SAVED_AS)
def test_ids_and_groups_in_each_encoding(save, form):
    mesh = meshcert.read(save(SAVED_AS[form](TEXT)))
    assert [groups_of(block) for block in mesh.blocks] == [
        {"Property 2": [4]},
        {"Property 3": [9], "Träger 1": [9]},
    ]
    assert mesh.node_groups["Träger 1"].tolist() == [1, 3]


def test_older_datasets(save):
    beam = [4, 21, 1, 2, 1, 1, 7, 2], [0, 1, 1, 1, 1], [1, 2]
    text = nodes(number=781) + dataset(780, *beam, [9, 111, 1, 3, 1, 1, 7, 4], [1, 2, 3, 4])
    text += dataset(2430, [1, *[0] * 6, 1], "Träger 1", [8, 9])
    assert_same_mesh(meshcert.read(save(text, "old")), meshcert.read(save(TEXT)))


def test_the_oldest_datasets(save):
    rows = (
        f"{n:10}{0:10}{0:10}{8:10}" + "".join(f"{x:13.5E}" for x in p) for n, p in enumerate(TET, 1)
    )
    mesh = meshcert.read(
        save(dataset(15, *rows) + dataset(71, [9, 14, 111, 3, 1, 7, 4], [1, 2, 3, 4]))
    )
    assert_straight(mesh, "tet4")
    assert groups_of(mesh.blocks[0]) == {"Property 3": [9]}


def older_system(kind, label=1):
    return dataset(18, [label, kind, 0, 8, 1], "CS1", reals([0, 0, 0, 1, 0, 0]), reals([0, 0, 1]))


def system(kind):
    return dataset(2420, [1], "part", [1, kind, 8], "CS1", *map(reals, np.eye(4, 3)))


@pytest.mark.parametrize(
    ("more", "valid"),
    [
        (system(0), True),
        (system(1), False),
        (older_system(0) + older_system(1, label=2), True),
        (older_system(1), False),
        (dataset(2412, [1, 161, 1, 1, 7, 1], [1]), True),
        (dataset(2412, [1, 117, 1, 1, 7, 32], [1] * 32), False),
        (dataset(2412, [1, 999, 1, 1, 7, 4], [1, 2, 3, 4]), False),
    ],
)
def test_what_is_not_read(save, more, valid):
    assert meshcert.check(save(TEXT + more)).valid == valid


def test_a_file_cut_short(save):
    with pytest.raises(meshcert.FormatError, match="dataset 2412 has no end"):
        meshcert.read(save(nodes() + ELEMENTS[:-7]))


def test_damage(tmp_path):
    assert_survives_damage((system(0) + older_system(0) + TEXT).encode(), tmp_path)
