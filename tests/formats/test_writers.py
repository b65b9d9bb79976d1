"""`meshcert.write`: other programs find the same geometry, and our readers the same mesh."""

import warnings

import numpy as np
import pytest

import meshcert
from grids import load_into_gmsh, shaken_grid
from meshcert import Block, Mesh, WriteWarning
from meshcert.elements import element_type, map_points
from meshcert.mesh import Unread
from support.written import (
    beside,
    curved,
    gmsh_groups,
    gmsh_nodes_of,
    members,
    vtk_arrays,
    vtk_grid,
    vtk_location,
)

pytestmark = pytest.mark.filterwarnings("error::meshcert.WriteWarning")

SUFFIXES = [".msh", ".vtu", ".mesh", ".inp"]
WITH_NAMES = [".msh", ".vtu", ".inp"]
COMMON = [
    "line2",
    "line3",
    "tri3",
    "tri6",
    "quad4",
    "quad9",
    "tet4",
    "tet10",
    "hex8",
    "hex27",
    "prism6",
    "prism18",
    "pyramid5",
]
REDUCED = ["quad8", "hex20", "prism15"]
FAMILIES = {"tri": "triangle", "quad": "quadrangle", "tet": "tetrahedron", "hex": "hexahedron"}
HIGH = ["line5", "tri10", "tri15", "quad16", "quad25", "tet20", "tet35", "hex64", "prism40"]


def again(mesh, path):
    meshcert.write(path, mesh)
    return meshcert.read(path)


def quietly_again(mesh, path):
    with warnings.catch_warnings(action="ignore", category=WriteWarning):
        return again(mesh, path)


@pytest.mark.parametrize("name", [*COMMON, *REDUCED, *HIGH, "pyramid14", "tri9", "hex32"])
def test_gmsh_finds_the_same_ids_and_nodes_in_msh(gmsh, tmp_path, name):
    mesh = curved(name)
    meshcert.write(tmp_path / "a.msh", mesh)
    gmsh.open(str(tmp_path / "a.msh"))
    element = element_type(name)
    family = FAMILIES.get(element.cell.name, element.cell.name)
    number = gmsh.model.mesh.getElementType(family, element.order, not element.complete)
    for tag, cell in zip(mesh.blocks[0].ids, mesh.blocks[0].cells, strict=True):
        nodes, points = gmsh_nodes_of(gmsh, tag)
        np.testing.assert_array_equal(nodes, mesh.node_ids[cell])
        np.testing.assert_array_equal(points, mesh.points[cell])
        assert gmsh.model.mesh.getElement(tag)[0] == number


@pytest.mark.parametrize("name", [*COMMON, *REDUCED, *HIGH, "tri9", "quad12", "tet16", "hex32"])
def test_vtk_maps_reference_points_to_the_same_places(tmp_path, name):
    mesh, element = curved(name), element_type(name)
    if element.complete or element.order == 2:
        meshcert.write(tmp_path / "a.vtu", mesh)
    else:
        with pytest.warns(WriteWarning, match=f"VTK has no {name}; each is written as a"):
            meshcert.write(tmp_path / "a.vtu", mesh)
    grid = vtk_grid(tmp_path / "a.vtu")
    np.testing.assert_array_equal(vtk_arrays(grid.GetCellData())["id"], mesh.blocks[0].ids)
    node_ids = vtk_arrays(grid.GetPointData())["node_id"]
    np.testing.assert_array_equal(node_ids[: len(mesh.points)], mesh.node_ids)
    assert len(set(node_ids)) == len(node_ids)
    for index, cell in enumerate(mesh.blocks[0].cells):
        for at in np.random.default_rng(1).uniform(0, 0.33, (4, element.dimension)):
            # VTK's pyramid is a cube with its top collapsed.
            ours = [*at[:2] * (1 - at[2]), at[2]] if name == "pyramid5" else at
            expected = map_points(name, mesh.points[cell], ours)[0]
            np.testing.assert_allclose(vtk_location(grid.GetCell(index), at), expected, atol=1e-12)


@pytest.mark.parametrize("name", ["tri6", "quad8", "tet4", "tet10", "hex20", "prism6", "prism15"])
def test_inp_lists_nodes_in_the_order_in_which_gmsh_writes_them(gmsh, tmp_path, name):
    def elements(path):
        section = path.read_text().upper().split("*ELEMENT,")[1].split("*")[0]
        return section.partition("\n")[2].replace(",", " ").split()

    mesh = shaken_grid(name, 8)
    (block,) = mesh.blocks
    tags = load_into_gmsh(gmsh, mesh)
    gmsh.write(str(tmp_path / "theirs.inp"))
    meshcert.write(tmp_path / "ours.inp", Mesh(mesh.points, [Block(name, block.cells, tags)]))
    assert elements(tmp_path / "ours.inp") == elements(tmp_path / "theirs.inp")


