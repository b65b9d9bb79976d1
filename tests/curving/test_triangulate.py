"""`triangulate` against exact areas, Euler's formula and Gmsh."""

import numpy as np
import pytest

import meshcert
from meshcert import Block, Mesh, MeshError, OptionError
from meshcert.elements import jacobian
from support.curved_shapes import boundary, circle, gmsh_recount, nodes_on_boundary, polygon

BOX = polygon((-2, -2), (2, -2), (2, 2), (-2, 2))


def enclosed(loop):
    """The polygon's area and, by Archimedes, 4/3 of the triangle in each parabola."""
    (x, y), (vx, vy) = loop.T, loop[::2].T
    fine, coarse = (
        x @ np.roll(y, -1) - y @ np.roll(x, -1),
        vx @ np.roll(vy, -1) - vy @ np.roll(vx, -1),
    )
    return abs(coarse + 4 / 3 * (fine - coarse)) / 2


def area(mesh):
    nodes = mesh.points[mesh.blocks[-1].cells][..., :2]
    return jacobian("tri6", nodes, [[0.5, 0], [0.5, 0.5], [0, 0.5]]).sum() / 6


def edges(mesh):
    """(triangles, 3, 2) chords, and their middles."""
    corners = mesh.points[mesh.blocks[-1].cells[:, :3]]
    chords = np.roll(corners, -1, axis=1) - corners
    return chords, corners + chords / 2


def least_angle(mesh):
    chords, _ = edges(mesh)
    units = chords / np.linalg.norm(chords, axis=-1, keepdims=True)
    return np.degrees(np.arccos(-(units * np.roll(units, 1, axis=1)).sum(axis=-1))).min()


def assert_fills(result, given):
    """The mesh is valid and conforming, and its boundary is the given one, bit for bit."""
    mesh, count = result.mesh, len(given.points)
    assert result.report.valid
    assert mesh.blocks[-1].type == "tri6"
    assert (mesh.points[:count] == given.points).all()
    assert (mesh.blocks[0].cells == given.blocks[0].cells).all()
    assert (mesh.blocks[0].ids == given.blocks[0].ids).all()
    assert np.flatnonzero(nodes_on_boundary(mesh)).tolist() == list(range(count))


@pytest.mark.parametrize("seed", range(3))
def test_holes_and_islands_in_any_order_and_direction(gmsh, tmp_path, seed):
    loops = [circle(40, 4), circle(24, 2, (1, 0)), circle(12, 1, (1, 0)), circle(5, 0.3, (1, 0))]
    loops += [circle(6, 0.4, (-2.5, 0)), circle(9, 1, (7, 0))]
    given, rng = boundary(*loops), np.random.default_rng(seed)
    cells = rng.permutation(given.blocks[0].cells)
    cells = np.where(rng.random((len(cells), 1)) < 0.5, cells, cells[:, [1, 0, 2]])
    given = given.replace(blocks=[Block("line3", cells, given.blocks[0].ids, groups={"a": [1]})])
    result = meshcert.triangulate(given)
    assert_fills(result, given)
    signs = [1, -1, 1, -1, -1, 1]
    assert area(result.mesh) == pytest.approx(np.dot(signs, list(map(enclosed, loops))), 1e-12)
    triangles = result.mesh.blocks[-1]
    vertices, sides = (len(np.unique(part)) for part in np.hsplit(triangles.cells, 2))
    assert vertices - sides + len(triangles) == sum(signs)
    assert triangles.ids.min() == len(cells) + 1
    assert result.mesh.node_ids.tolist() == list(range(1, len(result.mesh.points) + 1))
    assert result.mesh.blocks[0].groups["a"].tolist() == [1]
    assert least_angle(result.mesh) > 25
    assert gmsh_recount(gmsh, tmp_path, result.mesh) == (len(triangles), 0)


def graded(points):
    return 0.03 + 0.1 * np.linalg.norm(points, axis=-1)


@pytest.mark.parametrize(
    ("size", "wanted"), [(None, 0.13), (0.13, 0.13), (lambda points: 0.13, 0.13), (graded, None)]
)
def test_edges_have_the_wanted_size(size, wanted):
    mesh = meshcert.triangulate(boundary(circle(48)), size=size).mesh
    chords, middles = edges(mesh)
    ratios = np.linalg.norm(chords, axis=-1) / (wanted or graded(middles))
    assert np.median(ratios) == pytest.approx(1, abs=0.07)
    assert 0.5 < ratios.min() < ratios.max() < 1.7
    assert least_angle(mesh) > 28


