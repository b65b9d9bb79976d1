"""VTK's legacy and XML files, against what VTK itself writes."""

import base64
import itertools
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.elements.catalogue import element_types
from meshcert.errors import FormatError
from meshcert.formats import LimitError, Limits, read_upload
from meshcert.formats.vtk.cells import FIXED, LAGRANGE, from_vtk, to_vtk
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of

model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
core = pytest.importorskip("vtkmodules.vtkCommonCore")
legacy_io = pytest.importorskip("vtkmodules.vtkIOLegacy")
xml_io = pytest.importorskip("vtkmodules.vtkIOXML")
support = pytest.importorskip("vtkmodules.util.numpy_support")

LEGACY = """\
# vtk DataFile Version 3.0
Pièce
ASCII

DATASET UNSTRUCTURED_GRID
POINTS 5 float
0 0 0  1 0 0  0 1 0
0 0 1  1 1 1
CELLS 3 14
4 0 1 2 3
3 0 2 1
4 1 2 3 4
CELL_TYPES 3
10 5 10
CELL_DATA 3
SCALARS pressure float
LOOKUP_TABLE default
0.5 nan 1e3
SCALARS CellEntityIds int 1
LOOKUP_TABLE default
1 7 2
FIELD FieldData 2
id 1 3 int
11 12 13
group:à%20gauche 1 3 unsigned_char
0 0 1
"""
VTU = """\
<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="UnstructuredGrid" version="0.1">
<UnstructuredGrid><Piece NumberOfPoints="5" NumberOfCells="3">
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">
0 0 0  1 0 0  0 1 0
0 0 1  1 1 1
</DataArray></Points>
<Cells>
<DataArray type="Int32" Name="connectivity">0 1 2 3 <!-- a face --> 0 2 1 1 2 3 4</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">4 7 11</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">10 5 10</DataArray>
</Cells>
<CellData>
<DataArray type="Int32" Name="CellEntityIds">1 7 2</DataArray>
<DataArray type="Int64" Name="id">11 12 13</DataArray>
<DataArray type="UInt8" Name="group:à gauche">0 0 1</DataArray>
</CellData>
</Piece></UnstructuredGrid>
</VTKFile>
"""
PVTU = """<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>
<Piece Source="{}"/><Piece Source="{}"/></PUnstructuredGrid></VTKFile>"""
WEDGE = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]])
CELLS = [(n, name) for n, name in FIXED.items() if name != "point1"] + [
    (number, element.name)
    for number, cell in LAGRANGE.items()
    for element in element_types()
    if element.cell is cell and element.complete and element.order <= (8 if number < 72 else 5)
]


@pytest.fixture
def load(save):
    names = itertools.count()
    return lambda content, **options: meshcert.read(save(content, f"{next(names)}"), **options)


def parametric_coordinates(number, count):
    generic = model.vtkGenericCell()
    generic.SetCellType(number)
    cell = generic.GetRepresentativeCell()
    if number in LAGRANGE:
        cell.GetPointIds().SetNumberOfIds(count)
        cell.GetPoints().SetNumberOfPoints(count)
        if number in (70, 72, 73):
            cell.SetUniformOrderFromNumPoints(count)
        cell.Initialize()
    points = np.array(cell.GetParametricCoords()).reshape(-1, 3)
    if number == 35:  # VTK's cubic line runs from -1
        points[:, 0] = (points[:, 0] + 1) / 2
    return points


def grid_of(points, cells, cell_data=(), point_data=()):
    grid, holder = model.vtkUnstructuredGrid(), core.vtkPoints()
    holder.SetData(support.numpy_to_vtk(np.array(points, float), deep=True))
    grid.SetPoints(holder)
    for number, nodes in cells:
        grid.InsertNextCell(number, len(nodes), list(nodes))
    for data, arrays in ((grid.GetCellData(), cell_data), (grid.GetPointData(), point_data)):
        for name, values in dict(arrays).items():
            array = support.numpy_to_vtk(np.array(values), deep=True)
            array.SetName(name)
            data.AddArray(array)
    return grid


def written(grid, path, writer=None, *settings):
    writer = writer or xml_io.vtkXMLUnstructuredGridWriter()
    for setting in settings:
        name, *arguments = setting.split()
        getattr(writer, name)(*map(int, arguments))
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    assert writer.Write()
    return path


