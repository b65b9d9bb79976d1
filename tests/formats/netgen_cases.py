"""Netgen's .vol files, against the maps that NGSolve computes from them."""

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type, map_points
from meshcert.elements.catalogue import find_type
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of

TET = """mesh3d
dimension
3
geomtype
0
# surfnr bcnr domin domout np p1 p2 p3
surfaceelementsgi
1
 2 3 1 0 3 1 2 3 7 7 7
volumeelements
1
2 4 1 3 2 4
edgesegmentsgi2
1
 1 0 1 2 -1 -1 1 2 5 0 5 1.5
points
4
0 0 0
1 0 0
0 1 0
0 0 1
materials
1
2 acier trempé
endmesh
"""
# Its first edge is bent, at order 2.
CURVED = TET.replace(
    "endmesh",
    "curvedelements\n6 2 1 1 1 1 1\n4 1 1 1 1\n7 0 1 1 1 1 1 1\n5 0 0 0 0 0\n"
    "1 0 0.2 0.4\n0\n0\n2\nf\nt\nendmesh",
)


@pytest.fixture(scope="module")
def ngsolve():
    module = pytest.importorskip("ngsolve")
    module.ngsglobals.msg_level = 0
    return module


def generated(shape):
    """A small mesh from Netgen, with curved boundaries."""
    from netgen import occ
    from netgen.meshing import BoundaryLayerParameters

    if shape in ("tri", "quad"):
        disc = occ.Circle((0, 0), 1).Face()
        disc.name, disc.edges.name = "plate", "rim"
        return occ.OCCGeometry(disc, dim=2).GenerateMesh(maxh=0.6, quad_dominated=shape == "quad")
    body = occ.Sphere((0, 0, 0), 1)
    body.name, body.faces.name = "ball", "skin"
    if shape == "shell":
        body = occ.Glue(body.faces)
    layers = [BoundaryLayerParameters(".*", [0.1], "layer")] * (shape == "prism")
    return occ.OCCGeometry(body).GenerateMesh(maxh=2, curvaturesafety=1, boundary_layers=layers)


def assert_maps_of_ngsolve(ngsolve, path, tolerance=1e-11):
    """Returns the mesh, each of whose elements has NGSolve's map."""
    theirs, mesh = ngsolve.Mesh(str(path)), meshcert.read(path)
    for block in (block for block in mesh.blocks if block.dimension > 1):
        type, kind = block.element(), [ngsolve.VOL, ngsolve.BND][theirs.dim - block.dimension]
        linear = find_type(type.cell, 1)
        weights = np.random.default_rng(0).dirichlet(np.ones(linear.node_count), 3)
        inside = weights @ linear.reference_nodes
        ours = map_points(type, mesh.points[block.cells], inside)
        for id, cell, expected in zip(block.ids, block.cells, ours, strict=True):
            element = theirs[ngsolve.ElementId(kind, id - 1)]
            vertices = [vertex.nr for vertex in element.vertices]
            corners = np.array(ngsolve.fem.ElementTopology(element.type).vertices)
            corners = corners[[vertices.index(node) for node in cell[: len(vertices)]]]
            transformation = theirs.GetTrafo(element)
            found = [transformation(*at).point for at in map_points(linear, corners, inside)]
            np.testing.assert_allclose(np.array(found), expected, atol=tolerance)
    return mesh


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("shape", ["tri", "quad", "shell", "tet", "prism"])
def test_curves_give_the_maps_of_ngsolve(ngsolve, tmp_path, shape, order):
    made = generated(shape)
    ngsolve.Mesh(made).Curve(order)
    made.Save(str(path := tmp_path / "a.vol"))
    mesh = assert_maps_of_ngsolve(ngsolve, path)
    assert {block.element().order for block in mesh.blocks} == {order}
    assert not mesh.unread


@pytest.mark.parametrize("shape", ["tri", "quad", "shell", "tet"])
def test_second_order_nodes_give_the_maps_of_ngsolve(ngsolve, tmp_path, shape):
    made = generated(shape)
    made.SecondOrder()
    made.Save(str(path := tmp_path / "a.vol"))
    mesh = assert_maps_of_ngsolve(ngsolve, path)
    assert not mesh.unread


