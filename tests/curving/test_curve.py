"""`curve` against exact geometry and against Gmsh."""

from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import meshcert
from meshcert import Block, Mesh, MeshError, OptionError
from meshcert.curving import CurveOptions
from meshcert.curving.blending import face_blend
from meshcert.elements import element_type, map_points
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import QUAD, TRI
from meshcert.mesh import Unread
from meshcert.repair.signature import carry_inwards
from meshcert.spatial.adjacency import match_facets
from support.curved_shapes import gmsh_recount, nodes_on_boundary, onto_sphere, shell_sector

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def rotations(cell):
    """Every renumbering of a cell's vertices that keeps its orientation."""
    edges = set(map(frozenset, cell.edges))
    corners = np.array(cell.vertices, dtype=float)
    centre = corners.mean(axis=0, keepdims=True)
    return [
        order
        for order in permutations(range(len(corners)))
        if all(frozenset((order[a], order[b])) in edges for a, b in cell.edges)
        and meshcert.elements.jacobian(find_type(cell, 1), corners[list(order)], centre)[0] > 0
    ]


@pytest.fixture(scope="module")
def turns():
    names = ["tri3", "quad4", "tet4", "hex8", "prism6", "pyramid5"]
    return {name: np.array(rotations(element_type(name).cell)) for name in names}


def mixed_mesh(gmsh, dimension, path):
    """Triangles and quadrilaterals; or the prisms and hexahedra on them, pyramids, tetrahedra."""
    occ = gmsh.model.occ
    occ.fragment([(2, occ.addRectangle(0, 0, 0, 1, 1))], [(2, occ.addRectangle(1, 0, 0, 1, 1))])
    if dimension == 3:
        layers = occ.extrude([(2, 1), (2, 2)], 0, 0, 1, numElements=[2], recombine=True)
        occ.extrude([layers[0], layers[6]], 0, 0, 1)
    occ.synchronize()
    gmsh.model.mesh.setRecombine(2, 1)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.6)
    gmsh.model.mesh.generate(dimension)
    gmsh.write(str(path))
    return meshcert.read(path)


@pytest.mark.parametrize(("dimension", "order"), [(2, 2), (2, 3), (2, 7), (3, 2), (3, 3), (3, 4)])
def test_neighbours_share_nodes_however_they_are_turned(gmsh, tmp_path, turns, dimension, order):
    mesh = mixed_mesh(gmsh, dimension, tmp_path / "mixed.msh")
    rng = np.random.default_rng(order)
    blocks = []
    for block in mesh.blocks:
        orders = turns.get(block.type, np.arange(block.cells.shape[1])[None])
        cells = np.take_along_axis(block.cells, rng.choice(orders, len(block)), axis=1)
        blocks.append(Block(block.type, cells, block.ids))
    assert len({b.type for b in blocks if b.dimension == dimension}) == 2 * (dimension - 1)

    raised = meshcert.curve(mesh.replace(blocks=blocks), order, optimise=False).mesh
    gmsh.model.mesh.setOrder(order)
    expected = gmsh.model.mesh.getNodes()[1].reshape(-1, 3)
    assert len(raised.points) == len(expected)
    assert KDTree(raised.points).query(expected)[0].max() < 1e-7
    for before, after in zip(blocks, raised.blocks, strict=True):
        assert (after.ids == before.ids).all()
        if before.dimension:
            element = element_type(after.type)
            straight = map_points(before.type, mesh.points[before.cells], element.reference_nodes)
            assert element.order == order
            assert np.abs(raised.points[after.cells] - straight).max() < 1e-14


def test_collapsed_edges_get_no_new_nodes():
    raised = meshcert.curve(Mesh(SQUARE[:3], {"quad4": [[0, 1, 2, 2]]})).mesh
    assert raised.blocks[0].cells[0, 6] == 2
    assert len(raised.points) == 7


@pytest.mark.parametrize("shape", ["tri3", "quad4", "tet4", "prism6", "hex8"])
@pytest.mark.parametrize("order", [2, 3])
def test_thin_layers_follow_their_wall(gmsh, tmp_path, shape, order):
    mesh = shell_sector(shape)
    result = meshcert.curve(mesh, order, project={"wall": onto_sphere})
    assert result.report.valid
    assert result.target_met is None
    assert result.report.passed
    wall = result.mesh.points[result.mesh.node_groups["wall"]]
    assert len(wall) == (3 * order + 1) ** (mesh.dimension - 1)
    assert np.abs(np.linalg.norm(wall, axis=1) - 1).max() < 1e-14
    if (shape, order) != ("prism6", 3):  # Gmsh has no lattice for it.
        assert gmsh_recount(gmsh, tmp_path, result.mesh) == (len(mesh.blocks[0]), 0)