def sample():
    """The mesh of LEGACY, among arrays of every kind that must be stepped over."""
    grid = grid_of(
        [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]],
        [(10, [0, 1, 2, 3]), (5, [0, 2, 1]), (10, [1, 2, 3, 4])],
        {"v": np.ones((3, 3)), "t": np.ones((3, 9), "f4"), "s": np.ones((3, 2), "i2")},
    )
    data, names, bits = grid.GetCellData(), core.vtkStringArray(), core.vtkBitArray()
    for name in ("a b", "", "x" * 100):
        names.InsertNextValue(name)
        bits.InsertNextValue(1)
    names.SetName("names")
    bits.SetName("bits")
    grid.GetFieldData().AddArray(names)
    data.AddArray(names)
    data.AddArray(bits)
    data.GetArray("t").SetComponentName(1, "xy")
    data.GetArray("v").GetRange(-1)
    grid.GetPoints().GetData().GetRange(-1)
    data.SetActiveVectors("v")
    data.SetActiveTensors("t")
    data.SetActiveScalars("s")
    wanted = {"CellEntityIds": [1, 7, 2], "group:à gauche": np.array([0, 0, 1], "u1")}
    for name, values in wanted.items():
        data.AddArray(grid_of([[0, 0, 0]], [], {name: values}).GetCellData().GetArray(0))
    ids = support.numpy_to_vtkIdTypeArray(np.array([11, 12, 13]), deep=True)
    ids.SetName("numbers")
    data.SetGlobalIds(ids)
    return grid


def codes(mesh):
    return [note.code for note in mesh.notes]


@pytest.mark.parametrize(("number", "name"), CELLS)
def test_nodes_lie_at_vtks_parametric_coordinates(tmp_path, number, name):
    element = element_type(name)
    grid = grid_of(
        parametric_coordinates(number, element.node_count), [(number, range(element.node_count))]
    )
    expected = element.reference_nodes
    if name == "pyramid13":  # VTK gives the upper mid-edge nodes in collapsed coordinates
        expected[expected[:, 2] == 0.5, :2] *= 2
    for writer in (None, legacy_io.vtkUnstructuredGridWriter()):
        mesh = meshcert.read(written(grid, tmp_path / f"{bool(writer)}", writer))
        (block,) = mesh.blocks
        assert (block.type, mesh.notes) == (name, ())
        found = mesh.points[block.cells[0], : element.dimension]
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_order_for_writing_undoes_that_for_reading():
    for element in element_types():
        if found := to_vtk(element.name):
            name, back = from_vtk(found[0], element.node_count)
            assert name == element.name
            assert found[1][back].tolist() == list(range(element.node_count))
    assert [to_vtk(name) for name in ("pyramid14", "tri9", "hex32")] == [None] * 3


@pytest.mark.parametrize("name", ["hex27", "hex64", "hex125"])
def test_old_lagrange_hexahedra_are_read_as_vtk_reads_them(tmp_path, load, name):
    count = element_type(name).node_count
    points = parametric_coordinates(72, count)
    order = element_type(name).order
    old = [
        model.vtkHigherOrderHexahedron.NodeNumberingMappingFromVTK8To9([order] * 3, node)
        for node in range(count)
    ]
    text = written(grid_of(points, [(72, old)]), tmp_path / "a", None, "SetDataModeToAscii")
    before, _, after = text.read_text().partition('type="UnstructuredGrid" version="')
    for version, right in (("0.1", True), ("2.0", True), ("2.1", False), ("2.2", False)):
        content = f'{before}type="UnstructuredGrid" version="{version}{after[3:]}'
        reader = xml_io.vtkXMLUnstructuredGridReader()
        reader.ReadFromInputStringOn()
        reader.SetInputString(content)
        reader.Update()
        theirs = support.vtk_to_numpy(reader.GetOutput().GetCells().GetConnectivityArray())
        mesh = load(content)
        assert mesh.blocks[0].cells[0].tolist() == theirs[from_vtk(72, count)[1]].tolist()
        found = mesh.points[mesh.blocks[0].cells[0]]
        assert np.allclose(found, element_type(name).reference_nodes) == right
        assert codes(mesh) == ([] if right else ["hexahedron-order"])
    # Both VTK 8 and VTK 9 write legacy files of version 4.2.
    for nodes, notes in ((old, []), (range(count), ["hexahedron-order"])):
        writer = legacy_io.vtkUnstructuredGridWriter()
        path = written(grid_of(points, [(72, nodes)]), tmp_path / "b", writer, "SetFileVersion 42")
        mesh = load(path.read_bytes())
        found = mesh.points[mesh.blocks[0].cells[0]]
        np.testing.assert_allclose(found, element_type(name).reference_nodes, atol=1e-9)
        assert codes(mesh) == notes


