"""Meshes that cover some place twice, and near misses, each judged by dense sampling."""

import json
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.transform import Rotation

import meshcert
from grids import shaken_grid
from meshcert import Mesh, Report
from meshcert.elements import element_type, map_points
from meshcert.elements.catalogue import find_type
from meshcert.elements.functions import equispaced_matrix
from meshcert.elements.symmetry import mirror
from meshcert.mesh import Block, Unread
from meshcert.spatial import native
from meshcert.spatial.adjacency import match_facets
from meshcert.topology import crossings
from meshcert.topology.motion import ClashWatch
from meshcert.topology.patches import facet_basis
from meshcert.topology.region import Region
from meshcert.topology.skin import sieve

FLAT = ["tri3", "quad4", "tri6", "quad8", "quad16", "tri21"]
SOLID = ["tet4", "hex8", "prism6", "pyramid5", "tet10", "hex20", "prism18", "pyramid14", "tet20"]


@pytest.fixture(params=["extension", "numpy"])
def either_way(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(native, "extension", None)


@cache
def small_simplices(cell):
    """A fine lattice on the reference cell, and simplices that tile it."""
    n = {"tri": 32, "quad": 32, "tet": 12}.get(cell.name, 7)
    hull = Delaunay(np.array(cell.vertices, dtype=float))
    lattice = np.array(list(product(range(n + 1), repeat=cell.dimension))) / n
    lattice = lattice[hull.find_simplex(lattice, tol=1e-9) >= 0]
    simplices = Delaunay(lattice).simplices
    volumes = np.linalg.det(lattice[simplices[:, 1:]] - lattice[simplices[:, :1]])
    return lattice, simplices[np.abs(volumes) > 1e-9]


def holds(name, nodes, points):
    """Whether an element holds each point, by small straight simplices and no inverse map."""
    lattice, simplices = small_simplices(element_type(name).cell)
    images, held = map_points(name, nodes, lattice), np.zeros(len(points), dtype=bool)
    rows = np.flatnonzero(((points >= images.min(axis=0)) & (points <= images.max(axis=0))).all(1))
    if len(rows):
        corners = images[simplices]
        inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        centres = corners.mean(axis=1)
        near = KDTree(centres).query(points[rows], k=24 if len(rows) > 20 else 200)[1]
        at = ((points[rows, None] - corners[near, 0])[..., None, :] @ inverse[near])[..., 0, :]
        held[rows] = ((at.min(axis=2) >= -1e-2) & (at.sum(axis=2) <= 1 + 1e-2)).any(axis=1)
    return held


def elements_of(mesh):
    return [(block.type, mesh.points[cell]) for block in mesh.blocks for cell in block.cells]


def both_hold(mesh, pair, points):
    return all(holds(*elements_of(mesh)[row], points).all() for row in pair)


def sampling_finds_overlap(mesh):
    """Whether a point of one element, out to about 1 % from its facets, is in another."""
    elements, samples = elements_of(mesh), []
    for name, nodes in elements:
        cell = element_type(name).cell
        lattice = find_type(cell, 10 if cell.dimension == 2 else 4).reference_nodes
        centre = np.mean(cell.vertices, axis=0)
        samples.append(map_points(name, nodes, centre + 0.97 * (lattice - centre)))
    return any(
        holds(*element, np.vstack(samples[:row] + samples[row + 1 :])).any()
        for row, element in enumerate(elements)
    )


def overlaps(mesh, **options):
    report = meshcert.check(mesh, bounds=False, topology=True, **options)
    assert report.valid
    return [fault for fault in report.topology if fault.code.startswith("overlap")]


def judged(mesh):
    """None, "warning" or "severe", once sampling has agreed and confirmed the deepest cases."""
    faults = overlaps(mesh)
    assert bool(faults) == sampling_finds_overlap(mesh)
    for fault in faults:
        assert fault.code == "overlap"
        assert list(fault.depths) == sorted(fault.depths, reverse=True)
        axes = np.eye(mesh.points.shape[1])
        for pair, point, depth in list(
            zip(fault.elements, fault.points, fault.depths, strict=True)
        )[:2]:
            ball = point + 0.35 * depth * np.vstack([0 * axes[0], axes, -axes])
            assert both_hold(mesh, pair, ball)
    return ("severe" if faults[0].severe else "warning") if faults else None


def skin_of(mesh):
    sound = np.ones(sum(map(len, mesh.blocks)), dtype=bool)
    return sieve(Region(mesh.points, match_facets(mesh.blocks), sound, "symmetric"))


def brick(name, counts, place=lambda x: x):
    """The unit square or cube in so many cells along each axis, then placed."""
    element = element_type(name)
    if element.cell.name == "pyramid":
        cube = element_type("hex8")
        corners = [[*cube.reference_nodes[list(f[::-1])], [0.5] * 3] for f in cube.cell.faces]
        unit = map_points("pyramid5", corners, element.reference_nodes)
    else:
        one = shaken_grid(name, 1, shake=0)
        unit = one.points[one.blocks[0].cells]
    counts = np.array(counts[: element.dimension])
    nodes = (np.array(list(np.ndindex(*counts)))[:, None, None] + unit) / counts
    nodes = nodes.reshape(-1, element.dimension)
    _, first, rows = np.unique(nodes.round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
    return Mesh(place(nodes[first]), {name: rows.reshape(-1, element.node_count)})


def together(*meshes, parts=None):
    blocks, nodes, elements = [], 0, 0
    for mesh, part in zip(meshes, parts or [None] * len(meshes), strict=True):
        (block,) = mesh.blocks
        blocks.append(Block(block.type, block.cells + nodes, block.ids + elements, part=part))
        nodes, elements = nodes + len(mesh.points), elements + len(block)
    return Mesh(np.vstack([mesh.points for mesh in meshes]), blocks)


def ring(name, turns, cells=9):
    def bend(x):
        angle, radius = 2 * np.pi * turns * x[:, 0], 2 - x[:, 1]
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), x[:, 2:]])

    return brick(name, (cells, 1, 1), bend)


