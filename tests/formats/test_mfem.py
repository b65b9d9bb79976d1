"""MFEM meshes. MFEM writes them, reads them back, and says where each element lies."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import meshcert
from meshcert import FormatError, elements
from meshcert.formats import LimitError, Limits
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of
from support.verdicts import seeded

mfem = pytest.importorskip("mfem.ser")

SAMPLES = Path(mfem.__file__).parent / "external" / "ser" / "data"
# Between them they have every shape, and faces that meet in every orientation.
SHAPES = ["diag-segment-3d", "star-mixed", "fichera-mixed", "tinyzoo-3d", "escher"]
SQUARE = """MFEM mesh v1.0
dimension
2
elements
1
7 3 0 1 2 3
boundary
1
5 1 1 2
vertices
4
nodes
FiniteElementSpace
FiniteElementCollection: H1_2D_P2
VDim: 2
Ordering: 1
0 0 1 0 1 1 0 1
0.5 0 1.1 0.5 0.5 1 0 0.5 0.5 0.5
"""


def loaded(path):
    return mfem.Mesh(str(path), 1, 0, False)


def saved(mesh, folder):
    mesh.Print(str(folder / "written.mesh"), 17)
    return folder / "written.mesh"


def shaken(mesh, name, ordering=0, amount=0.002):
    """`mesh` with nodes in that collection, each moved at random."""
    collection = mfem.FiniteElementCollection.New(name.format(mesh.Dimension()))
    space = mfem.FiniteElementSpace(mesh, collection, mesh.SpaceDimension(), ordering)
    mesh.kept = collection, space
    mesh.SetNodalFESpace(space)
    values = mesh.GetNodes().GetDataArray()
    values += seeded(name).normal(0, amount, len(values))
    return mesh


def own_blocks(mesh):
    return [block for block in mesh.blocks if block.dimension == mesh.dimension]


def assert_same_maps(path):
    ours, theirs = meshcert.read(path), loaded(path)
    assert sorted(np.concatenate([b.ids for b in own_blocks(ours)])) == list(range(theirs.GetNE()))
    point = mfem.IntegrationPoint()
    at = np.array([[0.11, 0.23, 0.37], [0.58, 0.07, 0.19]])
    for block in own_blocks(ours):
        found = elements.map_points(
            block.element(), ours.points[block.cells], at[:, : block.dimension]
        )
        wanted = np.zeros_like(found)
        for row, number in enumerate(block.ids.tolist()):
            for column, reference in enumerate(at):
                point.Set3(*reference)
                place = theirs.GetElementTransformation(number).Transform(point)
                wanted[row, column, : len(place)] = place
        np.testing.assert_allclose(found, wanted, atol=1e-10)
    assert sum(map(len, ours.blocks)) == theirs.GetNE() + theirs.GetNBE()
    return ours, theirs


def volumes(mesh, block):
    """From the Bernstein coefficients of J, whose integrals are known."""
    element = block.element()
    values = elements.jacobian_coefficients(element, mesh.points[block.cells])
    if element.cell.name != "pyramid":
        return values.mean(axis=1) / {"tri": 2, "tet": 6, "prism": 2}.get(element.cell.name, 1)
    n = 3 * element.order - 3
    k = np.arange(n + 1)
    weights = (n + 2 - k) * (n + 1 - k) / ((n + 1) * (n + 2) * (n + 3))  # with (1 - c)²
    return values.reshape(len(values), -1, n + 1).mean(axis=1) @ weights


def their_volume(mesh, number, order):
    """`GetElementVolume`, with a rule that is exact."""
    mapping = mesh.GetElementTransformation(number)
    rule, total = mfem.IntRules.Get(mesh.GetElementGeometry(number), 3 * order + 1), 0
    for point in map(rule.IntPoint, range(rule.GetNPoints())):
        mapping.SetIntPoint(point)
        total += point.weight * mapping.Weight()
    return total


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("shape", SHAPES)
def test_shaken_meshes_have_mfems_maps_and_volumes(tmp_path, shape, order):
    mesh = shaken(loaded(SAMPLES / f"{shape}.mesh"), f"H1_{{}}D_P{order}", order % 2)
    ours, theirs = assert_same_maps(saved(mesh, tmp_path))
    for block in own_blocks(ours) if ours.dimension > 1 else ():
        wanted = [their_volume(theirs, number, order) for number in block.ids.tolist()]
        np.testing.assert_allclose(volumes(ours, block), wanted, rtol=1e-9)


def test_hexahedra_of_order_8(tmp_path):
    mesh = mfem.Mesh.MakeCartesian3D(2, 1, 1, mfem.Element.HEXAHEDRON)
    ours, theirs = assert_same_maps(saved(shaken(mesh, "H1_3D_P8", amount=1e-4), tmp_path))
    wanted = [their_volume(theirs, number, 8) for number in range(2)]
    np.testing.assert_allclose(volumes(ours, ours.blocks[0]), wanted, rtol=1e-8)


@pytest.mark.parametrize("shape", ["star-mixed", "fichera-mixed"])
def test_the_parts_of_a_parallel_mesh_have_the_volumes_of_the_whole(tmp_path, shape):
    whole = shaken(loaded(SAMPLES / f"{shape}.mesh"), "H1_{}D_P3")
    owners = mfem.intArray([number % 2 for number in range(whole.GetNE())])
    partitioner = mfem.MeshPartitioner(whole, 2, owners.GetData())
    for rank in range(2):
        partitioner.ExtractPart(rank, part := mfem.MeshPart())
        part.Print(path := str(tmp_path / f"mesh.00000{rank}"))
        mesh = meshcert.read(path)
        assert [note.code for note in mesh.notes] == ["partition"]
        assert sum(map(len, own_blocks(mesh))) == len(range(rank, whole.GetNE(), 2))
        for block in own_blocks(mesh):
            wanted = [their_volume(whole, 2 * number + rank, 3) for number in block.ids.tolist()]
            np.testing.assert_allclose(volumes(mesh, block), wanted, rtol=1e-4)


CONTINUOUS = ["H1@U_{}D_P4", "H1Pos_{}D_P4", "H1@c_{}D_P4", "Linear", "Quadratic", "Cubic"]
DISCONTINUOUS = ["L2_{}D_P1", "L2_{}D_P3", *(f"L2_T{n}_{{}}D_P3" for n in (1, 2, 3, 4, 5, 7))]


@pytest.mark.parametrize("name", CONTINUOUS + DISCONTINUOUS)
@pytest.mark.parametrize("shape", ["star-mixed", "fichera-mixed"])
def test_collections(tmp_path, shape, name):
    ours, _ = assert_same_maps(saved(shaken(loaded(SAMPLES / f"{shape}.mesh"), name), tmp_path))
    resampled = name.startswith(("H1@c", "L2_{", "L2_T3", "L2_T5", "L2_T7"))
    assert [note.code for note in ours.notes] == ["resampled"] * resampled


@pytest.mark.parametrize(
    ("shape", "name"),
    [("star", "QuadraticPos"), ("tinyzoo-3d", "H1@U_3D_P3"), ("tinyzoo-3d", "Linear")],
)
def test_collections_of_some_shapes(tmp_path, shape, name):
    assert_same_maps(saved(shaken(loaded(SAMPLES / f"{shape}.mesh"), name), tmp_path))


@pytest.mark.parametrize("name", ["H1Pos_3D_P3", "L2_T1_3D_P2"])
def test_pyramids_of_other_spaces_are_unchecked(tmp_path, name):
    mesh = shaken(loaded(SAMPLES / "tinyzoo-3d.mesh"), name, amount=0)
    summary = meshcert.check(saved(mesh, tmp_path), bounds=False).summary
    assert (summary.valid, dict(summary.unchecked)) == (3, {"pyramid": 1})


@pytest.mark.parametrize("name", [None, "H1_{}D_P3", "L2_T1_{}D_P2"])
@pytest.mark.parametrize("shape", ["star-mixed", "fichera", "fichera-mixed", "diag-segment-2d"])
def test_non_conforming_meshes(tmp_path, shape, name):
    mesh, random = loaded(SAMPLES / f"{shape}.mesh"), seeded(shape)
    mesh.EnsureNCMesh(True)
    for _ in range(3):
        chosen = random.choice(mesh.GetNE(), min(4, mesh.GetNE()), replace=False)
        mesh.GeneralRefinement(mfem.intArray(chosen.tolist()))
    path = saved(shaken(mesh, name) if name else mesh, tmp_path)
    assert path.read_text().startswith("MFEM NC mesh")
    assert_same_maps(path)


@pytest.mark.parametrize("name", [None, "H1_{}D_P3"])
@pytest.mark.parametrize("shape", ["star-mixed", "escher", "fichera", "beam-wedge"])
def test_a_mirrored_mesh_is_valid_if_mfem_turns_it_over(tmp_path, shape, name):
    mesh = loaded(SAMPLES / f"{shape}.mesh")
    for vertex in mesh.GetVertexArray():
        vertex[0] *= -1
    path = saved(shaken(mesh, name, amount=0) if name else mesh, tmp_path)
    mended = mfem.Mesh(str(path), 1, 1)
    assert meshcert.check(path).valid == (
        min(map(mended.GetElementVolume, range(mesh.GetNE()))) > 0
    )
    assert not meshcert.check(path, orientation="positive").valid


def test_vertices_that_are_not_halfway(tmp_path):
    text = """MFEM NC mesh v1.1
        dimension 2
        elements 3
        -1 1 3 1 1 2
        0 1 3 0 0 4 5 3
        0 1 3 0 4 1 2 5
        vertex_parents 2
        4 0 1 0.25
        5 3 2 0.625
        coordinates 4 2
        0 0 1 0 1 1 0 1
        mfem_mesh_end
    """
    (tmp_path / "a.mesh").write_text(text)
    assert_same_maps(tmp_path / "a.mesh")


def test_the_meshes_that_come_with_mfem():
    paths = sorted(SAMPLES.glob("*.mesh"))
    assert len(paths) > 80
    for path in paths:
        if "nurbs" in path.name:
            report = meshcert.check(path)
            assert (report.valid, list(report.summary.unchecked)) == (False, ["NURBS patch"])
        elif "inline" in path.name:
            ours, theirs = meshcert.read(path), loaded(path)
            corners = theirs.GetVertexArray()
            wanted = [
                [
                    np.pad(corners[v], (0, ours.points.shape[1] - len(corners[v]))).tolist()
                    for v in row
                ]
                for row in map(theirs.GetElementVertices, range(theirs.GetNE()))
            ]
            found = ours.points[ours.blocks[0].cells].tolist()
            assert sorted(map(sorted, found)) == sorted(map(sorted, wanted)), path
            assert meshcert.check(ours, bounds=False).valid
        else:
            assert_same_maps(path)


def test_public_meshes(shared):
    answers = json.loads((shared / "more-formats" / "expected.json").read_text())
    for name, answer in answers.items():
        if name.startswith("mfem/"):
            mesh = meshcert.read(shared / "more-formats" / name)
            blocks, report = own_blocks(mesh), meshcert.check(mesh)
            assert Counter({b.element().cell.name: len(b) for b in blocks}) == answer["elements"]
            assert sum(volumes(mesh, b).sum() for b in blocks) == pytest.approx(answer["volume"])
            assert sorted(d.id for d in report.defects) == answer["invalid_positions_from_0"]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.mesh"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return meshcert.read(path, **options)

    return read


def test_attributes_are_groups_and_the_boundary_is_curved(read):
    mesh = read(SQUARE)
    assert [(b.type, groups_of(b)) for b in mesh.blocks] == [
        ("quad9", {"attribute 7": [0]}),
        ("line3", {"boundary 5": [0]}),
    ]
    assert mesh.points[mesh.blocks[1].cells].tolist() == [[[1, 0], [1, 1], [1.1, 0.5]]]


def test_named_sets_are_groups():
    triangles, _, lines = meshcert.read(SAMPLES / "compass.mesh").blocks
    assert groups_of(triangles)["N Even"] == [0]
    assert groups_of(lines)["Eastern Boundary"] == [0, 7]


def test_named_sets_of_a_refined_mesh(read):
    text = (SAMPLES / "amr-quad.mesh").read_text().replace("v1.0", "v1.2")
    mesh = read(text.replace("\nboundary\n", '\nattribute_sets 1 "all 4" 1 1\nboundary\n'))
    assert groups_of(mesh.blocks[0])["all 4"] == list(range(28))


def test_discontinuous_nodes_are_joined_except_across_a_period():
    assert len(meshcert.read(SAMPLES / "periodic-square.mesh").points) == 16
    assert meshcert.check(SAMPLES / "periodic-cube.mesh", topology=True).topology == ()


def test_unused_vertices_have_no_nodes(read, tmp_path):
    read(SQUARE.replace("0 1 2 3", "0 1 2 5").replace("vertices\n4", "vertices\n6"))
    assert_same_maps(tmp_path / "0.mesh")


def test_the_first_non_conforming_version(read, tmp_path):
    read(
        "MFEM mesh v1.1\ndimension 2\nelements 2\n1 3 4 1 2 5\n1 3 0 4 5 3\nboundary 0\n"
        "vertex_parents 2\n4 0 1\n5 2 3\ncoarse_elements 1\n1 1 0\nvertices 6\nnodes\n"
        "FiniteElementSpace\nFiniteElementCollection: H1_2D_P3\nVDim: 2\nOrdering: 0\n"
        + "\n".join(map(str, seeded().random(2 * 28)))
        + "\n"
    )
    assert_same_maps(tmp_path / "0.mesh")


@pytest.mark.parametrize("name", ["H1Ser_2D_P2", "H1_2D_P11", "L2_2D_P0", "L2_T8_2D_P2"])
def test_other_collections_are_unchecked(read, name):
    report = meshcert.check(read(SQUARE.replace("H1_2D_P2", name)))
    assert not report.valid
    assert name in report.notes[0].message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("v1.0", "v2.0", "version '2.0' is not known"),
        ("v1.0", "v1.2", "expected mfem_mesh_end"),
        ("7 3 0", "7 4 0", "line 6: one of the elements"),
        ("elements\n1", "elements\n2", "expected 2 elements before this, found 1"),
        ("0 1 2 3", "0 1 2 4", "refers to vertex 4"),
        ("0 1 2 3", "0 1 2 -1", "refers to number -1"),
        ("0 1 2 3", "0 1 2 2", "element 0 names a vertex twice"),
        ("H1_2D_P2", "H1_2D_P1", "4 nodes in this collection, but more follow"),
        ("H1_2D_P2", "H1_2D_P3", "the coordinates of 16 nodes"),
        ("VDim: 2", "VDim: 1", "from 2 to 3"),
    ],
)
def test_faults_are_named(read, old, new, message):
    with pytest.raises(FormatError, match=message):
        read(SQUARE.replace(old, new))


def test_an_inline_mesh_obeys_the_limits(read):
    text = "MFEM INLINE mesh v1.0\ntype = quad\nnx = 100000; ny = 100000\nsx = 1\nsy = 1\n"
    for limits in (Limits(), Limits(elements=10)):
        with pytest.raises(LimitError):
            read(text, limits=limits)


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_encodings(read, saved_as):
    assert_same_mesh(read(SAVED_AS[saved_as](SQUARE)), read(SQUARE))


@pytest.mark.parametrize(
    "name",
    ["amr-quad", "compass", "inline-tet", "periodic-hexagon", "fichera-mixed-p2", "cube-nurbs"],
)
def test_damage(tmp_path, name):
    assert_survives_damage((SAMPLES / f"{name}.mesh").read_bytes(), tmp_path, "a.mesh", count=60)
