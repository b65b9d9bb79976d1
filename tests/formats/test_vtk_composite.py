"""VTKHDF and .vtm files that VTK writes, against the data sets that it was given."""

import zipfile

import h5py
import numpy as np
import pytest

import meshcert
from meshcert.formats import IncludeError, LimitError, Limits, read_upload
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of

model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
hdf = pytest.importorskip("vtkmodules.vtkIOHDF")
xml = pytest.importorskip("vtkmodules.vtkIOXML")
sources = pytest.importorskip("vtkmodules.vtkFiltersSources")
arrays = pytest.importorskip("vtkmodules.util.numpy_support")
algorithms = pytest.importorskip("vtkmodules.util.vtkAlgorithm")


def named(name, values):
    array = arrays.numpy_to_vtk(np.asarray(values), deep=True)
    array.SetName(name)
    return array


def cells(type=12, order=1, shift=0.0, count=2):
    source = sources.vtkCellTypeSource()
    source.SetCellType(type)
    source.SetCellOrder(order)
    source.SetBlocksDimensions(count, 1, 1)
    source.Update()
    grid = source.GetOutput()
    arrays.vtk_to_numpy(grid.GetPoints().GetData())[:] += shift
    grid.GetCellData().AddArray(named("material", np.arange(grid.GetNumberOfCells()) % 2))
    return grid


def skin():
    source = sources.vtkSphereSource()
    source.Update()
    return source.GetOutput()


def lattice():
    grid = model.vtkStructuredGrid()
    grid.SetDimensions(4, 3, 2)
    grid.SetPoints(type(skin().GetPoints())())
    grid.GetPoints().SetData(named("", np.indices((2, 3, 4)).reshape(3, -1).T[:, ::-1] ** 1.5))
    return grid


def partitions(*grids):
    whole = model.vtkPartitionedDataSet()
    for index, grid in enumerate(grids):
        whole.SetPartition(index, grid)
    return whole


def blocks(**members):
    whole = model.vtkMultiBlockDataSet()
    for index, (name, member) in enumerate(members.items()):
        whole.SetBlock(index, member)
        whole.GetMetaData(index).Set(whole.NAME(), name)
    return whole


def write(data, path, **settings):
    writer = {
        ".vtkhdf": hdf.vtkHDFWriter,
        ".vtm": xml.vtkXMLMultiBlockDataWriter,
    }.get(path.suffix, xml.vtkXMLDataSetWriter)()
    if isinstance(data, model.vtkDataObject):
        writer.SetInputData(data)
    else:
        writer.SetInputConnection(data.GetOutputPort())
    writer.SetFileName(str(path))
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    writer.Write()
    return path


def places(mesh, part=None):
    return np.concatenate([mesh.points[b.cells] for b in mesh.blocks if b.part == part])


def places_in_xml(folder, *grids):
    paths = [write(grid, folder / f"{id(grid)}-{n}.xml") for n, grid in enumerate(grids)]
    return np.concatenate([places(meshcert.read(path)) for path in paths])


@pytest.mark.parametrize(
    "make",
    [cells, skin, lattice, lambda: cells(24), lambda: cells(72, 3), lambda: cells(73, 3)],
    ids=["hex8", "polydata", "structured", "tet10", "hex64", "prism40"],
)
def test_a_data_set_is_the_same_as_in_xml(tmp_path, make):
    mesh = meshcert.read(write(make(), tmp_path / "a.vtkhdf", CompressionLevel=4))
    assert mesh.format == "vtkhdf"
    assert_same_mesh(mesh, meshcert.read(write(make(), tmp_path / "a.xml")))


@pytest.mark.parametrize("polygonal", [False, True])
def test_partitions_are_joined(tmp_path, polygonal):
    grids = [skin(), skin()] if polygonal else [cells(), cells(count=3, shift=5)]
    mesh = meshcert.read(write(partitions(*grids), tmp_path / "a.vtkhdf"))
    np.testing.assert_array_equal(places(mesh), places_in_xml(tmp_path, *grids))
    if not polygonal:
        assert groups_of(mesh.blocks[0]) == {"material 0": [0, 2, 4], "material 1": [1, 3]}


def test_an_array_has_its_role_whatever_its_name(tmp_path):
    grid = cells(77, 2)
    grid.GetCellData().SetGlobalIds(named("serial", [7, 5]))
    grid.GetPointData().SetRationalWeights(named("w", 1 + np.arange(grid.GetNumberOfPoints()) / 9))
    assert meshcert.check(write(grid, tmp_path / "a.vtkhdf")).summary.unchecked
    grid = cells()
    grid.GetCellData().SetGlobalIds(named("serial", [7, 5]))
    assert meshcert.read(write(grid, tmp_path / "b.vtkhdf")).blocks[0].ids.tolist() == [7, 5]


class Series(algorithms.VTKPythonAlgorithmBase):
    def __init__(self, states):
        super().__init__(nInputPorts=0, outputType=states[0].GetClassName())
        self.states = states

    def RequestInformation(self, request, inputs, outputs):
        keys, information = self.GetExecutive(), outputs.GetInformationObject(0)
        information.Set(keys.TIME_STEPS(), range(len(self.states)), len(self.states))
        information.Set(keys.TIME_RANGE(), [0, len(self.states) - 1], 2)
        return 1

    def RequestData(self, request, inputs, outputs):
        time = outputs.GetInformationObject(0).Get(self.GetExecutive().UPDATE_TIME_STEP())
        self.GetOutputData(outputs, 0).ShallowCopy(self.states[int(time)])
        return 1


