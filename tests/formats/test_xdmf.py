"""XDMF files."""

import zipfile

import h5py
import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.formats import LimitError, read_upload
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)


def item(values, attributes=""):
    values = np.asarray(values)
    shape, text = (" ".join(map(str, words)) for words in (values.shape, values.ravel()))
    return f'<DataItem Dimensions="{shape}" {attributes}>\n{text}\n</DataItem>\n'


def geometry(content=None, type="XY"):
    return f'<Geometry GeometryType="{type}">{content or item(SQUARE)}</Geometry>\n'


def topology(nodes=((0, 1, 2), (0, 2, 3)), type="Triangle", attributes=""):
    content = nodes if isinstance(nodes, str) else item(nodes)
    return f'<Topology TopologyType="{type}" {attributes}>{content}</Topology>\n'


def grid(*content, name="mesh", type="Uniform"):
    return f'<Grid Name="{name}" GridType="{type}">\n{"".join(content)}</Grid>\n'


def document(*content):
    return (
        '<?xml version="1.0"?>\n<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>\n'
        '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude">\n'
        f"<Domain>\n{''.join(content)}</Domain></Xdmf>\n"
    )


def tags(name, nodes, values, type):
    return grid(
        '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>',
        topology(nodes, type),
        f'<Attribute Name="{name}" Center="Cell">{item(values)}</Attribute>',
        name=name,
    )


PLAIN = grid(geometry(), topology())
TAGGED = document(
    PLAIN,
    tags("cells", [[0, 2, 3], [0, 1, 2]], [7, 8], "Triangle"),
    tags("sides", [[0, 1]], [3], "PolyLine"),
)
MIXED = document(
    grid(
        geometry(),
        topology([4, 0, 1, 2, 2, 2, 0, 1, 3, 5, 0, 1, 2, 3, 0, 5, 0, 1, 2, 3, 1, 1, 0], "Mixed"),
        f'<Set Name="béton" SetType="Cell">{item([3])}</Set>',
    )
)


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.xdmf"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return meshcert.read(path)

    return read


@pytest.mark.parametrize(
    ("number", "name", "type"),
    [
        (22, "tri6", "Tri_6"), (23, "quad8", "Quad_8"), (28, "quad9", "Quadrilateral_9"),
        (24, "tet10", "Tetrahedron_10"), (12, "hex8", "Hexahedron"), (25, "hex20", "Hex_20"),
        (29, "hex27", "Hexahedron_27"), (13, "prism6", "Wedge"), (26, "prism15", "Wedge_15"),
        (32, "prism18", "Wedge_18"),
    ],
)  # fmt: skip
def test_node_order_is_that_of_vtk(read, tmp_path, number, name, type):
    reader = pytest.importorskip("vtkmodules.vtkIOXdmf2").vtkXdmfReader()
    from vtkmodules.vtkCommonDataModel import vtkGenericCell

    cell, element = vtkGenericCell(), element_type(name)
    cell.SetCellType(number)
    count = element.node_count
    points = np.reshape(cell.GetParametricCoords()[: 3 * count], (-1, 3))
    nodes = item([range(count)], 'NumberType="Int"')
    cells = topology(nodes, type, 'NumberOfElements="1"')
    mesh = read(document(grid(geometry(item(points), "XYZ"), cells)))
    found = mesh.points[mesh.blocks[0].cells[0], : element.dimension]
    np.testing.assert_allclose(found, element.reference_nodes)
    # VTK takes the same file for that cell, with its nodes where they belong.
    reader.SetFileName(str(tmp_path / "0.xdmf"))
    reader.Update()
    theirs = reader.GetOutputDataObject(0).GetCell(0)
    assert theirs.GetCellType() == number
    np.testing.assert_allclose([theirs.GetPoints().GetPoint(n) for n in range(count)], points)


def test_shapes_of_arrays(read):
    six = np.arange(12.0).reshape(6, 2)
    cells = topology(np.reshape([0, 1, 2] * 4, (3, 4)), attributes='NumberOfElements="4"')
    mesh = read(document(grid(f"<Geometry>{item(six)}</Geometry>", cells)))
    np.testing.assert_array_equal(mesh.points, six)
    assert mesh.blocks[0].cells.tolist() == [[0, 1, 2]] * 4


