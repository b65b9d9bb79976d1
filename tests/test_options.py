"""Gates, orientation, accepted elements, groups and statistics."""

import pickle

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import Block, Mesh, MeshError, OptionError, Report, Status, check

# Trapezoids of height 1 with bases 1 and t: J runs from 1 to t, so the ratio is t.
TOPS = [1.0, 0.8, 0.5, 0.25]


def trapezoids(tops=TOPS, **block):
    points = [
        [x + 2 * i, y] for i, t in enumerate(tops) for x, y in ((0, 0), (1, 0), (t, 1), (0, 1))
    ]
    cells = np.arange(len(points)).reshape(-1, 4)
    return Mesh(points, [Block("quad4", cells, 10 + np.arange(len(tops)), **block)])


def codes(report):
    return [note.code for note in report.notes]


def test_a_gate_fails_a_valid_mesh_and_names_the_worst_first():
    report = check(trapezoids(), fail_below={"jacobian_ratio": 0.6})
    (gate,) = report.gates
    assert (report.valid, report.passed) == (True, False)
    assert (gate.measured, gate.below, gate.ids) == (4, 2, (13, 12))
    assert check(trapezoids(), fail_below={"jacobian_ratio": 0.2}).passed


def test_a_gate_brings_its_measure():
    report = check(trapezoids(), fail_below={"volume": 0.7})
    assert report.blocks[0].measures["volume"] == pytest.approx([(1 + t) / 2 for t in TOPS])
    assert report.gates[0].ids == (13,)


def test_a_gate_that_measures_nothing_does_not_pass():
    assert not check(shaken_grid("tri6", 2), fail_below={"distortion": 0}).passed


@pytest.mark.parametrize("gates", ["icn", "icn=high", {"icn": float("nan")}, {"beauty": 1}, 3])
def test_a_bad_gate_is_refused(gates):
    with pytest.raises(OptionError):
        check(trapezoids(), fail_below=gates)


@pytest.mark.parametrize("option", [{"bounds": "no"}, {"bounds": None}, {"orientation": "left"}])
def test_a_bad_switch_is_refused(option):
    with pytest.raises(OptionError):
        check(trapezoids(), **option)


def test_statistics_agree_with_numpy():
    report = check(shaken_grid("tet10", 500, shake=0.3), measures=["size"])
    values, found = report.blocks[0].measures["jacobian_ratio"], report.summary.measures
    ratio = found["jacobian_ratio"]
    assert (ratio.count, ratio.min, ratio.max) == (len(values), values.min(), values.max())
    assert ratio.mean == pytest.approx(values.mean())
    for percent, value in ratio.percentiles.items():
        assert value == pytest.approx(np.percentile(values, float(percent)))
    assert ratio.histogram["counts"] == np.histogram(values, ratio.histogram["edges"])[0].tolist()
    assert report.summary.h == found["size"].max == report.blocks[0].measures["size"].max()


def test_groups_are_counted_even_where_they_overlap():
    report = check(trapezoids([1, 1, -0.5], groups={"left": [0, 1], "right": [1, 2]}))
    counted = {k: (v["valid"], v["tangled"]) for k, v in report.summary.by_group.items()}
    assert counted == {"left": (2, 0), "right": (1, 1)}


@pytest.mark.parametrize("name", ["tri6", "hex8"])
def test_any_orientation_accepts_a_consistent_winding_only(name):
    mesh = shaken_grid(name, 8, shake=0.05)
    mirrored = mesh.replace(points=mesh.points[:, [1, 0, 2][: mesh.dimension]])
    assert check(mirrored).summary.invalid == 8
    assert check(mirrored, orientation="any").valid
    assert codes(check(mirrored, orientation="any")) == ["reversed"]
    assert codes(check(mesh, orientation="any")) == []

    cells = mesh.blocks[0].cells
    points = np.vstack([mirrored.points, mesh.points])
    mixed = check(Mesh(points, {name: [*cells, cells[0] + len(mesh.points)]}), orientation="any")
    assert [(defect.id, defect.status) for defect in mixed.defects] == [(8, Status.inverted)]


def test_only_elements_degenerate_by_design_are_accepted():
    points = [[0, 0], [1, 0], [0, 1], [1, 1], [2, 0], [3, 0]]
    good, collapsed, flat = [0, 1, 3, 2], [0, 1, 2, 2], [0, 1, 4, 5]
    assert not check(Mesh(points, {"quad4": [good, collapsed]})).valid
    report = check(Mesh(points, {"quad4": [good, collapsed]}), accept_degenerate=True)
    assert (report.valid, report.summary.accepted, report.summary.invalid) == (True, 1, 0)
    assert (report.defects, codes(report)) == ((), ["accepted-degenerate"])
    assert report.blocks[0].status.tolist() == [Status.valid, Status.degenerate]
    report = check(Mesh(points, {"quad4": [good, collapsed, flat]}), accept_degenerate=True)
    assert (report.valid, [defect.id for defect in report.defects]) == (False, [2])


def test_a_severe_fault_of_conformity_fails_a_valid_mesh():
    mesh = Mesh([[0, 0], [1, 0], [0, 1]], {"tri3": [[0, 1, 2], [1, 2, 0]]})
    assert (check(mesh).passed, check(mesh).topology) == (True, None)
    assert (check(mesh, topology=True).valid, check(mesh, topology=True).passed) == (True, False)


def test_a_flat_mesh_in_another_plane_gets_a_warning():
    assert codes(check(Mesh([[0, 2, 0], [1, 2, 0], [0, 2, 1]], {"tri3": [[0, 1, 2]]}))) == [
        "surface"
    ]


def test_everything_survives_json_and_pickle():
    mesh = trapezoids([1, 0.5, -0.5], groups={"all": [0, 1, 2]})
    mesh = mesh.replace(points=np.vstack([mesh.points, [[9, 9]]]))
    report = check(mesh, measures=["size"], fail_below={"volume": 0.9}, topology=True)
    assert report.topology
    for copy in (Report.from_json(report.to_json()), pickle.loads(pickle.dumps(report))):
        assert copy.to_json() == report.to_json()
        assert (copy.gates, copy.topology, copy.defects) == (
            report.gates,
            report.topology,
            report.defects,
        )


def test_points_are_never_changed_silently():
    with pytest.raises(MeshError, match="masked"):
        Mesh(np.ma.masked_equal([[0, 0], [1, 0], [0, 9]], 9), {"tri3": [[0, 1, 2]]})
    with pytest.raises(MeshError, match="would round"):
        Mesh([[0, 0], [2**53 + 1, 0], [0, 1]], {"tri3": [[0, 1, 2]]})
