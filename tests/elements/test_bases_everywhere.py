"""One shape, given in each basis, gets the same answers from all that takes a mesh."""

import ast
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import meshcert
from meshcert import Block, ElementTypeError, FormatError, Mesh, elements
from meshcert.backends import Batch
from meshcert.backends.cluster.pieces import certify_piece, cut
from meshcert.client import Client
from meshcert.elements import element_type
from meshcert.export import write_stream
from meshcert.formats import WriteWarning
from meshcert.quality import MEASURES
from meshcert.report import Report
from meshcert.view.scene import build_scene
from support.verdicts import mesh_of, seeded, shaken, straight

BASES = ["lobatto", "bezier"]
NAMES = ["tri6", "tet10", "tri10", "quad16", "tet20", "hex64", "prism40"]


def converted(name, nodes, basis):
    """The nodes that give the same map. The oracle vouches for the shape functions."""
    at = element_type(name).reference_nodes
    return np.linalg.solve(elements.shape_functions(element_type(name, basis=basis), at), nodes)


def twins(name, basis, nodes):
    return mesh_of(name, nodes), mesh_of(f"{name}:{basis}", converted(name, nodes, basis))


def bent(name):
    """One valid element whose edges are far from even."""
    x = straight(name)
    return (x + 0.3 * x**3 + 0.2 * np.roll(x, 1, axis=1) ** 2)[None]


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("name", NAMES)
def test_measures(name, basis):
    plain, other = (
        meshcert.check(mesh, measures=MEASURES).blocks[0].measures
        for mesh in twins(name, basis, bent(name))
    )
    for measure, values in plain.items():
        np.testing.assert_allclose(other[measure], values, rtol=5e-3, err_msg=measure)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("name", ["tri10", "quad16", "tet20"])
def test_defects(name, basis):
    nodes = shaken(name, 24, strongest=1.2)
    plain, other = (
        {d.id: (d.cause, d.location) for d in meshcert.check(mesh).defects}
        for mesh in twins(name, basis, nodes)
    )
    assert other == plain and len(plain) > 2


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("name", ["quad16", "tet20"])
def test_locate_and_interpolate(name, basis):
    plain, mesh = twins(name, basis, bent(name))
    at = seeded().random((5, plain.dimension)) / 3
    points = elements.map_points(name, plain.points, at)
    np.testing.assert_allclose(meshcert.locate(mesh, points).reference, at, atol=1e-9)
    unsaid = mesh_of(name, [mesh.points])
    np.testing.assert_allclose(
        meshcert.locate(unsaid, points, basis=basis).reference, at, atol=1e-9
    )
    np.testing.assert_allclose(
        meshcert.interpolate(unsaid, mesh.points, points, basis=basis), points
    )


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize(("gap", "faults"), [(0.02, []), (-0.02, ["overlap"])])
def test_overlap(basis, gap, faults):
    # The first square's top bulges to 1.2; its control points go higher, and its nodes less high.
    x = straight("quad16")
    bulging = x + np.outer(0.8 * x[:, 1] * x[:, 0] * (1 - x[:, 0]), [0, 1])
    for mesh in twins("quad16", basis, np.array([bulging, x + np.array([0, 1.2 + gap])])):
        codes = [fault.code for fault in meshcert.check(mesh, topology=True).topology]
        assert [code for code in codes if code == "overlap"] == faults


@pytest.mark.parametrize("basis", BASES)
def test_a_cluster_worker(basis):
    _, mesh = twins("quad16", basis, bent("quad16"))
    batch = Batch(mesh.blocks[0].element(), mesh.points, mesh.blocks[0].cells, True, 1e-3)
    *_, verdicts = certify_piece(cut(batch, slice(None)), "cpu")
    np.testing.assert_allclose(verdicts.j_max, meshcert.check(mesh).blocks[0].j_max)


@pytest.mark.parametrize("job", [meshcert.repair, meshcert.curve, meshcert.triangulate])
def test_jobs_that_move_nodes_refuse(job):
    name = "line3" if job is meshcert.triangulate else "tri6"
    with pytest.raises(ElementTypeError, match="bezier basis"):
        job(mesh_of(f"{name}:bezier", [straight(name)]))


@pytest.mark.parametrize("basis", BASES)
def test_the_viewer_draws_the_same_faces_and_edges(basis):
    x = bent("tet20")[:, :, ::-1]
    drawn = []
    for mesh in twins("tet20", basis, x):
        scene = build_scene(meshcert.check(mesh))
        (tables,) = scene["closeups"]["types"].values()
        parts = [*tables["faces"], tables["edges"]]
        drawn.append(
            np.vstack([(p["weights"] @ mesh.points[p["cells"]]).reshape(-1, 3) for p in parts])
        )
    np.testing.assert_allclose(*drawn, atol=1e-12)


