"""CGNS, against Gmsh's and VTK's readings and files that the CGNS library writes."""

import zipfile

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.formats import IncludeError, LimitError, Limits, read_upload
from meshcert.formats.cgns.types import NAMES
from meshcert.formats.gmsh.types import gmsh_types
from meshcert.formats.vtk.cells import from_vtk
from support.cgns_files import CONTAINERS, base, grid, link, node, section, write, zone
from support.reading import assert_survives_damage, groups_of

CODES = {name: code for code, name in enumerate(NAMES)}
CUBE = element_type("hex8").reference_nodes
HEX = section("Solid", CODES["HEXA_8"], 1, 1, range(1, 9))
COMPLETE = """
    BAR_2 BAR_3 BAR_4 BAR_5 TRI_3 TRI_6 TRI_10 TRI_15 QUAD_4 QUAD_9 QUAD_16 QUAD_25 TETRA_4 TETRA_10
    TETRA_20 TETRA_35 PYRA_5 PYRA_14 PYRA_30 PYRA_55 PENTA_6 PENTA_18 PENTA_40 PENTA_75 HEXA_8
    HEXA_27 HEXA_64 HEXA_125
""".split()  # noqa: SIM905
# Those with nodes on their edges alone: their type, and the complete one whose order they keep.
REDUCED = {
    "TRI_9": ("tri9", "TRI_10"), "TRI_12": ("tri12", "TRI_15"), "QUAD_8": ("quad8", "QUAD_9"),
    "QUAD_12": ("quad12", "QUAD_16"), "QUAD_P4_16": ("quad16i", "QUAD_25"),
    "TETRA_16": ("tet16", "TETRA_20"), "TETRA_22": ("tet22", "TETRA_35"),
    "PYRA_13": ("pyramid13", "PYRA_14"), "PYRA_21": ("pyramid21", "PYRA_30"),
    "PYRA_P4_29": ("pyramid29", "PYRA_55"), "PENTA_15": ("prism15", "PENTA_18"),
    "PENTA_24": ("prism24", "PENTA_40"), "PENTA_33": ("prism33", "PENTA_75"),
    "HEXA_20": ("hex20", "HEXA_27"), "HEXA_32": ("hex32", "HEXA_64"),
    "HEXA_44": ("hex44", "HEXA_125"),
}  # fmt: skip


def numbered(folder, name):
    """A file of one element, in which the x of each node is its place in the connectivity."""
    count = int(name.rpartition("_")[2])
    dimension = {"BAR": 1, "TRI": 2, "QUA": 2}.get(name[:3], 3)
    points = np.arange(count)[:, None] ** np.arange(1, 4)
    cells = section("Cells", CODES[name], 1, 1, range(1, count + 1))
    tree = base(zone(count, 1, grid(points), cells), dimensions=(dimension, 3))
    return write(folder / f"{name}.cgns", tree)


def order_read(path):
    mesh = meshcert.read(path)
    [block] = mesh.blocks
    return block.type, mesh.points[block.cells[0], 0].tolist()


@pytest.mark.parametrize("name", COMPLETE)
def test_node_order_is_that_which_gmsh_reads(gmsh, tmp_path, name):
    # Gmsh complains of prisms past order 2, and then reads them.
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.open(str(path := numbered(tmp_path, name)))
    [code], _, [nodes] = gmsh.model.mesh.getElements()
    places = [gmsh.model.mesh.getNode(tag)[0][0] for tag in nodes]
    assert order_read(path) == (gmsh_types()[code].name, places)


@pytest.mark.parametrize("name", REDUCED)
def test_a_reduced_type_starts_as_the_complete_one(tmp_path, name):
    type, places = order_read(numbered(tmp_path, name))
    assert type == REDUCED[name][0]
    assert places == order_read(numbered(tmp_path, REDUCED[name][1]))[1][: len(places)]


def vtk_zones(path):
    reader = pytest.importorskip("vtkmodules.vtkIOCGNSReader").vtkCGNSReader()
    reader.SetFileName(str(path))
    reader.Update()
    zones = reader.GetOutput().GetBlock(0)
    return [zones.GetBlock(index) for index in range(zones.GetNumberOfBlocks())]


# VTK 9.7's table for TETRA_35 lacks a node.
@pytest.mark.parametrize(
    "name", ["QUAD_8", "TETRA_20", "PENTA_15", "PENTA_40", "HEXA_20", "HEXA_125"]
)
def test_node_order_is_that_which_vtk_reads(tmp_path, name):
    [found] = vtk_zones(path := numbered(tmp_path, name))
    cell = found.GetCell(0)
    type, columns = from_vtk(cell.GetCellType(), cell.GetNumberOfPoints())
    assert order_read(path) == (type, [cell.GetPoints().GetPoint(n)[0] for n in columns])


