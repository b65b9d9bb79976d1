"""COMSOL text meshes. Straight elements must come out straight."""

import pytest

import meshcert
from support.reading import SAVED_AS, assert_survives_damage, groups_of
from support.straight import assert_straight, places

# With corners counted round each face, which is not how COMSOL lists them.
ORDERS = {
    "edg2": ("line3", "1 2 12"),
    "tri2": ("tri6", "1 2 3 12 13 23"),
    "quad": ("quad4", "1 2 4 3"),
    "quad2": ("quad9", "1 2 4 3 12 14 13 23 34"),
    "tet": ("tet4", "1 2 3 4"),
    "tet2": ("tet10", "1 2 3 4 12 13 23 14 24 34"),
    "pyr": ("pyramid5", "1 2 4 3 5"),
    "pyr2": ("pyramid14", "1 2 4 3 5 12 14 13 23 34 15 25 45 35"),
    "prism": ("prism6", "1 2 3 4 5 6"),
    "prism2": ("prism18", "1 2 3 4 5 6 12 13 23 14 15 25 16 26 36 45 46 56"),
    "hex": ("hex8", "1 2 4 3 5 6 8 7"),
    "hex2": ("hex27", "1 2 4 3 5 6 8 7 12 14 13 23 34 15 16 26 18 17 27 48 47 37 56 58 57 67 78"),
}
SELECTION = "0 0 1\n9 Selection # class\n0\n9 Träger #1 # Label\n2 m0\n3\n1\n2\n"


def mesh_object(name="tet", version=4):
    type, words = ORDERS[name]
    points = places(type.rstrip("0123456789"), words)
    old = version < 4
    return "\n".join(
        [
            f"0 0 1\n4 Mesh # class\n{version} # version\n3 # sdim\n{len(points)}\n1 # lowest",
            *(" ".join(map(str, point)) for point in points),
            f"1 # types\n{len(name)} {name} # type name\n{len(points)}\n1\n# Elements",
            " ".join(str(n + 1) for n in range(len(points))),
            "3\n1 # number of parameters\n# Parameters\n0 0.5 1 0 1 1" * old,
            "1 # entities\n2",
            "1 # up/down\n0 1\n" * old,
        ]
    )


def file(*objects):
    tags = "".join(f"2 m{n}\n" for n in range(len(objects)))
    head = f"# Created by COMSOL\n0 1\n{len(objects)}\n{tags}{len(objects)}\n"
    return head + "3 obj\n" * len(objects) + "".join(objects)


@pytest.mark.parametrize("version", [2, 4])
@pytest.mark.parametrize("name", ORDERS)
def test_node_orders(save, name, version):
    assert_straight(meshcert.read(save(file(mesh_object(name, version)))), ORDERS[name][0])


@pytest.mark.parametrize("name", ["hexap2", "quadp2", "tetrap2"])
def test_files_from_comsol_are_straight(shared, name):
    mesh = meshcert.read(shared / "more-formats" / "comsol" / f"{name}.mphtxt")
    assert meshcert.check(mesh).valid
    for block in mesh.blocks[1:]:
        assert_straight(mesh.replace(blocks=[block]), block.type, tolerance=1e-2)


@pytest.mark.parametrize("form", SAVED_AS)
def test_objects_and_selections_in_each_encoding(save, form):
    mesh = meshcert.read(save(SAVED_AS[form](file(mesh_object(), mesh_object("tri2"), SELECTION))))
    assert [(b.part, b.role, groups_of(b)) for b in mesh.blocks] == [
        ("m0", None, {"Domain 2": [0], "Träger #1": [0]}),
        ("m1", "shell", {"Boundary 3": [0]}),
    ]


def test_other_objects_and_types(save):
    geometry = "0 0 1\n5 Geom3 # class\n"
    assert not meshcert.check(save(file(mesh_object(), geometry), "a")).valid
    assert not meshcert.check(save(file(mesh_object().replace("3 tet", "4 tet9")), "b")).valid
    with pytest.raises(meshcert.FormatError, match="expected a mesh, found a 'Geom3'"):
        meshcert.read(save(file(geometry)))


def test_damage(tmp_path):
    assert_survives_damage(file(mesh_object("tet", 2), mesh_object(), SELECTION).encode(), tmp_path)