def fan(turns):
    angles = 2 * np.pi * turns * np.arange(9) / 9
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    return Mesh(points, {"tri3": [[9, k, (k + 1) % 9] for k in range(9)]})


def test_a_double_fan(either_way):
    assert (judged(fan(1)), judged(fan(2))) == (None, "severe")
    assert not meshcert.check(fan(2), topology=True).passed
    points, cells = fan(2).points, fan(2).blocks[0].cells
    layers = np.vstack([np.pad(points, ((0, 0), (0, 1)), constant_values=z) for z in (0, 1)])
    assert judged(Mesh(layers, {"prism6": np.hstack([cells, cells + 10])})) == "severe"


@pytest.mark.parametrize("name", FLAT + SOLID)
def test_a_ring_bent_just_short_of_and_just_past_a_full_turn(name):
    assert (judged(ring(name, 0.995)), judged(ring(name, 1.005))) == (None, "severe")


@pytest.mark.parametrize(
    ("name", "either_way"),
    [*product(FLAT + SOLID, ["extension"]), *product(["tri6", "tet4", "hex20"], ["numpy"])],
    indirect=["either_way"],
)
def test_the_stated_depth_is_found_and_a_touch_is_not(either_way, name):
    """The ring's ends are a wedge, whose mean width is 1e-3 of the elements' size of about 1.5."""
    assert [f.severe for f in overlaps(ring(name, 1 + 1.5e-3 / (3 * np.pi)))] == [True]
    assert overlaps(ring(name, 1)) == []
    assert overlaps(ring(name, 1 - 1e-9)) == []