def mixed():
    """A cube, a pyramid on it, a tetrahedron on that, and the cube's floor."""
    points = [*CUBE, [0.5, 0.5, 2], [0.5, -1, 2]]
    words = [17, *range(1, 9), 12, 5, 6, 7, 8, 9, 10, 5, 6, 9, 10]
    wall = node(
        "Wall",
        "BC_t",
        "BCWall",
        node("GridLocation", "GridLocation_t", "FaceCenter"),
        node("PointRange", "IndexRange_t", [[14], [14]]),
        node("FamilyName", "FamilyName_t", "Walls"),
    )
    tip = node("Tip", "BC_t", "BCWall", node("PointList", "IndexArray_t", [[9], [10]]))
    return zone(
        10,
        3,
        grid(points),
        section("Floor", CODES["QUAD_4"], 14, 14, [1, 4, 3, 2]),
        section("Fluid", CODES["MIXED"], 11, 13, words),
        node("ZoneBC", "ZoneBC_t", None, wall, tip),
    )


@pytest.mark.parametrize("in_chunks", [False, True])
@pytest.mark.parametrize("container", CONTAINERS)
def test_mixed_sections_keep_ids_and_groups(tmp_path, container, in_chunks):
    path = write(tmp_path / "a", base(mixed()), container=container, in_chunks=in_chunks)
    mesh = meshcert.read(path)
    assert (mesh.format, mesh.unread) == ("cgns", ())
    assert {block.type: groups_of(block) for block in mesh.blocks} == {
        "hex8": {"Fluid": [11]},
        "pyramid5": {"Fluid": [12]},
        "tet4": {"Fluid": [13]},
        "quad4": {"Floor": [14], "Wall": [14], "Walls": [14]},
    }
    assert mesh.node_ids[mesh.node_groups["Tip"]].tolist() == [9, 10]
    assert mesh.node_ids[mesh.blocks[2].cells].tolist() == [[5, 6, 9, 10]]
    assert meshcert.check(mesh).summary.valid == 3


def test_release_3_0_numbers_its_types_otherwise(tmp_path):
    cells = section("Cells", 21, 1, 1, [18, *range(1, 9)])
    path = write(tmp_path / "a", base(zone(8, 1, grid(CUBE), cells)), version=3.0)
    assert [block.type for block in meshcert.read(path).blocks] == ["hex8"]


def lattice(shape, rind=0):
    """A bent block of points, with the first index last."""
    axes = [np.arange(-rind, size + rind) for size in shape]
    points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).astype(float)
    return points + 0.01 * np.roll(points, 1, axis=-1) ** 2


@pytest.mark.parametrize("container", ["adf", "hdf5"])
@pytest.mark.parametrize("shape", [(4, 3), (4, 3, 2)])
def test_structured_zones_have_the_cells_that_vtk_reads(tmp_path, shape, container):
    rank, cells = len(shape), np.subtract(shape, 1)
    rind = node("Rind", "Rind_t", [1] * 2 * rank)
    first = node("PointRange", "IndexRange_t", [[1] * rank, [1, *shape[1:]]])
    inlet = node("ZoneBC", "ZoneBC_t", None, node("Inlet", "BC_t", "BCInflow", first))
    zones = [
        zone(shape, cells, grid(lattice(shape)), inlet, name="a"),
        zone(shape, cells, grid(lattice(shape, 1), rind), name="b"),
    ]
    path = write(tmp_path / "a.cgns", base(*zones, dimensions=(rank, rank)), container=container)
    mesh, theirs = meshcert.read(path), vtk_zones(path)[0]
    expected = [
        [theirs.GetCell(index).GetPoints().GetPoint(n)[:rank] for n in range(2**rank)]
        for index in range(cells.prod())
    ]
    assert [block.part for block in mesh.blocks] == ["a", "b"]
    assert mesh.solver.joins_nodes
    for block in mesh.blocks:
        assert block.role == ("plane" if rank == 2 else None)
        assert groups_of(block) == {block.part: list(range(1, cells.prod() + 1))}
        np.testing.assert_allclose(mesh.points[block.cells], expected, atol=1e-6)
    inlet = mesh.node_ids[mesh.node_groups["Inlet"]]
    assert inlet.tolist() == list(range(1, np.prod(shape) + 1, shape[0]))


def test_later_grids_and_other_bases_are_checked(tmp_path):
    moved = grid(CUBE * [1, 1, -1], name="Moved")
    bow = zone(4, 1, grid(CUBE[[0, 1, 3, 2]]), section("Skin", CODES["QUAD_4"], 1, 1, range(1, 5)))
    bases = base(zone(8, 1, grid(CUBE), moved, HEX)), base(bow, name="Wing", dimensions=(2, 3))
    mesh = meshcert.read(write(tmp_path / "a", *bases))
    assert [block.part for block in mesh.blocks] == ["Base/Zone", "Base/Zone/Moved", "Wing/Zone"]
    summary = meshcert.check(mesh).summary
    assert (summary.valid, summary.invalid) == (1, 2)


def test_coordinates_are_converted(tmp_path):
    conversion = node("DataConversion", "DataConversion_t", [-2.0, 1.0])
    scaled = node("CoordinateZ", "DataArray_t", CUBE[:, 2].astype(np.float32), conversion)
    mesh = meshcert.read(write(tmp_path / "a", base(zone(8, 1, grid(CUBE[:, :2], scaled), HEX))))
    np.testing.assert_array_equal(mesh.points, CUBE * [1, 1, -2] + [0, 0, 1])