@pytest.mark.parametrize("suffix", [".msh", ".mesh", ".vtu"])
@pytest.mark.parametrize("basis", BASES)
def test_writers_convert_what_the_format_cannot_hold(tmp_path, basis, suffix):
    plain, mesh = twins("tet20", basis, bent("tet20"))
    mesh = mesh.replace(blocks=[replace(mesh.blocks[0], ids=[1])], node_ids=np.arange(1, 21))
    if (basis, suffix) == ("bezier", ".vtu"):
        meshcert.write(path := tmp_path / "a.vtu", plain := mesh)
    else:
        with pytest.warns(WriteWarning, match="equispaced nodes"):
            meshcert.write(path := tmp_path / f"a{suffix}", mesh)
    again = meshcert.read(path)
    assert again.blocks[0].basis == plain.blocks[0].basis
    np.testing.assert_allclose(again.points[again.blocks[0].cells[0]], plain.points, atol=1e-13)


def test_a_node_that_would_lie_in_two_places_is_refused(tmp_path):
    blocks = [Block("line3", [[0, 1, 2]], basis="bezier"), Block("line2", [[2, 3]])]
    with pytest.raises(FormatError, match="two places"):
        meshcert.write(tmp_path / "a.msh", Mesh([[0, 0], [2, 0], [1, 1], [1, 2]], blocks))


@pytest.mark.filterwarnings("ignore::meshcert.formats.WriteWarning")
@pytest.mark.parametrize("suffix", [".vtu", ".msh"])
def test_exports_take_the_basis_from_the_report(tmp_path, suffix):
    plain, mesh = twins("quad16", "lobatto", bent("quad16"))
    unsaid = mesh_of("quad16", [mesh.points])
    stored = Report.from_json(meshcert.check(unsaid, basis="lobatto").to_json())
    write_stream(stream := io.BytesIO(), replace(stored, mesh=unsaid), suffix)
    (tmp_path / "a").write_bytes(stream.getvalue())
    np.testing.assert_allclose(
        meshcert.read(tmp_path / "a").points[:, :2], plain.points, atol=1e-13
    )


@pytest.mark.filterwarnings("ignore::meshcert.formats.WriteWarning")
@pytest.mark.parametrize("suffix", [".vtu", ".msh"])
def test_a_fuentes_pyramid_is_shown_but_not_written(tmp_path, suffix):
    mesh = mesh_of("pyramid15f", [straight("pyramid15f")])
    with pytest.warns(WriteWarning) as caught:
        write_stream(io.BytesIO(), meshcert.check(mesh, measures=MEASURES, topology=True), suffix)
    assert "pyramid13 nodes" in str(caught[0].message)
    with pytest.raises(FormatError, match="pyramid15f"):
        meshcert.write(tmp_path / f"a{suffix}", mesh)


@pytest.mark.parametrize("name", ["quad16", "quad49", "tet35"])
def test_lobatto_nodes_that_nothing_declares_get_a_hint(name):
    def hinted(nodes, **options):
        report = meshcert.check(mesh_of(name, nodes), bounds=False, **options)
        return "lobatto-nodes" in [note.code for note in report.notes]

    x = straight(f"{name}:lobatto")
    curved = [x + 0.2 * np.roll(x, 1, axis=1) ** 2]
    assert hinted(curved)
    assert not hinted(curved, basis="lobatto")
    assert not hinted(bent(name))


def test_no_geometry_is_taken_from_a_blocks_type_name():
    """`element_type(block.type)` would drop the basis. Readers and the jobs that refuse one may."""
    package = Path(meshcert.__file__).parent
    found = []
    for path in package.rglob("*.py"):
        if path.relative_to(package).parts[0] not in ("formats", "repair", "curving"):
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            harmless = [n.value for n in nodes if getattr(n, "attr", "") in ("cell", "order")]
            found += [
                f"{path.name}:{node.lineno}"
                for node in nodes
                if isinstance(node, ast.Call) and node not in harmless
                if getattr(node.func, "id", "") == "element_type"
                if getattr(node.args[0], "attr", "") == "type"
                and len(node.args + node.keywords) < 3
            ]
    assert found == []


@pytest.mark.parametrize("basis", BASES)
def test_a_server(server, tmp_path, basis):
    plain, mesh = twins("quad16", basis, bent("quad16"))
    meshcert.write(tmp_path / "a.vtu", mesh_of("quad16", [mesh.points]))
    client, wanted = Client(server.url), meshcert.check(plain).blocks[0].j_max
    for report in (client.check(mesh), client.check(tmp_path / "a.vtu", basis=basis)):
        assert report.blocks[0].basis == basis
        np.testing.assert_allclose(report.blocks[0].j_max, wanted, rtol=2e-3)