def test_wedges_are_wound_by_the_majority(read):
    points = geometry(item(element_type("prism6").reference_nodes), "XYZ")
    old, new = [0, 2, 1, 3, 5, 4], [0, 1, 2, 3, 4, 5]
    mesh = read(document(grid(points, topology([old, new, old], "Wedge"))))
    assert mesh.blocks[0].cells.tolist() == [new, old, new]
    assert [note.code for note in mesh.notes] == ["mirrored-wedges"]


def test_tags_of_dolfinx_are_groups_of_the_same_cells(read):
    triangles, lines = read(TAGGED).blocks
    assert (len(triangles), triangles.part) == (2, None)
    assert groups_of(triangles) == {"cells 7": [1], "cells 8": [0]}
    assert list(lines.groups) == ["sides 3"]


def test_mixed_topology(read):
    mesh = read(MIXED)
    found = {block.type: (block.ids.tolist(), block.cells.tolist()) for block in mesh.blocks}
    assert found == {
        "tri3": ([0], [[0, 1, 2]]), "line2": ([1], [[0, 1]]), "quad4": ([3], [[0, 1, 2, 3]]),
    }  # fmt: skip
    assert [(u.type, u.dimension) for u in mesh.unread] == [("Polygon", 2), ("Polyvertex", 0)]
    assert groups_of(mesh.blocks[2]) == {"béton": [3]}


def test_each_distinct_mesh_of_a_series_is_read_once(read):
    again = (
        '<xi:include xpointer="xpointer(//Grid[@Name=&quot;series&quot;]/Grid[1]'
        '/*[self::Topology or self::Geometry])"/>'
    )
    moved = grid('<Time Value="3"/>', geometry(item(SQUARE[::-1])), topology())
    series = grid(PLAIN, grid(again), PLAIN, moved, name="series", type="Collection")
    mesh = read(document(series))
    assert [block.part for block in mesh.blocks] == ["mesh", "mesh at 3"]
    assert [b.status.tolist() for b in meshcert.check(mesh).blocks] == [[0, 0], [2, 2]]


def test_spatial_collection_of_included_files(read, tmp_path):
    for n in (1, 2):
        piece = grid(geometry(item(SQUARE + n)), topology(), name=f"rank {n}")
        (tmp_path / f"{n}.xml").write_text(document(piece))
    includes = '<xi:include href="1.xml"/><xi:include href="2.xml" xpointer="element(/1/1/1)"/>'
    mesh = read(document(grid(includes, type="Collection")))
    assert [list(block.groups) for block in mesh.blocks] == [["rank 1"], ["rank 2"]]


COLUMNS = item(SQUARE[:, 0]) + item(SQUARE[:, 1])
HDF = geometry('<DataItem Format="HDF" Dimensions="4 2">heavy.h5:/a:b/xy</DataItem>')


@pytest.fixture
def heavy(tmp_path):
    with h5py.File(tmp_path / "heavy.h5", "w") as file:
        file["a:b/xy"] = SQUARE.astype(">f4")
    (tmp_path / "heavy.bin").write_bytes(b"pad" + SQUARE.astype(">f8").tobytes())


@pytest.mark.parametrize(
    "points",
    [
        HDF,
        geometry(COLUMNS, "X_Y"),
        '<Geometry Reference="XML">/Xdmf/Domain/Geometry[1]</Geometry>',
        geometry("""<DataItem Reference="/Xdmf/Domain/Geometry/DataItem[@Name='xy']"/>"""),
        geometry(
            '<DataItem Format="Binary" Dimensions="8" Precision="8" Endian="Big" Seek="3">'
            "heavy.bin</DataItem>"
        ),
        geometry(f'<DataItem ItemType="Function" Function="JOIN($0, $1)">{COLUMNS}</DataItem>'),
        geometry(f'<DataItem ItemType="Function" Function="$0 - 1">{item(SQUARE + 1)}</DataItem>'),
        geometry(
            '<DataItem ItemType="HyperSlab">'
            f"{item([[0, 1], [1, 1], [4, 2]])}{item(np.pad(SQUARE, ((0, 1), (1, 0))))}</DataItem>"
        ),
    ],
)
def test_forms_of_data(read, heavy, points):
    named = geometry(item(SQUARE, 'Name="xy"'))
    cells = topology([[1, 2, 3], [1, 3, 4]], attributes='BaseOffset="1"')
    assert_same_mesh(read(document(named, grid(points, cells))), read(document(PLAIN)))