@pytest.mark.parametrize(("axis", "role"), [([0.0, 1.0], "axisymmetric"), ([1.0, 0.0], "plane")])
def test_the_role_of_an_axisymmetric_base(tmp_path, axis, role):
    origin = node("AxisymmetryReferencePoint", "DataArray_t", [0.0, 0.0])
    about = node("AxisymmetryAxisVector", "DataArray_t", axis)
    symmetry = node("Axisymmetry", "Axisymmetry_t", None, origin, about)
    tree = base(zone((2, 2), (1, 1), grid(lattice((2, 2)))), symmetry, dimensions=(2, 2))
    assert meshcert.read(write(tmp_path / "a", tree)).blocks[0].role == role


FACES = section("Faces", CODES["NGON_n"], 2, 7, [4, 1, 2, 3, 4] * 6)
POLYHEDRON = section("Polyhedra", CODES["NFACE_n"], 8, 8, [6, *range(2, 8)])
HOLLOW = section("Hollow", CODES["PYRA_29"], 2, 2, [1] * 29)
POINTS = node("LagrangeControlPoints", "DataArray_t", CUBE)
OWN_NODES = node("F", "Family_t", None, node("Hex", "ElementInterpolation_t", [17], POINTS))


@pytest.mark.parametrize(
    ("children", "unchecked"),
    [
        ([zone(8, 2, grid(CUBE), HEX, FACES, POLYHEDRON)], "NFACE_n"),
        ([zone(8, 7, grid(CUBE), HEX, FACES)], "cell"),
        ([zone(8, 2, grid(CUBE), HEX, HOLLOW)], "PYRA_29"),
        ([zone(8, 2, grid(CUBE), HEX, section("Own", 1, 2, 2, [1]))], "UserDefined"),
        ([zone(8, 1, grid(CUBE, axes=["R", "Theta", "Z"]), HEX)], "cell"),
        ([zone(8, 1, grid(CUBE), HEX), OWN_NODES], "HEXA_8"),
        ([zone(8, 1, grid(CUBE), HEX), link("Other", "gone.cgns", "/Base/Zone")], "link 'Other'"),
        ([zone(8, 1, grid(CUBE), HEX, link("Grid2", "gone.cgns", "/Grid"))], "link 'Grid2'"),
    ],
)
def test_what_is_not_read_is_unchecked(tmp_path, children, unchecked):
    report = meshcert.check(write(tmp_path / "a", base(*children)))
    assert not report.valid
    assert any(f" {unchecked} elements could not" in note.message for note in report.notes)


@pytest.mark.parametrize("container", ["adf", "hdf5"])
def test_links_are_followed_but_never_out_of_an_upload(tmp_path, container):
    stored = write(tmp_path / "grid.cgns", base(zone(8, 1, grid(CUBE), HEX)), container=container)
    links = [link(name, "grid.cgns", f"/Base/Zone/{name}") for name in ("GridCoordinates", "Solid")]
    flow = link("Flow", "gone.cgns", "/Base/Zone/Flow")
    tree = base(zone(8, 1, *links, flow), link("Twin", "", "/Base/Zone"))
    path = write(tmp_path / "run.cgns", tree, container=container)
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.write(path, path.name)
        archive.write(stored, stored.name)
    for mesh in (meshcert.read(path), read_upload(tmp_path / "both.zip")):
        assert sorted(block.part for block in mesh.blocks) == ["Twin", "Zone"]
        assert "broken-link" in {note.code for note in mesh.notes}
        assert meshcert.check(mesh).valid
    with pytest.raises(IncludeError):
        read_upload(path)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (section("S", 17, 1, 2, range(1, 9)), "expected 16 values"),
        (section("S", 17, 1, 1, range(2, 10)), "node 9, which is missing"),
        (section("S", 20, 1, 1, [17, *range(1, 8)]), "its nodes for element 1"),
        (section("S", 20, 1, 1, [17, *range(1, 9)] * 2), "expected 1 elements, found 2"),
        (link("S", "", "/Base/Zone/S"), "links in a row"),
    ],
)
def test_faults_are_named(tmp_path, cells, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(write(tmp_path / "a", base(zone(8, 1, grid(CUBE), cells)), container="adf"))


def test_the_limit_on_elements(tmp_path):
    path = write(tmp_path / "a", base(zone((4, 3, 2), (3, 2, 1), grid(lattice((4, 3, 2))))))
    with pytest.raises(LimitError):
        meshcert.read(path, limits=Limits(elements=5))


@pytest.mark.parametrize(("container", "count"), [("adf", 300), ("adf-legacy", 300), ("hdf5", 20)])
def test_damage(tmp_path, container, count):
    block = zone((2, 2, 2), (1, 1, 1), grid(lattice((2, 2, 2))), name="Block")
    path = write(tmp_path / "a", base(mixed(), block), container=container)
    assert_survives_damage(path.read_bytes(), tmp_path, count=count)