def ring(layers, sectors=12):
    radii = 1 + np.append(0, 1e-4 * 2.0 ** np.arange(layers))
    angles = 2 * np.pi * np.arange(sectors) / sectors
    points = radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    index = np.arange(len(radii) * sectors).reshape(-1, sectors)
    turned = np.roll(index, -1, axis=1)
    cells = np.stack([index[:-1], index[1:], turned[1:], turned[:-1]], axis=-1).reshape(-1, 4)
    return Mesh(points.reshape(-1, 2), {"quad4": cells}, node_groups={"wall": index[0]})


def test_the_signature_alone_untangles_a_boundary_layer():
    """The wall bulges by 340 times the first layer's thickness."""
    result = meshcert.curve(ring(14), project={"wall": onto_sphere}, optimise=False)
    assert result.before.invalid == 0
    assert result.nodes_moved == 0


@pytest.mark.parametrize("shape", ["tri3", "hex8"])
def test_a_translated_boundary_carries_everything_with_it(shape):
    mesh = meshcert.curve(shell_sector(shape), optimise=False).mesh
    fixed = nodes_on_boundary(mesh)
    shift = np.array([0.3, -2, 1])[: mesh.dimension]
    rests = [(block.element(), block.cells, mesh.points[block.cells]) for block in mesh.blocks]
    given = fixed[:, None] * shift
    carried = given + carry_inwards(mesh.points + given, rests, fixed)
    assert not fixed.all()
    assert np.abs(carried - shift).max() < 1e-6


@pytest.mark.parametrize("order", [2, 3, 4, 6])
@pytest.mark.parametrize("cell", [TRI, QUAD], ids=["tri", "quad"])
def test_blending_reproduces_quadratics(cell, order):
    element = find_type(cell, order)
    u, v = element.reference_nodes.T
    values = 1 + u - 2 * v + 3 * u * u - 5 * u * v + 7 * v * v
    blend = face_blend(element)
    assert blend @ values[: blend.shape[1]] == pytest.approx(values[blend.shape[1] :])


@pytest.mark.parametrize("order", [2, 3])
def test_three_ways_to_give_a_ball(gmsh, tmp_path, order):
    gmsh.model.occ.addSphere(0, 0, 0, 1)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.6)
    gmsh.model.mesh.generate(3)
    gmsh.write(str(tmp_path / "linear.msh"))
    gmsh.model.mesh.setOrder(order)
    gmsh.write(str(tmp_path / "curved.msh"))
    curved = meshcert.read(tmp_path / "curved.msh")
    inline = curved.replace(
        blocks=[
            Block("tet4", b.cells[:, :4], b.ids) if b.dimension == 3 else b
            for b in curved.blocks
            if b.dimension >= 2
        ]
    )
    for result in (
        meshcert.curve(tmp_path / "linear.msh", order, project=onto_sphere),
        meshcert.curve(tmp_path / "linear.msh", order, boundary=tmp_path / "curved.msh"),
        meshcert.curve(inline, order),
    ):
        assert result.report.valid
        skin = result.mesh.points[nodes_on_boundary(result.mesh)]
        assert np.abs(np.linalg.norm(skin, axis=1) - 1).max() < 1e-12
        assert gmsh_recount(gmsh, tmp_path, result.mesh) == (result.report.summary.elements, 0)


@pytest.mark.parametrize("shape", ["tet4", "prism6", "hex8"])
def test_flat_sides_follow_the_wall_within_their_planes(shape):
    mesh = shell_sector(shape, first=0.002)
    result = meshcert.curve(mesh, project={"wall": onto_sphere})
    assert result.report.valid
    straight = meshcert.curve(mesh, optimise=False).mesh.points
    side = np.abs(straight @ [1, 0, -0.4]) < 1e-12
    assert np.abs(result.mesh.points[side] @ [1, 0, -0.4]).max() < 1e-14
    vertices = np.flatnonzero(nodes_on_boundary(mesh))
    assert (result.mesh.points[vertices] == mesh.points[vertices]).all()