def test_structured_grids(read):
    axes = geometry(item([0, 1, 3]) + item([0, 1]) + item([0, 2]), "VXVYVZ")
    mesh = read(document(grid(axes, '<Topology Type="3DRectMesh" Dimensions="2 2 3"/>')))
    corners = mesh.points[mesh.blocks[0].cells[1]]
    np.testing.assert_array_equal(
        corners, element_type("hex8").reference_nodes * [2, 1, 2] + [1, 0, 0]
    )
    steps = geometry(item([0, 0, 0]) + item([1, 1, 1]), "ORIGIN_DXDYDZ")
    with pytest.raises(LimitError):
        read(document(grid(steps, '<Topology Type="3DCoRectMesh" Dimensions="9999 9999 9999"/>')))


def test_an_upload_reaches_only_its_zip(heavy, tmp_path):
    text = document(grid(HDF, topology()))
    (tmp_path / "a.xdmf").write_text(text)
    with pytest.raises(meshcert.FormatError, match="can reach no other file"):
        read_upload(tmp_path / "a.xdmf")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.xdmf", text)
    with pytest.raises(meshcert.FormatError, match="no such member"):
        read_upload(tmp_path / "a.zip")
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("a.xdmf", text)
        archive.write(tmp_path / "heavy.h5", "heavy.h5")
    np.testing.assert_array_equal(read_upload(tmp_path / "b.zip").points, SQUARE)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (topology(attributes='NumberOfElements="3"'), "line 10: expected 3 elements, found 2"),
        (topology([[0, 1, 2.5]]), "expected integers"),
        (topology([[0, 1, 4]]), "node 4, which is missing"),
        (topology([4, 0, 1], "Mixed"), "expected a cell type and its nodes"),
        (topology('<DataItem Dimensions="9999999999 3">0 1 2</DataItem>'), "found 3"),
        ('<Topology Reference="//Topology"/>', "lead to itself"),
        ('<Topology Reference="/Xdmf/Nothing"/>', "leads to nothing"),
    ],
)
def test_faults_are_named(read, cells, message):
    with pytest.raises(meshcert.FormatError, match=message):
        read(document(grid(geometry(), cells)))


@pytest.mark.parametrize("way", SAVED_AS)
def test_encodings(read, way):
    assert_same_mesh(read(SAVED_AS[way](MIXED)), read(MIXED))


@pytest.mark.parametrize("text", [TAGGED, MIXED], ids=["tagged", "mixed"])
def test_damage(tmp_path, text):
    assert_survives_damage(text.encode(), tmp_path, "a.xdmf")


def test_a_surface_mesh_is_checked_beside_a_solid_one(read):
    tet = item(element_type("tet4").reference_nodes)
    solid = grid(geometry(tet, "XYZ"), topology([[0, 1, 2, 3]], "Tetrahedron"), name="solid")
    summary = meshcert.check(read(document(solid, PLAIN))).summary
    assert (summary.elements, summary.valid) == (3, 3)
    polygon = grid(geometry(), topology([[0, 1, 2, 3, 0]], "Polygon"))
    assert meshcert.check(read(document(solid, polygon))).summary.unchecked == {"Polygon": 1}


def test_no_topology_of_a_grid_is_dropped(read):
    inner = grid(geometry(item(2 * SQUARE)), topology(), name="inner")
    assert sum(map(len, read(document(grid(geometry(), topology(), inner))).blocks)) == 4
    twice = grid(geometry(), topology(), topology([[0, 2, 1]]))
    assert meshcert.check(read(document(twice))).summary.unchecked == {"further Topology": 1}
    assert not read(document(grid(geometry(), topology(), topology()))).unread


@pytest.mark.parametrize("attributes", ['NodesPerElement="6"', 'Dimensions="1 6"'])
def test_a_shape_with_more_nodes_than_corners(read, attributes):
    mesh = read(document(grid(geometry(), topology([0, 1, 2, 3, 3, 3], "Triangle", attributes))))
    assert [block.type for block in mesh.blocks] == ["tri6"]
