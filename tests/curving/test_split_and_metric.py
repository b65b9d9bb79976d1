"""`triangulate` with halved segments, and with a metric."""

import numpy as np
import pytest

from meshcert import Block, Mesh, MeshError, OptionError, check, triangulate
from support.curved_shapes import gmsh_recount


def circles(*each):
    """Loops of line3 from (centre, radius, segments, first angle), and the area inside each."""
    points, cells, areas = np.zeros((0, 2)), [], []
    for centre, radius, count, first in each:
        angles = first + np.arange(2 * count) * np.pi / count
        cells += (len(points) + (2 * np.arange(count)[:, None] + [0, 2, 1]) % (2 * count)).tolist()
        points = np.vstack([points, np.add(centre, radius * np.c_[np.cos(angles), np.sin(angles)])])
        # A triangle and a parabola's segment, which is two thirds of chord times height.
        sine, cosine = np.sin(np.pi / count), np.cos(np.pi / count)
        areas.append(count * radius**2 * (sine * cosine + 4 / 3 * sine * (1 - cosine)))
    rim = np.arange(each[0][2])
    block = Block("line3", cells, 10 + np.arange(len(cells)), groups={"rim": rim})
    groups = {"rim": np.arange(2 * len(rim))}
    return Mesh(points, [block], node_ids=100 + np.arange(len(points)), node_groups=groups), areas


def area(result):
    return check(result.mesh, measures=["volume"]).blocks[0].measures["volume"].sum()


@pytest.mark.parametrize(
    "loops",
    [
        [((0, 0), 1, 2, 0)],
        [((0, 0), 1, 12, 0), ((0, 0), 0.98, 9, 0.1)],
        [((0, 0), 1, 20, 0), ((0, 0), 0.997, 23, 0.4)],
        [((0, 0), 4, 16, 0), ((-1.001, 0), 1, 8, 0.2), ((1.001, 0), 1, 7, 0.5)],
    ],
)
def test_thin_gaps_mesh_and_the_curve_is_kept(loops, gmsh, tmp_path):
    boundary, (outer, *holes) = circles(*loops)
    result = triangulate(boundary, split=True)
    assert gmsh_recount(gmsh, tmp_path, result.mesh) == (result.report.summary.elements, 0)
    assert check(result.mesh, topology=True).passed
    assert area(result) == pytest.approx(outer - sum(holes), rel=1e-10)
    lines = result.mesh.blocks[0]
    assert lines.ids[: len(boundary.blocks[0])].tolist() == boundary.blocks[0].ids.tolist()
    assert len(set(lines.ids)) == len(lines) and len(set(result.mesh.node_ids)) == len(
        result.mesh.points
    )
    assert set(lines.cells[lines.groups["rim"]].ravel()) == set(result.mesh.node_groups["rim"])
    assert len(lines.groups["rim"]) * 2 == len(result.mesh.node_groups["rim"])


def test_without_split_the_error_names_it():
    with pytest.raises(MeshError, match="--split"):
        triangulate(circles(((0, 0), 1, 2, 0))[0])


def test_split_mends_no_true_crossing_and_leaves_a_good_boundary():
    with pytest.raises(MeshError, match="crosses or touches itself"):
        triangulate(circles(((0, 0), 1, 8, 0), ((1, 0), 1, 8, 0))[0], split=True)
    assert len(triangulate(circles(((0, 0), 1, 16, 0))[0], split=True).mesh.blocks[0]) == 16


def test_split_follows_the_size():
    result = triangulate(circles(((0, 0), 1, 6, 0))[0], size=0.13, split=True)
    assert len(result.mesh.blocks[0]) == 48
    assert [note.code for note in result.notes] == ["split-boundary"]


@pytest.mark.parametrize(
    ("along", "across", "degrees"), [(0.3, 0.02, 30), (0.1, 0.1, 0), (0.4, 0.008, 90)]
)
def test_edges_have_unit_length_in_the_metric(along, across, degrees):
    turn = np.radians(degrees)
    root = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]) / [
        [along],
        [across],
    ]
    boundary, (inside,) = circles(((5, 5), 1, 12, 0))
    result = triangulate(boundary, metric=lambda points: root.T @ root, split=True)
    assert result.report.valid and area(result) == pytest.approx(inside, rel=1e-10)
    assert check(result.mesh, topology=True).passed
    corners = result.mesh.points[result.mesh.blocks[-1].cells[:, :3]] @ root.T
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    assert ((lengths > 0.7) & (lengths < 1.45)).mean() > 0.93
    assert len(corners) == pytest.approx(inside / (along * across * 3**0.5 / 4), rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": np.eye(2)}, "must be a function"),
        ({"metric": lambda points: points[:, 0]}, "2 × 2"),
        ({"metric": lambda points: [[1, 2], [2, 1]]}, "positive definite"),
        ({"metric": lambda points: [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"metric": lambda points: np.eye(2) * np.nan}, "nan"),
        ({"metric": lambda points: np.eye(2), "size": 1}, "one or the other"),
        ({"metric": lambda points: np.eye(2) * 1e12, "max_triangles": 500}, "more than 500"),
    ],
)
def test_bad_metrics(options, message):
    with pytest.raises(OptionError, match=message):
        triangulate(circles(((0, 0), 1, 12, 0))[0], **options)