def test_the_outline_of_a_group_on_a_flat_side_stays():
    mesh = shell_sector("hex8")
    far = (np.abs(mesh.points @ [1, 0, -0.4]) < 1e-12) & (
        np.linalg.norm(mesh.points, axis=1) > 1.07
    )
    mesh = mesh.replace(node_groups={**mesh.node_groups, "load": np.flatnonzero(far)})
    straight = meshcert.curve(mesh, optimise=False).mesh
    bent = meshcert.curve(mesh, project={"wall": onto_sphere}).mesh
    load = bent.node_groups["load"]
    assert len(load) == 7 * 5
    assert (bent.points[load] == straight.points[load]).all()


def test_edges_of_two_groups_end_on_both():
    def onto_plane(points):
        return points - np.outer(points @ [1, 0, -0.4], [1, 0, -0.4]) / 1.16

    mesh = shell_sector("hex8")
    side = np.flatnonzero(np.abs(onto_plane(mesh.points) - mesh.points).max(axis=1) < 1e-12)
    mesh = mesh.replace(node_groups={**mesh.node_groups, "side": side})
    bent = meshcert.curve(mesh, project={"side": onto_plane, "wall": onto_sphere}).mesh
    seam = bent.points[np.intersect1d(bent.node_groups["side"], bent.node_groups["wall"])]
    assert len(seam) == 7
    assert np.abs(onto_plane(seam) - seam).max() < 1e-13
    assert np.abs(onto_sphere(seam) - seam).max() < 1e-13


def arched(middle=(0.5, -0.1)):
    """Two triangles in the plane z = 2, with a curved bottom and a straight top."""
    return Mesh(
        np.column_stack([[*SQUARE, middle], np.full(5, 2.0)]),
        [
            Block("tri3", [[0, 1, 2], [0, 2, 3]], [7, 9], groups={"steel": [0, 1]}),
            Block("line3", [[1, 0, 4]], [3], groups={"arch": [0]}),
            Block("line2", [[2, 3]], [4], groups={"top": [0]}),
        ],
        node_ids=[10, 20, 30, 40, 55],
        node_groups={"left": [0, 3], "across": [0, 2], "all": range(5)},
    )


def test_ids_and_groups_are_kept():
    mesh = arched()
    bent = meshcert.curve(mesh).mesh
    assert [(b.type, b.ids.tolist(), list(b.groups)) for b in bent.blocks] == [
        ("tri6", [7, 9], ["steel"]),
        ("line3", [3], ["arch"]),
        ("line3", [4], ["top"]),
    ]
    assert bent.node_ids.tolist() == [10, 20, 30, 40, 55, 56, 57, 58, 59]
    assert (bent.points[:5] == mesh.points).all()
    assert (bent.points[:, 2] == 2).all()
    assert bent.blocks[0].cells[0, 3] == 4
    assert bent.points[bent.node_groups["left"], :2].tolist() == [[0, 0], [0, 1], [0, 0.5]]
    assert bent.node_groups["across"].tolist() == [0, 2]
    assert bent.node_groups["all"].tolist() == list(range(9))
    assert (mesh.points == arched().points).all()


@pytest.mark.parametrize(("order", "kept"), [(3, False), (4, True)])
def test_a_parabola_is_kept_at_higher_orders(order, kept):
    result = meshcert.curve(arched(), order)
    x, y, _ = result.mesh.points[result.mesh.blocks[1].cells[0]].T
    assert y == pytest.approx(-0.4 * x * (1 - x))
    assert (55 in result.mesh.node_ids) == kept
    assert [note.code for note in result.notes] == ([] if kept else ["nodes-replaced"])
    assert len(result.mesh.points) == (order + 1) ** 2


def test_interfaces_and_pins_stay():
    mesh = ring(14)
    block = mesh.blocks[0]
    split = Block("quad4", block.cells, block.ids, groups={"far": range(13 * 12, 14 * 12)})
    project = {"wall": onto_sphere}
    free = meshcert.curve(mesh, project=project).mesh.points[: len(mesh.points)]
    held = meshcert.curve(mesh.replace(blocks=[split]), project=project, pin_nodes=[12 * 12])
    for rows in (slice(13 * 12, 14 * 12), 12 * 12):
        assert (free[rows] != mesh.points[rows]).any()
        assert (held.mesh.points[rows] == mesh.points[rows]).all()


@pytest.mark.parametrize(
    ("shape", "name"), [("quad4", "quad8"), ("hex8", "hex20"), ("prism6", "prism15")]
)
def test_reduced_elements(gmsh, tmp_path, shape, name):
    result = meshcert.curve(shell_sector(shape), project={"wall": onto_sphere}, reduced=True)
    (block,) = result.mesh.blocks
    assert block.type == name
    assert len(np.unique(block.cells)) == len(result.mesh.points)
    assert gmsh_recount(gmsh, tmp_path, result.mesh) == (len(block), 0)