@pytest.mark.parametrize(
    ("segments", "size"),
    [(12, 0.04), (200, 0.5), (40, lambda p: np.where(np.hypot(*p.T) < 0.3, 0.02, 0.2))],
)
def test_sizes_change_gradually_where_they_clash(segments, size):
    given = boundary(circle(segments))
    result = meshcert.triangulate(given, size=size)
    assert_fills(result, given)
    assert least_angle(result.mesh) > 22


def test_a_size_far_below_the_segments_is_reached_inside_and_noted():
    result = meshcert.triangulate(boundary(circle(16)), size=0.05)
    chords, middles = edges(result.mesh)
    central = np.linalg.norm(chords, axis=-1)[np.linalg.norm(middles, axis=-1) < 0.5]
    assert np.median(central) == pytest.approx(0.05, rel=0.1)
    assert [note.code for note in result.notes] == ["coarse-boundary"]


@pytest.mark.parametrize("segments", [3, 4, 5, 6, 8])
def test_no_triangle_fills_a_smooth_corner(segments):
    given = boundary(circle(segments))
    result = meshcert.triangulate(given, size=100)
    assert_fills(result, given)
    assert result.report.blocks[0].measures["jacobian_ratio"].min() > 0.25


@pytest.mark.parametrize("seed", range(12))
def test_random_flowers_with_a_hole(seed):
    rng = np.random.default_rng(seed)
    outer = circle(rng.integers(25, 60))
    angles = np.arctan2(outer[:, 1], outer[:, 0])
    waves = np.cos(np.outer(angles, [2, 3, 5, 7]) + 6 * rng.random(4)) @ (0.2 * rng.random(4))
    loops = [outer * (1 + waves[:, None]), circle(rng.integers(3, 9), 0.15)]
    given = boundary(*loops)
    result = meshcert.triangulate(given, size=[None, 0.1, 1][seed % 3])
    assert_fills(result, given)
    assert area(result.mesh) == pytest.approx(enclosed(loops[0]) - enclosed(loops[1]), 1e-12)


def crosses_itself(loop):
    """By brute force, on 40 straight pieces of each segment."""
    t = np.linspace(0, 1, 40, endpoint=False)[:, None, None]
    a, m, b = loop[::2], loop[1::2], np.roll(loop[::2], -1, axis=0)
    path = a * (1 - t) * (1 - 2 * t) + 4 * m * t * (1 - t) + b * t * (2 * t - 1)
    z = path.transpose(1, 0, 2).reshape(-1, 2) @ [1, 1j]
    sides = ((z - z[:, None]) * (np.roll(z, -1) - z).conj()[:, None]).imag
    straddles = sides * np.roll(sides, -1, axis=1) < -1e-20
    return bool((straddles & straddles.T).any())


@pytest.mark.parametrize("seed", range(40))
def test_wild_boundaries_are_filled_unless_they_cross(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 14)
    loop = polygon(*circle(count)[::2] * rng.uniform(0.3, 1, (count, 1)))
    halves = np.linalg.norm(loop[1::2] - loop[::2], axis=1, keepdims=True)
    loop[1::2] += rng.normal(0, 0.22, (count, 2)) * halves
    given = boundary(loop)
    if crosses_itself(loop):
        with pytest.raises(MeshError, match="crosses or touches itself"):
            meshcert.triangulate(given)
    else:
        assert_fills(meshcert.triangulate(given, optimise=False), given)


def test_a_ring_thinner_than_its_segments_bulge():
    given = boundary(circle(12), circle(12, 0.99))
    assert_fills(meshcert.triangulate(given), given)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_units_and_origin_do_not_matter(scale, offset):
    given = boundary(circle(20) * scale + offset, circle(7, 0.3) * scale + offset)
    result = meshcert.triangulate(given, size=0.25 * scale)
    assert_fills(result, given)
    assert least_angle(result.mesh) > 25