def test_ids_and_groups(load):
    mesh = load(LEGACY)
    tets, face = mesh.blocks
    assert tets.cells.tolist() == [[0, 1, 2, 3], [1, 2, 3, 4]]
    assert groups_of(tets) == {"CellEntityIds 1": [11], "CellEntityIds 2": [13], "à gauche": [13]}
    assert (face.type, groups_of(face)) == ("tri3", {"CellEntityIds 7": [12]})
    assert load(LEGACY.replace("11 12 13", "1 1 2")).blocks[0].ids.tolist() == [0, 2]


@pytest.mark.parametrize("version", [42, 51])
@pytest.mark.parametrize("kind", ["ASCII", "Binary"])
def test_legacy_files_from_vtk(tmp_path, load, version, kind):
    settings = f"SetFileVersion {version}", f"SetFileTypeTo{kind}"
    path = written(sample(), tmp_path / "a", legacy_io.vtkUnstructuredGridWriter(), *settings)
    assert b"METADATA" in path.read_bytes()
    assert meshcert.read(path).notes == ()
    assert_same_mesh(meshcert.read(path), load(LEGACY))
    assert_survives_damage(path.read_bytes(), tmp_path)


LAYOUTS = [
    ("SetDataModeToAscii",),
    ("SetDataModeToBinary",),
    ("SetDataModeToAppended",),
    ("SetDataModeToAppended", "EncodeAppendedDataOff"),
]


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
def test_xml_files_from_vtk(tmp_path, load, layout, compressor):
    for bits, order in itertools.product((32, 64), ("Little", "Big")):
        settings = (
            *layout,
            f"SetCompressorTypeTo{compressor}",
            f"SetHeaderTypeToUInt{bits}",
            f"SetByteOrderTo{order}Endian",
            "SetBlockSize 40",
        )
        path = written(sample(), tmp_path / f"{bits}{order}", None, *settings)
        assert_same_mesh(meshcert.read(path), load(LEGACY))
    assert_survives_damage(path.read_bytes(), tmp_path, count=100)


def with_types(encoded, attributes=""):
    binary = VTU.replace('format="ascii">10 5 10', f'format="binary">{encoded.decode()}')
    return binary.replace('version="0.1"', attributes)


@pytest.mark.parametrize("encode", [base64.b64encode, base64.encodebytes])
def test_a_header_may_be_encoded_with_its_data_or_apart(load, encode):
    types = bytes([10, 5, 10])
    packed = zlib.compress(types)
    for words, data, attributes in (
        ([3], types, ""),
        ([1, 3, 0, len(packed)], packed, 'compressor="vtkZLibDataCompressor"'),
    ):
        header = np.array(words, "<u4").tobytes()
        for encoded in (encode(header + data), encode(header) + encode(data)):
            assert_same_mesh(load(with_types(encoded, attributes)), load(LEGACY))


def test_decompression_is_bounded(load):
    packed = zlib.compress(bytes(1 << 22))
    header = np.array([1, 3, 0, len(packed)], "<u4").tobytes()
    content = with_types(base64.b64encode(header + packed), 'compressor="vtkZLibDataCompressor"')
    with pytest.raises(FormatError, match="does not hold the declared 3 bytes"):
        load(content)
    with pytest.raises(LimitError):
        load(content, limits=Limits(decompressed_bytes=2))