@pytest.mark.parametrize("name", ["layer_tri6", "layer_quad16", "pipe_tet10"])
def test_meshes_that_gmsh_tangles_are_valid_from_their_boundaries(gmsh, tmp_path, name):
    tangled = meshcert.read(next((Path(__file__).parents[1] / "data").rglob(f"{name}.msh*")))
    body = [block for block in tangled.blocks if block.dimension == tangled.dimension]
    match, blocks = match_facets(body), []
    for block in body:
        element = element_type(block.type)
        linear = find_type(element.cell, 1)
        blocks.append(Block(linear.name, block.cells[:, : linear.node_count], block.ids))
    blocks += [Block(t.name, cells, ids + 10**6) for t, ids, cells in match.cells(match.boundary)]
    result = meshcert.curve(tangled.replace(blocks=blocks), element.order, optimise=False)
    assert gmsh_recount(gmsh, tmp_path, result.mesh) == (sum(map(len, body)), 0)
    skin = nodes_on_boundary(tangled)
    assert (result.mesh.points[: len(skin)][skin] == tangled.points[skin]).all()


def test_no_boundary_is_noted():
    result = meshcert.curve(Mesh(SQUARE, {"quad4": [[0, 1, 2, 3]]}))
    assert [note.code for note in result.notes] == ["straight-boundary"]


def test_an_impossible_boundary_is_not_called_valid(gmsh, tmp_path):
    result = meshcert.curve(arched(middle=(0.5, 1.5)))
    assert not result.report.valid
    assert gmsh_recount(gmsh, tmp_path, result.mesh) == (2, len(result.remaining))
    assert result.mesh.points[4].tolist() == [0.5, 1.5, 2]


def with_lines(lines, *extra):
    return Mesh([*SQUARE, *extra], {"tri3": [[0, 1, 2], [0, 2, 3]], "line3": lines})


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (with_lines([[1, 3, 4]], [0.6, 0.6]), "line3 element 2 is not an edge"),
        (with_lines([[0, 2, 1]]), "line3 element 2 has a vertex of the mesh"),
        (with_lines([[0, 1, 4], [1, 0, 5]], [0.5, 0.1], [0.5, -0.1]), "2 and another curved"),
        (Mesh(SQUARE, {"line2": [[0, 1]]}), "triangulate fills loops"),
        (Mesh(np.eye(3), {"tri3": [[0, 1, 2]]}), "not a surface"),
        (Mesh(element_type("tri6").reference_nodes, {"tri6": [range(6)]}), "0 is a tri6"),
        (arched().replace(unread=[Unread("polygon", 2, 2)]), "2 polygon elements cannot"),
    ],
)
def test_bad_meshes_are_named(mesh, message):
    with pytest.raises(MeshError, match=message):
        meshcert.curve(mesh)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 1}, "at least 2"),
        ({"order": 11}, "higher than any"),
        ({"order": 3, "reduced": True}, "order 2 only"),
        ({"optimise": False, "target": {"shape": 0.5}}, "needs optimisation"),
        ({"project": "circle"}, "must be a function"),
        ({"project": {"rim": onto_sphere}}, "'rim', which is no group.*'arch'"),
        ({"project": lambda points: points[:1]}, r"returned \(1, 2\)"),
        ({"project": lambda points: None}, "real numbers"),
        ({"project": lambda points: points * np.nan}, r"returned \[nan, nan\] for"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(OptionError, match=message):
        meshcert.curve(arched(), **options)


def test_a_boundary_must_fit_the_mesh():
    shifted = Mesh([[0, 0], [0.9, 0], [0.5, 0.1]], {"line3": [[0, 1, 2]]})
    with pytest.raises(MeshError, match=r"element 0 of the boundary has a vertex at \[0.9, 0.0\]"):
        meshcert.curve(arched(), boundary=shifted)
    with pytest.raises(MeshError, match="no curved lines"):
        meshcert.curve(arched(), boundary=Mesh(SQUARE, {"line2": [[0, 1]]}))


def test_options_are_plain_values():
    options = CurveOptions(order=np.int64(3), target={"shape": 0.5}, pin_groups="wall")
    assert options == CurveOptions(order=3, target=("shape=0.5",), pin_groups=("wall",))