@pytest.mark.parametrize("name", [*COMMON, *REDUCED])
@pytest.mark.parametrize("suffix", WITH_NAMES)
def test_a_mesh_comes_back_the_same(tmp_path, suffix, name):
    groups = {"left side": [0, 1], "Right": [1, 2]}
    mesh = curved(name, 4, groups=groups)
    read = again(mesh, tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(read.points, mesh.points)
    np.testing.assert_array_equal(read.node_ids, mesh.node_ids)
    assert [block.type for block in read.blocks] == [name]
    np.testing.assert_array_equal(read.blocks[0].ids, mesh.blocks[0].ids)
    np.testing.assert_array_equal(read.blocks[0].cells, mesh.blocks[0].cells)
    assert members(read) == members(mesh)


@pytest.mark.parametrize("name", [*COMMON, *HIGH, "pyramid14"])
def test_medit_keeps_ids_that_can_be_positions(tmp_path, name):
    mesh = curved(name, 4)
    groups = {"ref 1": [0], "left side": [1, 2]}
    mesh = Mesh(
        mesh.points,
        [Block(name, mesh.blocks[0].cells, [3, 1, 4, 2], groups=groups)],
        node_ids=np.arange(len(mesh.points), 0, -1),
        node_groups={"fixed": [0], "Corners": [0]},
    )
    read = again(mesh, tmp_path / "a.mesh")
    np.testing.assert_array_equal(read.points[::-1], mesh.points)
    cells = read.blocks[0].cells[mesh.blocks[0].ids - 1]
    np.testing.assert_array_equal(read.node_ids[cells], mesh.node_ids[mesh.blocks[0].cells])
    assert members(read) == members(mesh)
    last = [len(mesh.points) - 1]
    assert {k: v.tolist() for k, v in read.node_groups.items()} == {"fixed": last, "Corners": last}


@pytest.mark.parametrize("name", ["tri3", "tri6", "tri10", "quad4", "tet4", "tet10", "hex8"])
def test_gmsh_finds_the_same_nodes_and_references_in_medit(gmsh, tmp_path, name):
    mesh = curved(name, groups={"Physical Volume 9": [0, 1, 2]})
    with pytest.warns(WriteWarning, match="no ids"):
        meshcert.write(tmp_path / "a.mesh", mesh)
    gmsh.open(str(tmp_path / "a.mesh"))
    (tags,) = gmsh.model.mesh.getElements(element_type(name).dimension, 9)[1]
    found = [gmsh_nodes_of(gmsh, tag)[1] for tag in tags]
    np.testing.assert_array_equal(found, mesh.points[mesh.blocks[0].cells])


def test_medit_gives_an_overlap_a_reference_of_its_own(tmp_path):
    block = Block("tri3", [[0, 1, 2]] * 4, [1, 2, 3, 4], groups={"a": [0, 1], "b": [1, 2]})
    with pytest.warns(WriteWarning, match="where groups overlap"):
        read = again(Mesh(np.eye(3), [block]), tmp_path / "a.mesh")
    assert members(read) == {"a": [1], "a + b": [2], "b": [3]}


@pytest.mark.parametrize("suffix", [".inp", ".mesh"])
def test_point_elements_become_groups_of_nodes(tmp_path, suffix):
    blocks = [Block("point1", [[2]], [2], groups={"tip": [0]}), Block("tri3", [[0, 1, 2]], [1])]
    with pytest.warns(WriteWarning, match="no point elements"):
        read = again(Mesh(np.eye(3), blocks), tmp_path / f"a{suffix}")
    assert read.node_groups["tip"].tolist() == [2]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_coordinates_are_exact_to_the_last_bit(tmp_path, suffix):
    rng = np.random.default_rng(0)
    values = rng.integers(0, 2**64, 90_000, dtype=np.uint64).view(np.float64)
    values[~np.isfinite(values)] = 1 / 3
    values[:6] = -0.0, 5e-324, np.finfo(float).max, 1e23, 6.123233995736766e-17, 1e16
    mesh = Mesh(values.reshape(-1, 3), {"tet4": np.arange(30_000).reshape(-1, 4)})
    read = quietly_again(mesh, tmp_path / f"a{suffix}")
    assert read.points.tobytes() == mesh.points.tobytes()
    np.testing.assert_array_equal(read.blocks[0].cells, mesh.blocks[0].cells)


def test_a_solver_that_reads_twenty_characters_gets_nearly_the_same_number(tmp_path):
    points = np.random.default_rng(0).normal(size=(40, 3)) * np.logspace(-25, 6, 40)[:, None]
    meshcert.write(tmp_path / "a.inp", Mesh(points, [Block("tet4", [[0, 1, 2, 3]], [1])]))
    rows = (tmp_path / "a.inp").read_text().split("*NODE\n")[1].splitlines()[:40]
    cut = [[float(field.strip()[:20]) for field in row.split(",")[1:]] for row in rows]
    np.testing.assert_allclose(cut, points, rtol=1e-15, atol=1e-16)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", ["tri6", "quad4", "tet4", "prism6"])
def test_a_mirrored_mesh_stays_mirrored(tmp_path, suffix, name):
    mesh = shaken_grid(name, 20, shake=0.02)
    mirrored = mesh.replace(points=mesh.points * [-1, 1, 1][: mesh.points.shape[1]])
    report = meshcert.check(quietly_again(mirrored, tmp_path / f"a{suffix}"))
    assert report.summary.invalid == len(mesh.blocks[0])


def test_gmsh_finds_overlapping_and_numbered_groups(gmsh, tmp_path):
    groups = {"acier é": [0, 1, 3], "=hot": [1, 2], "Physical Volume 1": [3]}
    mesh = curved("tet10", 5, groups=groups)
    meshcert.write(tmp_path / "a.msh", mesh)
    gmsh.open(str(tmp_path / "a.msh"))
    expected = members(mesh)
    expected[1] = expected.pop("Physical Volume 1")
    assert gmsh_groups(gmsh) == expected


def test_groups_that_alternate_are_gathered_into_few_blocks(tmp_path):
    count = 30_000
    cells, groups = np.tile([0, 1, 2], (count, 1)), {"even": np.arange(0, count, 2)}
    mesh = Mesh(np.eye(3), [Block("tri3", cells, np.arange(count) + 1, groups=groups)])
    assert members(again(mesh, tmp_path / "a.msh")) == members(mesh)
    assert f"$Elements\n2 {count} " in (tmp_path / "a.msh").read_text()


@pytest.mark.parametrize("suffix", WITH_NAMES)
def test_odd_names_keep_their_groups_apart_and_stay_text(tmp_path, suffix):
    names = ['a"b', "a'b", "a_b", "A_B", "x\n*NODE\n$EndNodes", "<&>", "p, q=r", "é" * 200, "\0"]
    mesh = curved("tet4", len(names), groups={name: [i] for i, name in enumerate(names)})
    with pytest.warns(WriteWarning, match="cannot hold the names"):
        read = again(mesh, tmp_path / f"a{suffix}")
    assert sorted(members(read).values()) == sorted(members(mesh).values())
    for name in ("a_b", "<&>"):
        assert members(read)[name] == members(mesh)[name]


@pytest.mark.parametrize("suffix", [".msh", ".inp"])
def test_ids_from_zero_go_up_by_one(tmp_path, suffix):
    with pytest.warns(WriteWarning, match="1 is added to every element id") as caught:
        read = again(shaken_grid("hex8", 8), tmp_path / f"a{suffix}")
    assert caught[0].filename == __file__
    assert read.blocks[0].ids.tolist() == list(range(1, 9))


@pytest.mark.parametrize("ids", [[4, 4, 9], [-1, 2, 3], [0, 1, 2**63 - 1]])
@pytest.mark.parametrize("suffix", [".msh", ".inp"])
def test_impossible_ids_are_replaced(tmp_path, suffix, ids):
    mesh = Mesh(np.eye(3), [Block("tri3", [[0, 1, 2]] * 3, ids)], node_ids=ids)
    with pytest.warns(WriteWarning, match="numbered from 1") as caught:
        read = again(mesh, tmp_path / f"a{suffix}")
    assert len(caught) == 2
    assert read.blocks[0].ids.tolist() == read.node_ids.tolist() == [1, 2, 3]


def two_parts():
    return beside(curved("tet10", part="Wing-1"), curved("tet10", seed=1, part="Tail 2"))


def test_inp_keeps_parts_whose_ids_collide(tmp_path):
    mesh = two_parts()
    read = again(mesh, tmp_path / "a.inp")
    np.testing.assert_array_equal(read.node_ids, mesh.node_ids)
    for ours, theirs in zip(mesh.blocks, read.blocks, strict=True):
        assert (theirs.part, theirs.ids.tolist()) == (ours.part, ours.ids.tolist())
        np.testing.assert_array_equal(read.points[theirs.cells], mesh.points[ours.cells])


def test_an_instance_is_one_group_however_often_it_is_written(tmp_path):
    once = again(two_parts(), tmp_path / "a.inp")
    assert members(again(once, tmp_path / "b.inp")) == members(once)
    assert members(quietly_again(once, tmp_path / "b.vtu")) == members(once)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_meshio_finds_the_same_nodes(tmp_path, suffix):
    meshio, mesh = pytest.importorskip("meshio"), shaken_grid("hex8", 8)
    quietly_again(mesh, tmp_path / f"a{suffix}")
    read = meshio.read(tmp_path / f"a{suffix}", "gmsh" if suffix == ".msh" else None)
    np.testing.assert_array_equal(
        read.points[read.cells[0].data], mesh.points[mesh.blocks[0].cells]
    )


def test_msh_offsets_the_ids_of_a_second_part(gmsh, tmp_path):
    mesh = two_parts()
    with pytest.warns(WriteWarning) as caught:
        meshcert.write(tmp_path / "a.msh", mesh)
    assert any("100 to the tet10 of 'Tail 2'" in str(warning.message) for warning in caught)
    gmsh.open(str(tmp_path / "a.msh"))
    assert gmsh_groups(gmsh) == {"Wing-1": [7, 10, 13], "Tail 2": [107, 110, 113]}
    tail = mesh.blocks[1]
    points = gmsh_nodes_of(gmsh, tail.ids[0] + 100)[1]
    np.testing.assert_array_equal(points, mesh.points[tail.cells[0]])


@pytest.mark.parametrize("shell", [False, True])
def test_inp_tells_shells_from_the_faces_of_solids(tmp_path, shell):
    blocks = [Block("tet4", [[0, 1, 2, 3]], [1]), Block("tri3", [[0, 1, 2]], [2], shell=shell)]
    read = again(Mesh(element_type("tet4").reference_nodes, blocks), tmp_path / "a.inp")
    assert meshcert.check(read).summary.elements == 1 + shell


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".mesh"])
def test_shells_beside_solids_are_warned_of(tmp_path, suffix):
    blocks = [Block("tet4", [[0, 1, 2, 3]], [1]), Block("tri3", [[0, 1, 2]], [2], shell=True)]
    with pytest.warns(WriteWarning) as caught:
        meshcert.write(tmp_path / f"a{suffix}", Mesh(np.eye(4)[:, 1:], blocks))
    assert any("no shells" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("suffix", [".vtu", ".inp"])
def test_groups_of_nodes_are_kept(tmp_path, suffix):
    mesh = curved("hex8").replace(node_groups={"fixed": np.arange(1, 20)})
    assert again(mesh, tmp_path / f"a{suffix}").node_groups["fixed"].tolist() == [*range(1, 20)]


def test_groups_of_nodes_are_a_view_in_gmsh(gmsh, tmp_path):
    mesh = curved("hex8").replace(node_groups={"fixed": [2, 3]})
    with pytest.warns(WriteWarning, match="'fixed' are written as node data"):
        meshcert.write(tmp_path / "a.msh", mesh)
    gmsh.open(str(tmp_path / "a.msh"))
    tags = gmsh.view.getModelData(gmsh.view.getTags()[0], 0)[1]
    assert sorted(tags) == sorted(mesh.node_ids[[2, 3]])


def test_unread_elements_are_warned_of(tmp_path):
    mesh = curved("tet4").replace(unread=[Unread("COH3D8", 12, 3)])
    with pytest.warns(WriteWarning, match="not written: 12 COH3D8"):
        meshcert.write(tmp_path / "a.msh", mesh)


@pytest.mark.parametrize(
    ("suffix", "name"), [(".vtu", "pyramid14"), (".inp", "tet20"), (".mesh", "hex20")]
)
def test_a_type_that_the_format_lacks_is_an_error_that_leaves_the_old_file(tmp_path, suffix, name):
    path = tmp_path / f"a{suffix}"
    path.write_text("old")
    with pytest.raises(meshcert.FormatError, match=f"no element of the type {name}"):
        quietly_again(curved(name), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_bad_arguments(tmp_path):
    mesh = curved("tet4")
    with pytest.raises(meshcert.OptionError, match=r"must end in \.msh, \.vtu"):
        meshcert.write(tmp_path / "a.stl", mesh)
    with pytest.raises(meshcert.MeshError, match="a path and then a Mesh"):
        meshcert.write(mesh, tmp_path / "a.msh")
    mesh.points[0, 0] = np.nan
    with pytest.raises(meshcert.MeshError, match="not finite"):
        meshcert.write(tmp_path / "a.msh", mesh)
    assert not list(tmp_path.iterdir())