@pytest.mark.parametrize("name", ["tri3", "quad9", "tet4", "hex27", "pyramid5"])
def test_nested_bodies(name):
    outer, inner = brick(name, (3, 3, 3)), brick(name, (1, 1, 1), lambda x: 0.4 + 0.2 * x)
    assert judged(together(outer, inner)) == judged(together(inner, outer)) == "warning"
    centres = outer.points[outer.blocks[0].cells].mean(axis=1)
    hollow = outer.blocks[0].cells[np.abs(centres - 0.5).max(axis=1) > 1 / 6]
    assert judged(together(Mesh(outer.points, {name: hollow}), inner)) is None


def test_a_body_that_is_nested_in_itself(either_way):
    """Two discs, joined crosswise along a slit: their rims never meet."""
    points = [[-1, 0], [1, 0], [0, 2], [0, -2], [2, 0], [-2, 0]]
    points += [[0, 4], [0, -4], [4, 0], [-4, 0]]
    cells = []
    for (up, right, left), down in (((2, 4, 5), 3), ((6, 8, 9), 7)):
        cells += [[0, 1, up], [1, right, up], [0, up, left]]
        cells += [[1, 0, down], [1, down, right], [0, left, down]]
    # A node in the middle of each side of the slit keeps its two edges apart.
    points += [[0, 0], [0, 0.5]]
    halves = {0: 10, 9: 10, 3: 11, 6: 11}
    cut = [
        [[a, halves[k], c], [halves[k], b, c]] for k, (a, b, c) in enumerate(cells) if k in halves
    ]
    whole = [cell for k, cell in enumerate(cells) if k not in halves]
    mesh = Mesh(points, {"tri3": whole + [half for two in cut for half in two]})
    assert judged(mesh) == "severe"