def test_each_step_that_changes_the_mesh_is_a_part(tmp_path):
    first = cells()
    grids = [first, first, cells(), cells(count=3, shift=1), cells(10)]
    mesh = meshcert.read(write(Series(grids), tmp_path / "a.vtkhdf"))
    assert [block.part for block in mesh.blocks] == ["step 0", "step 3", "step 4"]
    for step in (0, 3, 4):
        expected = places_in_xml(tmp_path, grids[step])
        np.testing.assert_array_equal(places(mesh, f"step {step}"), expected)


def test_steps_of_partitions_and_of_polygons(tmp_path):
    grown = sources.vtkSphereSource()
    grown.SetThetaResolution(5)
    grown.Update()
    for name, states in {
        "a": [[cells(), cells(shift=4)], [cells(count=3), cells(count=1, shift=7)]],
        "b": [[skin(), grown.GetOutput()], [grown.GetOutput(), skin()]],
    }.items():
        series = Series([partitions(*grids) for grids in states])
        mesh = meshcert.read(write(series, tmp_path / f"{name}.vtkhdf"))
        for step, grids in enumerate(states):
            expected = places_in_xml(tmp_path, *grids)
            np.testing.assert_array_equal(places(mesh, f"step {step}"), expected)


@pytest.mark.parametrize("suffix", ["vtkhdf", "vtm"])
def test_blocks_are_parts(tmp_path, suffix):
    inner = blocks(skin=skin(), nothing=None, panel=cells(9))
    mesh = meshcert.read(write(blocks(solid=cells(), outer=inner), tmp_path / f"a.{suffix}"))
    roles = {block.part: block.role for block in mesh.blocks}
    assert roles == {"solid": None, "outer/skin": "surface", "outer/panel": "shell"}
    np.testing.assert_array_equal(places(mesh, "outer/panel"), places_in_xml(tmp_path, cells(9)))
    summary = meshcert.check(mesh).summary
    assert (mesh.format, summary.valid, summary.by_group["solid"]["valid"]) == (suffix, 4, 2)
    with pytest.raises(LimitError):
        meshcert.read(tmp_path / f"a.{suffix}", limits=Limits(elements=97))


def test_an_image_is_unchecked(tmp_path):
    image = model.vtkImageData()
    image.SetDimensions(2, 2, 2)
    path = write(blocks(solid=cells(), image=image), tmp_path / "a.vtm")
    assert meshcert.check(path).summary.unchecked == {"VTK ImageData": 1}
    with h5py.File(path := write(blocks(solid=cells()), tmp_path / "a.vtkhdf"), "a") as file:
        file.create_group("VTKHDF/Image").attrs["Type"] = "ImageData"
    assert meshcert.check(path).summary.unchecked == {"VTK ImageData": 1}


def test_a_block_that_only_the_assembly_has_is_unchecked(tmp_path):
    with h5py.File(path := write(blocks(solid=cells()), tmp_path / "a.vtkhdf"), "a") as file:
        file["VTKHDF/Assembly/far"] = h5py.ExternalLink("b.vtkhdf", "/VTKHDF")
    assert meshcert.check(path).summary.unchecked == {"VTK block": 1}


def test_blocks_in_other_hdf5_files_are_refused(tmp_path):
    path = write(blocks(solid=cells()), tmp_path / "a.vtkhdf", UseExternalComposite=True)
    with pytest.raises(meshcert.FormatError, match="link to another file"):
        meshcert.read(path)


def test_an_upload_reaches_its_blocks_only_in_a_zip(tmp_path):
    path = write(blocks(left=cells(), right=cells(shift=3)), tmp_path / "a.vtm")
    with pytest.raises(IncludeError):
        read_upload(path)
    files = [path, *tmp_path.glob("a/*")]
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for file in files:
            archive.write(file, file.relative_to(tmp_path))
    assert_same_mesh(read_upload(tmp_path / "all.zip"), meshcert.read(path))
    files[1].unlink()
    with pytest.raises(meshcert.FormatError, match="no such file"):
        meshcert.read(path)


@pytest.mark.parametrize("way", SAVED_AS)
def test_encodings(tmp_path, save, way):
    path = write(blocks(côté=cells(), twin=cells()), tmp_path / "a.vtm")
    copy = save(SAVED_AS[way](path.read_text("utf-8")), "copy")
    assert_same_mesh(meshcert.read(copy), meshcert.read(path))


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("NumberOfCells", [3], "expected 4 rows from row 0"),
        ("NumberOfPoints", [-1], "rows"),
        ("NumberOfPoints", [5], "which is missing"),
        ("Offsets", [1, 8, 16], "to start at 0"),
        ("Types", [[12, 12]] * 2, "one column"),
    ],
)
def test_faults_are_named(tmp_path, name, values, message):
    with h5py.File(path := write(cells(), tmp_path / "a.vtkhdf"), "a") as file:
        del file["VTKHDF"][name]
        file["VTKHDF"][name] = values
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(path)


def test_damage(tmp_path):
    data = blocks(solid=cells(), skin=cells(9))
    stored = write(data, tmp_path / "a.vtkhdf", ChunkSize=16).read_bytes()
    assert_survives_damage(stored, tmp_path, "a.vtkhdf", count=15)
    assert_survives_damage(write(data, tmp_path / "a.vtm").read_bytes(), tmp_path, seed=1, count=60)
