"""What the viewer is given: the right faces, curved, and within the budget."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from meshcert import Mesh, Report
from meshcert.elements import element_type
from meshcert.export import write_report
from meshcert.mesh import Block
from meshcert.quality import MEASURES
from meshcert.view import scales
from meshcert.view.binary import pack
from meshcert.view.scene import build_scene, closeups_by_id
from support.viewing import HOSTILE, samples, triangles, unpack

DATA = Path(__file__).parents[1] / "data"
TYPES = [
    *("line2", "line4", "tri3", "tri6", "tri9", "quad4", "quad8", "quad16", "tet4", "tet10"),
    *("tet16", "hex8", "hex20", "hex27", "prism6", "prism15", "prism18"),
    *("pyramid5", "pyramid13", "pyramid14"),
]


def scene_of(mesh, check=None, **options):
    return unpack(pack(build_scene(meshcert.check(mesh, **(check or {})), **options)))


def area(corners):
    sides = corners[:, 1:] - corners[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2


def measure(scene, name):
    return next(one for one in scene["measures"] if one["name"] == name)


@pytest.mark.parametrize("name", ["tet4", "tet10", "hex8", "hex20", "prism18"])
def test_the_skin_of_a_cube_is_its_six_sides(name):
    skin = triangles(scene_of(shaken_grid(name, 100, shake=0)), "skin")
    assert area(skin) == pytest.approx(6)
    assert np.isclose(np.abs(skin.mean(axis=1) - 0.5).max(axis=1), 0.5).all()


def test_faces_follow_the_curve_and_not_its_chords():
    flat = shaken_grid("tri6", 8, shake=0)
    x, y = flat.points.T
    scene = scene_of(flat.replace(points=np.column_stack([x, y, x * x + x * y])))
    (group,) = scene["skin"]
    x, y, z = samples(scene, group).T
    assert len(x) > 40
    np.testing.assert_allclose(z, x * x + x * y, atol=1e-14)


@pytest.mark.parametrize("name", TYPES)
def test_a_closeup_has_j_at_the_points_that_it_draws(name):
    element = element_type(name)
    nodes = np.pad(element.reference_nodes, ((0, 0), (0, 3 - element.dimension)))
    # (x, y, z) goes to (x + x²/2, y, z), so J = 1 + x, and the new x is (J² - 1) / 2.
    bend = element.order > 1
    nodes[:, 0] += bend * nodes[:, 0] ** 2 / 2
    closeups = scene_of(Mesh(nodes, {name: [range(len(nodes))]}))["closeups"]
    (own,) = closeups["elements"].values()
    tables = closeups["types"][name]
    x = np.concatenate([samples({"points": own["nodes"]}, f)[0, :, 0] for f in tables["faces"]])
    expected = np.sqrt(1 + 2 * bend * x)
    np.testing.assert_allclose(own["jacobian"] * own["jacobian_scale"], expected, rtol=1e-6)
    assert set(tables["net"]) == set(range(len(own["control"]) // 3))


def test_every_invalid_element_of_a_solid_is_sent_whole():
    report = meshcert.check(DATA / "holes_tet10.msh")
    scene = unpack(pack(build_scene(report)))
    owners = np.concatenate([group["owners"] for group in scene["whole"]])
    invalid = owners[scene["status"][owners] > 0]
    assert sorted(scene["ids"][invalid]) == sorted(4 * [defect.id for defect in report.defects])
    listed = [scene["closeups"]["elements"][str(number)] for number in scene["defects"]]
    assert [one["id"] for one in listed] == [str(defect.id) for defect in report.defects]


@pytest.mark.parametrize("name", ["tri3", "tri6", "quad4", "tet4", "hex27"])
@pytest.mark.parametrize("budget", [500, 3000, 20_000])
def test_the_budget_holds_and_the_worst_element_is_kept(name, budget):
    mesh = shaken_grid(name, 300 if name == "hex27" else 3000, shake=0.55)
    report = meshcert.check(mesh, max_defects=1)
    scene = unpack(pack(build_scene(report, budget=budget)))
    drawn = len(triangles(scene, "skin")) + len(triangles(scene, "whole"))
    assert budget / 10 < drawn == scene["limits"]["triangles"] <= budget
    whole = np.concatenate([group["owners"] for group in scene["whole"]])
    assert report.defects[0].id in scene["ids"][whole]
    assert len(set(whole[scene["status"][whole] > 0])) == scene["limits"]["invalid_drawn"]


def test_a_simplified_skin_still_covers_the_mesh():
    scene = scene_of(shaken_grid("tri3", 20_000, shake=0), budget=4000)
    assert scene["limits"]["simplified"]
    assert area(triangles(scene, "skin")) == pytest.approx(1, abs=0.06)


def test_measures_that_were_not_asked_for_are_those_of_a_check():
    mesh = shaken_grid("quad4", 100)
    mirrored = mesh.replace(points=mesh.points * [-1, 1])
    full = meshcert.check(mirrored, orientation="any", measures=list(MEASURES)).blocks[0]
    scene = scene_of(mirrored, {"orientation": "any"})
    for name, values in full.measures.items():
        own = measure(scene, name)
        assert (own["edges"][own["bins"]] <= values).all()
        assert (values <= own["edges"][own["bins"] + 1]).all()
        extreme = values.max() if MEASURES[name].higher_is_better is False else values.min()
        assert values[own["worst"][0]] == extreme
    assert all((one["jacobian"] > 0).all() for one in scene["closeups"]["elements"].values())


def test_a_large_mesh_gets_a_measure_on_request(monkeypatch):
    monkeypatch.setattr("meshcert.view.scene._CHEAP", 0)
    scene = scene_of(shaken_grid("tri3", 8), measures=["icn"])
    assert {m["name"] for m in scene["measures"] if "bins" in m} == {"jacobian_ratio", "icn"}


@pytest.mark.parametrize(
    "values",
    [[1, 1], [0, 0], [-3, 7.5], [1e-9, 2], [1e-310, 3e-310], [-1e308, 1e308], [np.inf, np.nan]],
)
def test_the_histogram_counts_exactly_what_is_below_each_edge(values):
    values = np.array(values, dtype=float)
    scale, _ = scales.binned("volume", values)
    assert np.isfinite(scale["edges"]).all()
    below = [(values < edge).sum() for edge in scale["edges"][1:-1]]
    assert np.cumsum(scale["counts"]).tolist() == [*below, (~np.isnan(values)).sum()]


def test_only_invalid_leaves_out_the_rest():
    scene = scene_of(DATA / "layer_tri6.msh", only_invalid=True)
    assert not scene["skin"]
    assert len(scene["status"]) == scene["limits"]["invalid"] == np.count_nonzero(scene["status"])


def test_a_page_needs_the_mesh(tmp_path):
    bare = Report.from_json(meshcert.check(shaken_grid("tri3", 8)).to_json())
    with pytest.raises(meshcert.FormatError, match="has none"):
        write_report(tmp_path / "a.html", bare)
    with pytest.raises(meshcert.FormatError, match="not the one that was checked"):
        write_report(tmp_path / "a.html", replace(bare, mesh=shaken_grid("quad4", 4)))


def test_a_notebook_shows_the_summary_with_names_as_text():
    block = Block("tri3", [[0, 1, 2], [0, 2, 1]], [7, 8], part=HOSTILE)
    html = meshcert.check(Mesh([[0, 0], [1, 0], [0, 1]], [block]))._repr_html_()
    assert "1 of 2 elements is invalid." in html
    assert "8 in &lt;img src=x" in html
    assert "<img" not in html


def test_a_failed_gate_is_not_called_a_pass():
    scene = scene_of(shaken_grid("quad4", 4), {"fail_below": {"jacobian_ratio": 0.999}})
    assert scene["verdict"] == "All 4 elements are proven valid, but the check failed."
    assert not scene["passed"]
    assert "failed: 4 of 4 are below" in scene["remarks"][0]


def stack(name="hex8"):
    """A cube of 27 cells, whose lowest layer is a group."""
    mesh = shaken_grid(name, 27 * (6 if name.startswith("tet") else 1), shake=0)
    (block,) = mesh.blocks
    low = np.flatnonzero(mesh.points[block.cells][..., 2].mean(axis=1) < 1 / 3)
    return mesh.replace(blocks=[replace(block, groups={"low": low, "all": np.arange(len(block))})])


@pytest.mark.parametrize("name", ["hex8", "tet10"])
def test_the_inner_faces_close_a_group_that_is_shown_alone(name):
    scene = scene_of(stack(name))
    low = np.isin(scene["kinds"], next(s["kinds"] for s in scene["sets"] if s["name"] == "low"))
    (inner,) = scene["inner"]
    sides = low[inner["sides"].reshape(-1, 2)]
    cut = samples(scene, inner)[sides[:, 0] != sides[:, 1]][:, inner["pieces"].reshape(-1, 3)]
    assert area(cut.reshape(-1, 3, 3)) == pytest.approx(1)
    np.testing.assert_allclose(cut[..., 2], 1 / 3)
    assert not scene["limits"]["hollow"]


def test_a_large_solid_keeps_only_the_faces_between_its_groups():
    scene = scene_of(stack(), budget=200)
    assert scene["limits"]["hollow"]
    assert area(triangles(scene, "inner")) == pytest.approx(1)


def test_neighbours_share_a_face():
    mesh = stack("tet10")
    cells = mesh.blocks[0].cells[:, :4]
    found = closeups_by_id(meshcert.check(mesh), [80, 10**30])
    expected = [row for row, own in enumerate(cells) if len(set(own) & set(cells[80])) == 3]
    assert list(found["elements"]) == ["80"]
    assert found["elements"]["80"]["around"] == expected == list(map(int, found["shapes"]))


def test_a_fault_finds_its_nodes_and_elements_where_parts_repeat_ids():
    corners = np.array([[0, 0], [1, 0], [0, 1]])
    blocks = [
        Block("tri3", [[0, 1, 2]], [1], part="far"),
        Block("tri3", [[3, 4, 5], [3, 4, 5]], [1, 2], part="near"),
    ]
    points = np.vstack([corners + 9, corners, [[5, 5]]])
    mesh = Mesh(points, blocks, node_ids=[1, 2, 3, 1, 2, 3, 1])
    faults = {f["code"]: f["cases"] for f in scene_of(mesh, {"topology": True})["faults"]}
    assert faults["duplicate-elements"][0]["elements"] == [1, 2]
    assert faults["unused-nodes"][0]["nodes"] == [{"id": "1", "point": [5, 5, 0]}]