@pytest.mark.parametrize("name", ["tri6", "quad16", "tet10", "hex20"])
def test_only_a_second_outer_sheet_calls_for_samples(name):
    mesh = brick(name, (3, 3, 3), lambda x: x + 0.1 * np.roll(x, 1, axis=1) ** 2 + 50)
    cells = mesh.blocks[0].cells.reshape(3**mesh.dimension, -1, element_type(name).node_count)
    hollow = Mesh(mesh.points, {name: np.vstack(np.delete(cells, len(cells) // 2, axis=0))})
    assert len(skin_of(mesh).samples) == len(skin_of(hollow).samples) == 0
    assert len(skin_of(together(hollow, brick(name, (1, 1, 1)))).samples) == 3


def test_bodies_that_share_a_node_are_one():
    mesh = Mesh([[0, 0], [4, 0], [0, 4], [2, 1], [1, 2]], {"tri3": [[0, 1, 2], [0, 3, 4]]})
    assert judged(mesh) == "severe"


@pytest.mark.parametrize("name", ["tri6", "quad8", "quad16", "tet10", "hex27", "prism18", "hex64"])
def test_sides_that_bulge_into_each_other_while_their_chords_stay_clear(either_way, name):
    def bulging(by, shift, side):
        def place(x):
            bump = by * np.prod(4 * x[:, 1:] * (1 - x[:, 1:]), axis=1) * (x[:, 0] - 1 + side)
            return x + np.eye(x.shape[1])[0] * (shift + bump)[:, None]

        return brick(name, (1, 1, 1), place)

    assert judged(together(bulging(0.08, 0, 1), bulging(0.08, 1.2, 0))) is None
    mesh = together(bulging(0.13, 0, 1), bulging(0.13, 1.2, 0))
    assert judged(mesh) == "warning"
    assert overlaps(mesh)[0].depths[0] <= 0.06 * 1.1


@pytest.mark.parametrize("name", ["quad9", "tri6", "hex27", "tet10"])
def test_a_thin_curved_gap_between_grids_that_do_not_match(name):
    def pair(gap):
        def bend(x):
            return x + np.eye(x.shape[1])[0] * 0.2 * (x[:, 1:] ** 2).sum(axis=1, keepdims=True)

        step = (1 + gap) * np.eye(element_type(name).dimension)[0]
        return together(
            brick(name, (1, 2, 2), bend), brick(name, (1, 3, 1), lambda x: bend(x) + step)
        )

    assert (judged(pair(1e-6)), judged(pair(0)), judged(pair(-0.02))) == (None, None, "warning")
    assert [fault.code for fault in overlaps(pair(-1e-3))] == ["overlap"]


@pytest.mark.parametrize("shift", [0, 0.5, 0.9, 0.998])
def test_the_depth_of_two_cubes_whose_sides_are_flush(either_way, shift):
    cubes = brick("hex8", (1, 1, 1)), brick("hex8", (1, 1, 1), lambda x: np.add(x, [shift, 0, 0]))
    (fault,) = overlaps(together(*cubes, parts="ab"))
    assert (fault.count, fault.elements, fault.parts) == (1, ((0, 1),), (("a", "b"),))
    assert not fault.severe
    assert fault.depths[0] == pytest.approx(1 - shift, rel=1e-3)
    assert fault.points[0][0] == pytest.approx((1 + shift) / 2, abs=1e-3 * (1 - shift))


def test_thin_plates_that_cross(either_way):
    flat = brick("hex8", (1, 1, 1), lambda x: x * [1, 1, 1e-5])
    upright = brick("hex8", (1, 1, 1), lambda x: x * [1e-5, 1, 1] + [0.3, 0.7, -0.8])
    (fault,) = overlaps(together(flat, upright))
    assert fault.depths[0] == pytest.approx(1e-5, rel=0.01)


def test_an_embedded_part_does_not_hide_an_overlap_within_a_body():
    around = brick("quad4", (1, 1), lambda x: 6 * x - 3)
    faults = overlaps(together(around, ring("quad9", 1.02)))
    assert [(fault.severe, fault.elements[0][0]) for fault in faults] == [(True, 1), (False, 0)]


def test_one_element_that_reaches_round_to_itself(either_way):
    assert overlaps(ring("quad121", 0.98, cells=1)) == []
    (fault,) = overlaps(ring("quad121", 1.02, cells=1))
    assert (fault.severe, fault.elements) == (True, ((0, 0),))
    assert 0 < np.arctan2(*fault.points[0][::-1]) < 0.04 * np.pi


@pytest.mark.parametrize("name", ["tri6", "quad4", "tet10", "hex27"])
def test_cracks_and_discontinuous_output_raise_nothing(name):
    mesh = shaken_grid(name, 48, shake=0.08)
    cells = mesh.blocks[0].cells
    apart = np.arange(cells.size).reshape(cells.shape)
    assert overlaps(Mesh(mesh.points[cells.ravel()], {name: apart})) == []
    # Half of the elements take copies of their nodes, but for those near one side.
    copies = np.where(mesh.points[cells, 1] > 0.2, cells + len(mesh.points), cells)
    cracked = np.vstack([cells[: len(cells) // 2], copies[len(cells) // 2 :]])
    report = meshcert.check(Mesh(np.vstack([mesh.points] * 2), {name: cracked}), topology=True)
    assert "overlap" not in [fault.code for fault in report.topology]
    twice = np.vstack([apart, apart[len(cells) // 2] + cells.size])
    (fault,) = overlaps(Mesh(np.vstack([mesh.points[cells.ravel()]] * 2), {name: twice}))
    assert fault.elements == ((len(cells) // 2, len(cells)),)


@pytest.mark.parametrize("name", ["quad9", "tri6", "prism18", "tet10"])
def test_a_curved_boundary_layer_leaves_little_past_the_sieve(name):
    def layers(x):
        radius, angle = 1 + 1e-5 * (4 ** (4 - 4 * x[:, 1]) - 1), 0.25 * x[:, 0]
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), x[:, 2:]])

    mesh = brick(name, (3, 6, 1), layers)
    assert overlaps(mesh) == []
    assert len(skin_of(mesh).close) < len(match_facets(mesh.blocks).boundary) / 10


@pytest.mark.parametrize("name", ["tri6", "quad9", "tet4", "tet10", "hex20", "prism18"])
def test_the_sieve_clears_no_facets_that_cross(name):
    """Neighbours of every kind, crumpled until many cross, against small straight simplices."""
    rng, crossing = np.random.default_rng(1), 0
    for _ in range(4):
        mesh = shaken_grid(name, 8 if name in ("tri6", "quad9") else 1, shake=0)
        # Validity is not needed here: a facet is a patch whatever its element does.
        points = (
            mesh.points
            + rng.normal(size=mesh.points.shape) * 0.7 / element_type(name).order ** 2 * 1.5
        )
        mesh = mesh.replace(points=points)
        match = match_facets(mesh.blocks)
        close = set(map(frozenset, skin_of(mesh).close.tolist()))
        samples = {}
        for face, numbers, cells in match.cells(match.boundary):
            at = find_type(face.cell, 10).reference_nodes
            at = 0.9 * at + 0.1 * at.mean(axis=0)
            simplices = (
                Delaunay(at).simplices
                if face.dimension == 2
                else np.argsort(at[:, 0])[np.arange(10)[:, None] + [0, 1]]
            )
            images = map_points(face, points[cells], at)[:, simplices]
            samples |= dict(zip(numbers.tolist(), images, strict=True))
        for a, b in combinations(samples, 2):
            if pierces(samples[a], samples[b]):
                crossing += 1
                assert frozenset((a, b)) in close
    assert crossing


def pierces(first, second):
    """Whether the first edge of one of the first simplices passes through one of the second."""
    boxes = [(own.min(axis=1), own.max(axis=1)) for own in (first, second)]
    meet = (boxes[0][0][:, None] <= boxes[1][1]) & (boxes[0][1][:, None] >= boxes[1][0])
    first, second = (
        own[rows] for own, rows in zip((first, second), np.nonzero(meet.all(axis=2)), strict=True)
    )
    columns = np.hstack([first[:, :1] - first[:, 1:2], second[:, 1:] - second[:, :1]])
    full = np.abs(np.linalg.det(columns)) > 1e-9
    at = ((first[:, :1] - second[:, :1])[full] @ np.linalg.inv(columns[full]))[:, 0]
    return ((at > 0).all(axis=1) & (at[:, 0] < 1) & (at[:, 1:].sum(axis=1) < 1)).any()


def test_rounded_coordinates_of_thin_layers_in_touch_raise_nothing():
    below = brick("hex8", (2, 2, 2), lambda x: x * [1, 1, 1e-4])
    above = brick("hex8", (3, 3, 2), lambda x: np.add(x, [0, 0, 1]) * [1, 1, 1e-4])
    mesh = together(below, above)
    turned = Rotation.from_rotvec([0.3, 0.5, 0.7]).apply(mesh.points).round(6)
    assert overlaps(mesh.replace(points=turned)) == []


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize("turn", [[0, 0, 0], [np.pi / 2, 0, 0], [0.6, 2.5, 0.3]])
def test_a_flat_mesh_in_any_plane_and_of_any_size(turn, scale):
    mesh, rotation = ring("tri6", 1.02), Rotation.from_rotvec(turn)
    (expected,) = overlaps(mesh)
    placed = scale * np.add(rotation.apply(np.pad(mesh.points, ((0, 0), (0, 1)))), [1, 2, 3])
    (fault,) = overlaps(mesh.replace(points=placed))
    assert (fault.severe, fault.elements[0]) == (True, expected.elements[0])
    assert fault.depths[0] / scale == pytest.approx(expected.depths[0], rel=0.02)
    point = rotation.inv().apply(np.array(fault.points[0]) / scale - [1, 2, 3])
    assert abs(point[2]) < 1e-12
    assert both_hold(mesh, fault.elements[0], point[None, :2])


@pytest.mark.parametrize("name", ["tri6", "hex20"])
def test_mirrored_elements_hide_no_overlap(name):
    for turns, expected in ((0.99, []), (1.01, [True])):
        mesh = ring(name, turns)
        cells = mesh.blocks[0].cells
        cells[::2] = cells[::2][:, mirror(element_type(name))]
        assert [fault.severe for fault in overlaps(mesh, orientation="mixed")] == expected


def test_what_leaves_the_question_open_is_said(monkeypatch):
    def doubts(mesh):
        faults = meshcert.check(mesh, topology=True).topology
        return [
            (f.severe, f.message.split(": ")[1]) for f in faults if f.code == "overlap-undecided"
        ]

    mesh = brick("quad9", (3, 3))
    assert doubts(mesh) == []
    unread = mesh.replace(unread=[Unread("polygon", 1, 2)])
    assert doubts(unread) == [(False, "some elements were not read.")]
    cells = mesh.blocks[0].cells
    unequal = Mesh(mesh.points, {"quad9": cells[1:], "quad4": cells[:1, :4]})
    assert doubts(unequal) == [(False, "neighbours do not fit together.")]
    mesh.points[cells[4, 8]] += 0.5
    assert doubts(mesh) == [(False, "some elements are not proven valid.")]
    monkeypatch.setattr(native, "extension", None)
    monkeypatch.setattr(crossings, "_LEVELS", 0)
    assert doubts(ring("quad9", 1.01)) == [
        (False, "some curved facets lie too close to be told apart.")
    ]


def test_an_invalid_element_does_not_hide_an_overlap_elsewhere():
    mesh = ring("quad9", 1.02)
    mesh.points[mesh.blocks[0].cells[4, 8]] += 1
    faults = meshcert.check(mesh, topology=True).topology
    assert [f.code for f in faults if "overlap" in f.code] == ["overlap", "overlap-undecided"]


def test_cases_are_limited_and_survive_json():
    report = meshcert.check(fan(2), topology=True, max_defects=2)
    (fault,) = report.topology
    assert fault.count > len(fault.elements) == len(fault.points) == len(fault.depths) == 2
    assert Report.from_json(report.to_json()).topology == (fault,)
    document = json.loads(report.to_json())
    for member in ("parts", "points", "depths"):
        del document["topology"][0][member]
    assert Report.from_json(json.dumps(document)).topology[0].elements == fault.elements
    assert overlaps(fan(2), max_defects=0)[0].count == fault.count


@pytest.mark.parametrize("name", ["tri6", "quad16", "tet10", "prism6"])
def test_shaken_bodies_at_random_places(name, monkeypatch):
    rng, verdicts = np.random.default_rng(0), []
    d = element_type(name).dimension
    for seed in range(6):
        one, other = (shaken_grid(name, 6, shake=0.08, seed=2 * seed + k) for k in (0, 1))
        rotation = Rotation.from_rotvec(rng.normal(size=3) * [d - 2, d - 2, 1]).as_matrix()[:d, :d]
        points = (other.points - 0.5) @ rotation + 0.5 + np.eye(d)[0] * rng.uniform(1, 1.45)
        mesh = together(one, other.replace(points=points))
        verdicts.append(bool(overlaps(mesh)))
        assert verdicts[-1] or not sampling_finds_overlap(mesh)
        with monkeypatch.context() as patch:
            patch.setattr(native, "extension", None)
            assert bool(overlaps(mesh)) == verdicts[-1]
    assert len(set(verdicts)) == 2


@pytest.mark.parametrize("name", ["quad9", "tet10"])
def test_a_watch_names_the_clashes_that_a_move_adds(name):
    start, valid = ring(name, 0.98), np.ones(len(ring(name, 1).blocks[0]), dtype=bool)
    watch, each = ClashWatch(start.points, start.blocks, valid), len(valid) // 9
    assert watch.added(ring(name, 0.99).points, valid).shape == (0, 2)
    for turns in (1, 1.01):
        pairs = watch.added(ring(name, turns).points, valid)
        assert set(map(tuple, (pairs // each).tolist())) == {(0, 8)}
    already = ring(name, 1.01).points
    assert len(ClashWatch(already, start.blocks, valid).added(already * 1.01, valid)) == 0


@pytest.mark.parametrize("basis", ["lobatto", "bezier"])
@pytest.mark.parametrize("name", ["tri10", "quad25", "tet20", "hex64"])
@pytest.mark.parametrize("turns", [0.99, 1.02])
def test_the_same_shapes_in_another_basis(name, basis, turns):
    mesh = ring(name, turns, cells=6)
    cells, points = mesh.blocks[0].cells, mesh.points.copy()
    points[cells] = np.linalg.solve(
        equispaced_matrix(element_type(name, basis=basis)), points[cells]
    )
    other = Mesh(points, [Block(name, cells, basis=basis)])
    faults = meshcert.check(other, bounds=False, topology=True).topology
    expected = meshcert.check(mesh, bounds=False, topology=True).topology
    assert [fault.code for fault in faults] == [fault.code for fault in expected]
    faults = [fault for fault in faults if fault.code == "overlap"]
    assert len(faults) == (turns > 1)
    for fault in faults:
        assert both_hold(mesh, fault.elements[0], np.array(fault.points[:1]))
        assert fault.depths[0] == pytest.approx(overlaps(mesh)[0].depths[0], rel=0.05)


def test_a_fan_in_a_tilted_plane_with_rounded_coordinates():
    turn = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
    points = (np.pad(fan(2).points, ((0, 0), (0, 1))) @ turn + 7).round(5)
    assert [fault.severe for fault in overlaps(fan(2).replace(points=points))] == [True]


@pytest.mark.parametrize("name", ["quad8", "hex20"])
def test_mid_side_nodes_that_nearly_meet(either_way, name):
    left = brick(name, (1, 1, 1))
    right = left.replace(points=left.points + np.eye(left.dimension)[0] * 1.2)
    for mesh, x, to in ((left, 1, 1.1), (right, 1.2, 1.1 + 1e-5)):
        mesh.points[(mesh.points == [x, 0.5, 0][: mesh.dimension]).all(axis=1), 0] = to
    faults = meshcert.check(together(left, right), topology=True).topology
    assert [(fault.code, fault.count) for fault in faults] == [("coincident-nodes", 1)]


@pytest.mark.skipif(native.extension is None, reason="the extension is not built")
@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_curved_pieces_are_parted_only_if_they_do_not_cross(order):
    """Both are graphs over the unit square, so their difference says whether they cross."""
    random, space = np.random.default_rng(order), facet_basis(4, order)
    heights = 0.1 / order * random.normal(size=(300, len(space)))
    steps = 1e-4 * (random.normal(size=heights.shape) + random.uniform(-3, 3, (300, 1)))
    gaps = steps @ space.evaluate(np.array(list(product(np.linspace(0, 1, 41), repeat=2)))).T
    flat = np.broadcast_to(space.steps / order, (*heights.shape, 2))
    turn = Rotation.random(rng=random).as_matrix()
    first, second = (
        (np.dstack([flat, z]) @ turn).reshape(300, order + 1, -1, 3)
        for z in (heights, heights + steps)
    )
    apart = crossings._apart(first, second, np.arange(300).repeat(2).reshape(-1, 2))
    cross = gaps.min(axis=1) * gaps.max(axis=1) <= 0
    assert cross.sum() > 30 and not apart[cross].any()
    assert apart[~cross & (np.abs(gaps).min(axis=1) > 5e-5)].mean() > 0.9