def single(name, seed=0, order=1, bent_faces=(3, 4)):
    """A file of one shaken element. At an order, its edges and faces have random coefficients."""
    type, rng = element_type(name), np.random.default_rng(seed)
    corners, count = len(type.cell.vertices), type.node_count
    points = np.pad(type.reference_nodes, ((0, 0), (0, 3 - type.dimension)))
    points += rng.uniform(-0.1, 0.1, points.shape)
    nodes = np.append(rng.permutation(corners), np.arange(corners, count))
    head = "volumeelements 1 1" if type.dimension == 3 else "surfaceelements 1 1 1 0 0"
    words = ["mesh3d", "dimension", 3, *head.split(), count, *(nodes + 1), "points", count]
    words += points[np.argsort(nodes)].ravel().tolist()
    if order > 1:
        faces = [nodes[list(face)].tolist() for face in type.cell.faces or [range(corners)]]
        turned = [face[face.index(min(face)) :] + face[: face.index(min(face))] for face in faces]
        faces = sorted(min(face, face[:1] + face[:0:-1]) for face in turned)
        sizes = {3: (order - 1) * (order - 2) // 2, 4: (order - 1) ** 2}
        on_edges, on_faces = [order - 1] * len(type.cell.edges), [sizes[len(f)] for f in faces]
        words += ["curvedelements"]
        for counts in (on_edges, on_faces):
            words += [len(counts), *[order] * len(counts)]
        for counts in (on_edges, on_faces):
            words += [len(counts) + 1, 0, *np.cumsum(counts)]
        words += [sum(on_edges), *rng.uniform(-0.1, 0.1, 3 * sum(on_edges)), sum(on_faces)]
        for face, size in zip(faces, on_faces, strict=True):
            words += list(rng.uniform(-0.1, 0.1, 3 * size) * (len(face) in bent_faces))
        words += [0, order, "f", "t"]
    return "\n".join(map(str, [*words, "endmesh", ""]))


@pytest.mark.parametrize("name", ["pyramid5", "pyramid13", "prism15", "hex8", "hex20"])
def test_the_other_solids_have_the_maps_of_ngsolve(ngsolve, save, name):
    mesh = assert_maps_of_ngsolve(ngsolve, save(single(name), "a.vol"), 1e-9)
    assert [block.type for block in mesh.blocks] == [name.replace("prism15", "prism18")]


@pytest.mark.parametrize("order", [2, 3, 6])
@pytest.mark.parametrize("name", ["tri3", "quad4", "tet4", "prism6", "hex8"])
def test_every_function_is_that_of_ngsolve(ngsolve, save, name, order):
    for seed in range(4):
        path = save(single(name, seed, order, (4,) if name == "quad4" else (3,)), f"{seed}.vol")
        assert assert_maps_of_ngsolve(ngsolve, path).blocks[0].element().order == order


def test_a_prism_of_12_nodes_is_straight_along_its_height(ngsolve, tmp_path):
    made = generated("prism")
    made.SecondOrder()
    made.Save(str(path := tmp_path / "a.vol"))
    mesh = meshcert.read(path)
    [prisms] = [block for block in mesh.blocks if block.type == "prism15"]
    nodes, type = mesh.points[prisms.cells], prisms.element()
    middles = map_points("prism6", nodes[:, :6], type.reference_nodes)
    upright = type.reference_nodes[:, 2] == 0.5
    np.testing.assert_allclose(nodes[:, upright], middles[:, upright], atol=1e-14)
    nearest = np.linalg.norm(nodes[:, 6:, None] - middles[:, None, 6:], axis=3).argmin(axis=2)
    assert (nearest == np.arange(9)).all()
    assert not meshcert.check(mesh, topology=True).topology


@pytest.mark.parametrize("shape", ["tri", "tet", "prism"])
def test_what_netgen_makes_is_positive_and_keeps_its_regions(ngsolve, tmp_path, shape):
    generated(shape).Save(str(path := tmp_path / "a.vol.gz"))
    theirs, mesh = ngsolve.Mesh(str(path)), meshcert.read(path)
    assert meshcert.check(mesh, orientation="positive").valid
    for codimension, kind in enumerate([ngsolve.VOL, ngsolve.BND]):
        names = {
            id: name
            for block in mesh.blocks
            if block.dimension == theirs.dim - codimension
            for name, ids in groups_of(block).items()
            for id in ids
        }
        assert names == {element.nr + 1: element.mat for element in theirs.Elements(kind)}


def test_curved_neighbours_share_their_nodes(ngsolve, tmp_path):
    made = generated("tet")
    ngsolve.Mesh(made).Curve(4)
    made.Save(str(path := tmp_path / "a.vol"))
    space = ngsolve.H1(ngsolve.Mesh(str(path)), order=4)
    assert len(meshcert.read(path).points) == space.ndof


def test_the_name_of_an_identification_is_no_section(ngsolve, tmp_path):
    from netgen import occ

    box = occ.Box((0, 0, 0), (1, 1, 1))
    box.faces.Min(occ.X).Identify(box.faces.Max(occ.X), "points")
    occ.OCCGeometry(box).GenerateMesh(maxh=2).Save(str(path := tmp_path / "a.vol"))
    assert "identificationnames" in path.read_text()
    mesh = assert_maps_of_ngsolve(ngsolve, path)
    assert ([note.code for note in mesh.notes], mesh.unread) == (["cad-model"], ())


def test_ids_and_groups(save):
    mesh = meshcert.read(save(TET))
    assert (mesh.format, mesh.solver.either_winding) == ("netgen", True)
    groups = [groups_of(block) for block in mesh.blocks]
    assert groups == [{"acier trempé": [1]}, {"boundary 3": [1]}, {"edge 5": [1]}]


def test_a_coefficient_bends_its_edge(save):
    mesh = meshcert.read(save(CURVED))
    # The quadratic function is -1/2 in the middle.
    assert mesh.points[mesh.blocks[0].cells[0, 4]].tolist() == pytest.approx([0.5, -0.1, -0.2])


@pytest.mark.parametrize(
    "text",
    [
        CURVED.replace("f\nt", "t\nt"),
        CURVED.replace("2\nf", "11\nf"),
        CURVED.replace("7 0 1 1", "8 0 1 1 1"),
        TET.replace("endmesh", "splineelements\n1\nendmesh"),
        TET.replace("2 4 1 3 2 4", "2 7 1 3 2 4 1 2 3"),
        TET + "curvedelements\n3\n",
        single("pyramid5", order=2),
        single("hex8", order=2),
    ],
    ids=["rational", "order", "refined", "section", "hex7", "late", "pyramid", "face"],
)
def test_geometry_that_is_not_read_is_unchecked(save, text):
    report = meshcert.check(save(text))
    assert not report.valid
    assert list(report.summary.unchecked.values()) == [1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TET.replace("volumeelements\n1", "volumeelements\n2"), "expected 2 elements, found 1"),
        (TET.replace("2 4 1 3 2 4", "2 4 1 3 2"), "line 12: expected element 1"),
        (TET.replace("2 4 1 3 2 4", "2 4 1 3 2 5"), "node 5, which is missing"),
        (TET.replace("points\n4", "points\n3"), "the section to end"),
        ("# Generated by NETGEN\n" + TET.replace("endmesh", ""), "cut short"),
    ],
)
def test_faults_are_named(save, text, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(text))


@pytest.mark.parametrize("way", SAVED_AS)
def test_encodings(save, way):
    assert_same_mesh(meshcert.read(save(SAVED_AS[way](CURVED), "b")), meshcert.read(save(CURVED)))


@pytest.mark.parametrize(
    "text", [CURVED, single("prism15"), single("prism6", order=3)], ids=["tet", "nodes", "curves"]
)
def test_damage(tmp_path, text):
    assert_survives_damage(text.encode(), tmp_path, "a.vol", count=150)
