"""MED files, and through them the guards on HDF5."""

import gzip

import h5py
import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.formats import LimitError, Limits, read_upload
from support.reading import assert_same_mesh, assert_survives_damage, groups_of

STEP = "ENS_MAA/part/step"
TET = np.array([[0, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]], float)
GMSH_TYPES = {
    1: "line2", 8: "line3", 2: "tri3", 9: "tri6", 3: "quad4", 16: "quad8", 10: "quad9",
    4: "tet4", 11: "tet10", 5: "hex8", 17: "hex20", 12: "hex27", 6: "prism6", 18: "prism15",
    13: "prism18", 7: "pyramid5", 19: "pyramid13",
}  # fmt: skip


def put(file, path, values, count=None, **options):
    if path in file:
        del file[path]
    dataset = file.create_dataset(path, data=np.asarray(values).T.reshape(-1), **options)
    dataset.attrs["NBR"] = len(values) if count is None else count


def add_mesh(file, name="part", step="/step"):
    base = f"ENS_MAA/{name}{step}"
    put(file, f"{base}/NOE/COO", TET)
    put(file, f"{base}/MAI/TE4/NOD", [[1, 2, 3, 4], [1, 3, 2, 4]])
    file[f"ENS_MAA/{name}"].attrs["ESP" if step else "DIM"] = 3


def add_family(file, path, number, *names):
    file.create_group(path).attrs["NUM"] = number
    raw = b"".join(name.ljust(80) for name in names)
    file[f"{path}/GRO/NOM"] = np.frombuffer(raw, np.int8)


@pytest.fixture
def med(tmp_path):
    """Writes two tetrahedra, changed by a function, and gives the path."""

    def write(change=lambda file: None, name="a.med"):
        with h5py.File(tmp_path / name, "w") as file:
            add_mesh(file)
            change(file)
        return tmp_path / name

    return write


@pytest.mark.parametrize(("number", "name"), GMSH_TYPES.items())
def test_node_order_of_gmsh(gmsh, tmp_path, number, name):
    element = element_type(name)
    points = np.pad(element.reference_nodes, ((0, 0), (0, 3 - element.dimension)))
    tags = np.arange(1, len(points) + 1)
    entity = gmsh.model.addDiscreteEntity(element.dimension)
    gmsh.model.mesh.addNodes(element.dimension, entity, tags, points.ravel())
    gmsh.model.mesh.addElementsByType(entity, number, [1], tags)
    gmsh.write(str(tmp_path / "one.med"))
    mesh = meshcert.read(tmp_path / "one.med")
    assert [block.type for block in mesh.blocks] == [name]
    np.testing.assert_array_equal(mesh.points[mesh.blocks[0].cells[0]], points)


def test_nine_meshes_of_salome(shared):
    mesh = meshcert.read(shared / "meshes/med/juliafem_rod_short_many_meshes.med")
    report = meshcert.check(mesh, bounds=False)
    solids = [block for block in mesh.blocks if block.dimension == 3]
    assert len({block.part for block in solids}) == 9
    assert all(len(block.groups[block.part]) == len(block) for block in solids)
    assert report.summary.elements == sum(map(len, solids))
    assert report.valid


def test_ids_and_groups(med):
    def change(file):
        put(file, f"{STEP}/NOE/NUM", [40, 3, 2, 1])
        put(file, f"{STEP}/NOE/FAM", [0, 1, 0, 1])
        put(file, f"{STEP}/MAI/TE4/NUM", [9, 7])
        put(file, f"{STEP}/MAI/TE4/FAM", [-1, -2])
        add_family(file, "FAS/part/NOEUD/f", 1, b"fixed")
        add_family(file, "FAS/part/ELEME/a", -1, b"all")
        add_family(file, "FAS/part/ELEME/b", -2, b"all", "b\xe9ton".encode("latin-1"))

    mesh = meshcert.read(med(change))
    assert mesh.node_ids.tolist() == [40, 3, 2, 1]
    assert mesh.node_groups["fixed"].tolist() == [1, 3]
    assert groups_of(mesh.blocks[0]) == {"all": [9, 7], "béton": [7]}
    assert meshcert.check(mesh).blocks[0].status.tolist() == [0, 2]


def test_version_2_and_a_surface_mesh_beside_solids(med):
    def change(file):
        add_mesh(file, "old", step="")
        del file["ENS_MAA/old/MAI/TE4"]
        put(file, "ENS_MAA/old/MAI/TR3/NOD", [[1, 2, 3]])

    mesh = meshcert.read(med(change))
    assert [(b.part, b.type) for b in mesh.blocks] == [("old", "tri3"), ("part", "tet4")]
    assert meshcert.check(mesh).summary.elements == 3