@pytest.mark.parametrize("text", [LEGACY, VTU], ids=["legacy", "xml"])
def test_text_as_people_save_it(scanner, load, tmp_path, text):
    for save in SAVED_AS.values():
        assert_same_mesh(load(save(text)), load(LEGACY))
    assert_survives_damage(text.encode(), tmp_path, count=400)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (LEGACY, "POINTS 5", "POINTS 5000000000", r"\(vtk\), line 7: .*a count is wrong"),
        (LEGACY, "POINTS 5", "POINTS 4", "line 8: expected POINTS, CELLS"),
        (LEGACY, "CELLS 3", "CELLS 2", "line 10: expected the 14 numbers from here to be 2 cells"),
        (LEGACY, "10 5 10", "10 9 10", r"expected 4 nodes in cell 1, of type 9"),
        (LEGACY, "2 3 4\n", "2 3 5\n", "cell 2 refers to point 5"),
        (LEGACY, "2 3 4\n", "2 3 -1\n", "cell 2 refers to point -1"),
        (LEGACY, "UNSTRUCTURED_GRID", "STRUCTURED_POINTS", "line 5: .*found 'STRUCTURED_POINTS'"),
        (VTU, 'Cells="3"', 'Cells="2"', r"\(vtu\), line 11: expected 2 cell types, found more"),
        (VTU, "4 7 11", "7 4 11", "offset of cell 1"),
        (VTU, "0 0 1  1", "0 0 1  x", "line 6: expected point coordinates"),
        (VTU, "</Cells>", "", "line 18: expected well-formed XML"),
        (VTU, 'type="UnstructuredGrid"', 'type="ImageData"', "found 'ImageData'"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_cause_and_place(load, text, old, new, message):
    with pytest.raises(FormatError, match=message):
        load(text.replace(old, new))


def test_faulty_results_do_not_hide_the_mesh(load):
    mesh = load(LEGACY.replace("0.5 nan 1e3", "0.5"))
    assert (len(mesh.blocks[0]), codes(mesh)) == (2, ["unread-data"])


@pytest.mark.parametrize(
    ("mirrored", "inverted", "notes"),
    [(0, 0, []), (1, 1, []), (2, 1, ["mirrored-wedges"]), (3, 0, ["mirrored-wedges"])],
)
def test_one_wedge_winding_holds_for_a_file(tmp_path, mirrored, inverted, notes):
    cells = [(13, [0, 2, 1, 3, 5, 4])] * mirrored + [(13, range(6))] * (3 - mirrored)
    mesh = meshcert.read(written(grid_of(WEDGE, cells), tmp_path / "a"))
    assert (meshcert.check(mesh).summary.invalid, codes(mesh)) == (inverted, notes)


def test_inverted_wedges_that_meshcert_wrote_stay_inverted(tmp_path):
    grid = grid_of(WEDGE, [(13, [0, 2, 1, 3, 5, 4])], {"id": [4]}, {"node_id": range(10, 16)})
    mesh = meshcert.read(written(grid, tmp_path / "a"))
    assert (meshcert.check(mesh).summary.invalid, mesh.node_ids[0]) == (1, 10)


@pytest.mark.parametrize(
    ("number", "count", "dimension"),
    [(69, 7, 2), (71, 15, 3), (73, 21, 3), (37, 19, 3), (34, 7, 2), (33, 24, 3), (31, 12, 3),
     (76, 7, 2), (81, 5, 3), (7, 5, 2), (6, 4, 2), (4, 3, 1), (41, 5, 3), (70, 6, 2), (10, 20, 3),
     (99, 4, None)],
)  # fmt: skip
def test_cells_with_no_element_type_are_counted(load, number, count, dimension):
    text = LEGACY.partition("CELL_DATA")[0].replace("10 5 10", f"10 {number} 10")
    text = text.replace("3 14", f"3 {11 + count}").replace("3 0 2 1", f"{count}" + " 0" * count)
    mesh = load(text)
    assert [(unread.count, unread.dimension) for unread in mesh.unread] == [(1, dimension)]
    assert mesh.blocks[0].ids.tolist() == [0, 2]
    assert meshcert.check(mesh).valid == (dimension in (1, 2))


def test_polyhedra_are_counted(tmp_path):
    grid, faces = grid_of(WEDGE, [(13, range(6))]), core.vtkIdList()
    for word in (4, 3, 0, 2, 1, 3, 0, 1, 3, 3, 1, 2, 3, 3, 2, 0, 3):
        faces.InsertNextId(word)
    grid.InsertNextCell(42, faces)
    for writer in (None, legacy_io.vtkUnstructuredGridWriter()):
        mesh = meshcert.read(written(grid, tmp_path / f"{bool(writer)}", writer))
        assert [(unread.type, unread.dimension) for unread in mesh.unread] == [
            ("VTK polyhedron", 3)
        ]


def test_unequal_degrees_are_not_taken_for_equal_ones(tmp_path):
    degrees = {"HigherOrderDegrees": [[1, 7, 0], [3, 3, 0]]}
    grid = grid_of(parametric_coordinates(70, 16), [(70, range(16))] * 2, degrees)
    for writer in (None, legacy_io.vtkUnstructuredGridWriter()):
        mesh = meshcert.read(written(grid, tmp_path / f"{bool(writer)}", writer))
        assert (mesh.blocks[0].ids.tolist(), mesh.unread[0].count) == ([1], 1)


def assert_cells_as_in_vtk(mesh, data):
    for block in mesh.blocks:
        for number, nodes in zip(block.ids, block.cells, strict=True):
            theirs = support.vtk_to_numpy(data.GetCell(number).GetPoints().GetData())
            np.testing.assert_array_equal(mesh.points[nodes], theirs)
    assert sum(map(len, mesh.blocks)) + sum(u.count for u in mesh.unread) == data.GetNumberOfCells()


@pytest.mark.parametrize("shape", [(3, 4, 2), (3, 1, 4), (4, 3, 1)])
def test_structured_grids(tmp_path, shape):
    data = model.vtkStructuredGrid()
    data.SetDimensions(*shape)
    data.SetPoints(grid_of(np.indices(shape[::-1]).reshape(3, -1).T[:, ::-1], []).GetPoints())
    for writer in (legacy_io.vtkStructuredGridWriter(), xml_io.vtkXMLStructuredGridWriter()):
        path = written(data, tmp_path / writer.GetClassName(), writer)
        assert_cells_as_in_vtk(meshcert.read(path), data)
        assert_survives_damage(path.read_bytes(), tmp_path, seed=len(path.name), count=50)


def test_polygonal_data(tmp_path):
    data = model.vtkPolyData()
    data.SetPoints(grid_of(WEDGE, []).GetPoints())
    data.AllocateEstimate(8, 4)
    for number, size in ((1, 1), (3, 2), (5, 3), (9, 4), (7, 5), (5, 3), (6, 4)):
        data.InsertNextCell(number, size, list(range(size)))
    for writer in (legacy_io.vtkPolyDataWriter(), xml_io.vtkXMLPolyDataWriter()):
        path = written(data, tmp_path / writer.GetClassName(), writer)
        mesh = meshcert.read(path)
        assert_cells_as_in_vtk(mesh, data)
        assert [unread.type for unread in mesh.unread] == ["VTK polygon", "VTK triangle strip"]
        assert_survives_damage(path.read_bytes(), tmp_path, seed=len(path.name), count=100)


def test_pieces_keep_their_points_and_lose_their_ghosts(tmp_path, load):
    for name, shift, ghosts in (("a", 0, [0, 1]), ("b", 0, [1, 0]), ("apart", 2, [1, 0])):
        arrays = {"GlobalIds": [5, 6], "vtkGhostType": np.array(ghosts, "u1")}
        grid = grid_of(WEDGE + shift, [(10, [0, 1, 2, 3]), (10, [1, 2, 3, 4])], arrays)
        written(grid, tmp_path / f"{name}.vtu")
    mesh = load(PVTU.format("a.vtu", "b.vtu"))
    (block,) = mesh.blocks
    assert (block.ids.tolist(), codes(mesh)) == ([5, 6], ["ghost-cells"])
    np.testing.assert_array_equal(mesh.points[block.cells], [WEDGE[:4], WEDGE[1:5]])
    assert (len(mesh.points), block.cells[1].tolist()) == (12, [7, 8, 9, 10])
    # No piece owns these ghosts.
    assert len(load(PVTU.format("a.vtu", "apart.vtu")).blocks[0]) == 4
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("all.pvtu", PVTU.format("a.vtu", "b.vtu"))
        for name in ("a.vtu", "b.vtu"):
            archive.write(tmp_path / name, name)
    assert_same_mesh(read_upload(tmp_path / "all.zip"), mesh)


def test_a_piece_cannot_use_anothers_points(load):
    piece = VTU[VTU.index("<Piece") : VTU.index("</UnstructuredGrid>")]
    assert len(load(VTU.replace(piece, piece * 2)).blocks[0]) == 4
    with pytest.raises(FormatError, match="piece 0 refers to point 5"):
        load(VTU.replace(piece, piece.replace("2 3 4<", "2 3 5<") + piece))


def test_references_are_confined_and_bounded(tmp_path):
    (tmp_path / "a.vtu").write_text(VTU, "utf-8")
    (tmp_path / "all.pvtu").write_text(PVTU.format("a.vtu", "all.pvtu"))
    with pytest.raises(FormatError, match="an upload can reach no other file"):
        read_upload(tmp_path / "all.pvtu")
    with pytest.raises(LimitError, match="include itself"):
        meshcert.read(tmp_path / "all.pvtu")


@pytest.mark.parametrize(
    "layout", [*LAYOUTS, ("SetFileVersion 42",), ("SetFileVersion 51",)], ids=str
)
def test_peak_memory(tmp_path, layout):
    rng, count = np.random.default_rng(0), 100_000
    grid, cells = grid_of(rng.random((count // 6, 3)), []), model.vtkCellArray()
    cells.SetData(4, support.numpy_to_vtkIdTypeArray(rng.integers(0, count // 6, 4 * count), True))
    grid.SetCells(10, cells)
    writer = legacy_io.vtkUnstructuredGridWriter() if "Version" in layout[0] else None
    path = written(grid, tmp_path / "a", writer, *layout)
    meshcert.read(path)
    tracemalloc.start()
    mesh = meshcert.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (block,) = mesh.blocks
    arrays = (mesh.points, mesh.node_ids, block.cells, block.ids)
    assert peak < 3 * sum(array.nbytes for array in arrays)


@pytest.mark.parametrize("order", [3, 4, 5])
@pytest.mark.parametrize("old", [False, True])
def test_lagrange_wedges_in_the_order_of_mfem(tmp_path, order, old):
    count = (order + 1) ** 2 * (order + 2) // 2
    points, nodes = parametric_coordinates(73, count), np.arange(count)
    if old:
        # After corners, edges, both triangles and two sides, each row of the third is reversed.
        inner = order - 1
        side = nodes[6 + 9 * inner + inner * (inner - 1) + 2 * inner**2 :][: inner**2]
        side[:] = side.reshape(inner, inner)[:, ::-1].ravel()
    mesh = meshcert.read(written(grid_of(points, [(73, nodes.tolist())]), tmp_path / "a.vtu"))
    (block,) = mesh.blocks
    expected = element_type(block.type).reference_nodes
    np.testing.assert_allclose(mesh.points[block.cells[0]], expected, atol=1e-6)
    assert codes(mesh) == ["wedge-order"] * old


def test_a_wedge_ordered_against_the_others_is_invalid(tmp_path):
    odd = [*range(34), 35, 34, 37, 36, 38, 39]
    cells = [(73, list(range(40)))] * 2 + [(73, odd)]
    path = written(grid_of(parametric_coordinates(73, 40), cells), tmp_path / "a.vtu")
    assert (meshcert.check(path).blocks[0].status == 0).tolist() == [True, True, False]


def test_further_time_steps_of_a_piece_are_unchecked(load):
    points = VTU[VTU.index("<Points>") + 8 : VTU.index("</Points>")]
    mesh = load(VTU.replace(points, points + points.replace("1 1 1", "0 0 0")))
    assert meshcert.check(mesh).summary.unchecked == {"later": 3}


def test_polygonal_data_is_a_surface(load):
    head = "# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\n"
    mesh = load(head + "POINTS 3 float\n0 0 0 0 1 0 1 0 0\nPOLYGONS 1 4\n3 0 1 2\n")
    assert mesh.blocks[0].role == "surface"
    assert [block.role for block in load(LEGACY).blocks] == [None, None]