def test_straight_segments_in_a_lifted_plane():
    points = [[0, 0, 3], [1, 0, 3], [1, 1, 3], [0, 1, 3], [0.5, -0.15, 3], [9, 9, 9]]
    cells = {"line2": [[1, 2], [2, 3], [3, 0]], "line3": [[0, 1, 4]], "point1": [[5]]}
    result = meshcert.triangulate(Mesh(points, cells))
    assert result.report.valid
    assert area(result.mesh) == pytest.approx(1.1)
    assert (result.mesh.points[result.mesh.blocks[-1].cells, 2] == 3).all()


def test_the_result_is_repeatable():
    first, second = (meshcert.triangulate(boundary(circle(30)), size=graded) for _ in range(2))
    assert np.array_equal(first.mesh.points, second.mesh.points)


def changed(loop, node, place):
    loop = loop.copy()
    loop[node] = place
    return loop


def lines(points, cells):
    return Mesh(points, [Block("line2", cells, np.arange(1, len(cells) + 1))])


CORNERS = [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]]
SLIVER = polygon((0, 0), (1, 0), (0.5, 0.05))
FAULTS = {
    "open": (lines(CORNERS, [[1, 2], [2, 3], [3, 4]]), "loose end on elements 1 and 3$"),
    "unjoined": (lines([*CORNERS, [0, 0]], [[0, 1], [1, 2], [2, 5]]), "two nodes at one place"),
    "one vertex": (
        lines(CORNERS, [[0, 1], [1, 2], [2, 0], [0, 3], [3, 4], [4, 0]]),
        "shared by elements 1, 3, 4 and 6",
    ),
    "bow tie": (boundary(polygon((0, 0), (1, 1), (1, 0), (0, 1))), "crosses .* elements 1 and 3$"),
    "vertex on edge": (boundary(BOX, polygon((0, -2), (1, 0), (-1, 0))), "touches .* 1 and 5,"),
    "twin vertices": (boundary(BOX, polygon((2, 2), (3, 2), (3, 3))), "touches .* 2 and 5,"),
    "arcs cross": (
        boundary(changed(BOX, 1, (0, -1)), polygon((-1, -1.1), (1, -1.1), (0, 0))),
        "crosses .* elements 1 and 5$",
    ),
    "neighbours cross": (boundary(changed(SLIVER, 1, (0.5, 0.04))), "crosses .* elements 1 and 2,"),
    "two segments": (boundary(circle(2)), "P2-P1.* one chord is shared by elements 1 and 2"),
    "one segment": (boundary(circle(1)), "P2-P1.* both ends are at one place in element 1"),
    "chords cross": (boundary(circle(4), circle(8, 0.9)), "P2-P1.* chords cross .* elements 1 and"),
    "hole in a lens": (
        boundary(circle(4), circle(3, 0.05, (0.6, 0.6))),
        "P2-P1.* loop of element 5 lies between the arc and the chord of element 1",
    ),
    "crescent": (
        boundary(changed(SLIVER, 1, (0.5, 0.4))),
        "P2-P1.* the chords the other in the loop of elements 1, 2 and 3",
    ),
    "quarter point": (boundary(changed(BOX, 3, (2, 1))), "quarter point .* element 2"),
    "not planar": (lines(np.eye(3), [[0, 1], [1, 2], [2, 0]]), "one plane .* elements 2 and 3"),
    "triangles": (Mesh(CORNERS, {"tri3": [[0, 1, 2]]}), "not tri3"),
    "nothing": (Mesh(CORNERS, {}), "no line3"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_faults_are_named_and_left(name):
    given, message = FAULTS[name]
    points = given.points.copy()
    with pytest.raises(MeshError, match=message):
        meshcert.triangulate(given)
    assert (given.points == points).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 0}, "above 0"),
        ({"size": "fine"}, "above 0"),
        ({"size": lambda points: -(points[:, 0] ** 2)}, r"above 0, but is -.* at \["),
        ({"size": lambda points: np.nan}, "but is nan"),
        ({"size": lambda points: points}, "one number for each"),
        ({"size": lambda points: 1e-3, "max_triangles": 500}, "more than 500 triangles"),
        ({"size": 1e-9}, "more than 2,000,000 triangles"),
    ],
)
def test_bad_sizes_are_named(options, message):
    with pytest.raises(OptionError, match=message):
        meshcert.triangulate(boundary(circle(30)), **options)


def test_progress_can_cancel():
    def cancel(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        meshcert.triangulate(boundary(circle(30)), size=lambda points: 1e-9, progress=cancel)