def test_a_step_that_moves_the_nodes_is_a_part(med):
    def change(file):
        put(file, "ENS_MAA/part/later/NOE/COO", -TET)
        file["ENS_MAA/part/later"].attrs["NDT"] = 5

    mesh = meshcert.read(med(change))
    assert [block.part for block in mesh.blocks] == ["part", "part step 5"]
    assert [b.status.tolist() for b in meshcert.check(mesh).blocks] == [[0, 2], [2, 0]]


def test_nothing_is_dropped(med):
    def change(file):
        put(file, f"{STEP}/MAI/POE/IFN", [1, 5, 9, 13])
        put(file, f"{STEP}/MAI/HE8/DES", [[1, 2, 3, 4, 5, 6]])
        put(file, f"{STEP}/MAI/TR7/NOD", [[1] * 7] * 2)
        put(file, f"{STEP}/MAI/XYZ/NOD", [[1] * 7] * 4)

    found = {(u.type, u.count, u.dimension) for u in meshcert.read(med(change)).unread}
    assert found == {("POLYHEDRON", 3, 3), ("HE8", 1, 3), ("TRIA7", 2, 2), ("XYZ", 4, None)}


def test_gzip_compression_and_soft_links(med, tmp_path):
    def change(file):
        put(file, "kept/COO", TET, compression="gzip", shuffle=True)
        del file[f"{STEP}/NOE/COO"]
        file[f"{STEP}/NOE/COO"] = h5py.SoftLink("/kept/COO")

    (tmp_path / "packed").write_bytes(gzip.compress(med(change, "b.med").read_bytes()))
    assert_same_mesh(read_upload(tmp_path / "packed"), meshcert.read(med()))


@pytest.mark.parametrize("way", ["link", "soft link", "storage", "virtual"])
def test_no_way_out_of_the_file(med, tmp_path, way):
    other, path = str(med(name="other.med")), f"{STEP}/NOE/COO"
    TET.T.tofile(tmp_path / "raw")

    def change(file):
        del file[path]
        if way == "link":
            file[path] = h5py.ExternalLink(other, path)
        elif way == "soft link":
            file["door"] = h5py.ExternalLink(other, "/")
            file[path] = h5py.SoftLink(f"/door/{path}")
        elif way == "storage":
            file.create_dataset(path, (12,), float, external=[(tmp_path / "raw", 0, 96)])
        else:
            layout = h5py.VirtualLayout((12,), float)
            layout[:] = h5py.VirtualSource(other, path, (12,))
            file.create_virtual_dataset(path, layout)

    with pytest.raises(meshcert.FormatError, match="never followed"):
        read_upload(med(change))


@pytest.mark.parametrize("options", [{}, {"chunks": (3,)}, {"compression": "gzip"}])
@pytest.mark.parametrize("size", [12, 3 << 36])
def test_declared_data_must_be_stored(med, options, size):
    def change(file):
        del file[f"{STEP}/NOE/COO"]
        file.create_dataset(f"{STEP}/NOE/COO", (size,), float, **options)

    with pytest.raises(meshcert.FormatError, match="the file does not hold"):
        read_upload(med(change))


def test_decompression_is_limited(med):
    path = med(lambda file: put(file, f"{STEP}/NOE/COO", np.zeros((10**5, 3)), compression="gzip"))
    with pytest.raises(LimitError):
        read_upload(path, limits=Limits(decompressed_bytes=10**6))
    assert len(read_upload(path).points) == 10**5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: put(f, f"{STEP}/MAI/TE4/NOD", [[1, 2, 3, 0]]), "node 0, which is missing"),
        (lambda f: put(f, f"{STEP}/NOE/COO", TET, 5), "expected 15 values"),
        (lambda f: f.__setitem__(f"{STEP}/loop", f[STEP]), "groups deep"),
        (lambda f: f.__setitem__(f"{STEP}/loop", h5py.SoftLink("loop")), "soft links"),
    ],
)
def test_faults_are_named(med, change, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(med(change))


def test_damage(med, tmp_path):
    assert_survives_damage(med().read_bytes(), tmp_path, "a.med", count=120)


def test_an_unread_surface_mesh_counts_beside_solids(med):
    def change(file):
        add_mesh(file, "skin")
        del file["ENS_MAA/skin/step/MAI/TE4"]
        put(file, "ENS_MAA/skin/step/MAI/TR7/NOD", [[1] * 7])

    assert meshcert.check(med(change)).summary.unchecked == {"TRIA7": 1}
