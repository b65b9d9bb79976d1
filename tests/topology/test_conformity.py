"""One small mesh for each fault of conformity, and clean meshes that have none."""

import json
from dataclasses import asdict

import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from meshcert import Mesh
from meshcert.elements import element_type, map_points
from meshcert.elements.catalogue import find_type
from meshcert.elements.symmetry import mirror
from meshcert.mesh import Block, Solver
from meshcert.topology import find_faults

SHAPES = ["tri3", "quad9", "tri10", "tet4", "tet20", "hex20", "hex64", "prism18"]


def assembled(*elements, bend=lambda x: x):
    """A mesh of straight (type, vertices) elements, their nodes merged, and then bent."""
    nodes = []
    for name, vertices in elements:
        element = element_type(name)
        nodes.append(map_points(find_type(element.cell, 1), vertices, element.reference_nodes))
    points, rows = np.unique(np.vstack(nodes).round(12) + 0.0, axis=0, return_inverse=True)
    cells = np.split(rows.ravel(), np.cumsum([len(own) for own in nodes])[:-1])
    blocks = [Block(e[0], [c], [i]) for i, (e, c) in enumerate(zip(elements, cells, strict=True))]
    return Mesh(bend(points), blocks)


def box(name, origin, size=1):
    element = element_type(name)
    return name, np.array(element.cell.vertices) * size + origin


def counts(mesh):
    return {fault.code: (fault.count, fault.severe) for fault in find_faults(mesh)}


@pytest.mark.parametrize("name", SHAPES)
def test_a_grid_is_clean_and_a_copy_of_an_element_is_its_only_fault(name):
    mesh = shaken_grid(name, 30)
    assert find_faults(mesh) == ()
    cells = mesh.blocks[0].cells
    copy = cells[7, mirror(element_type(name))]
    (fault,) = find_faults(Mesh(mesh.points, {name: np.vstack([cells, copy])}))
    assert (fault.code, fault.severe) == ("duplicate-elements", True)
    assert fault.elements == ((7, len(cells)),)


@pytest.mark.parametrize("name", SHAPES)
def test_a_mirrored_element_disagrees_with_each_neighbour(name):
    mesh = shaken_grid(name, 30)
    cells = mesh.blocks[0].cells.copy()
    cells[5] = cells[5, mirror(element_type(name))]
    (fault,) = find_faults(Mesh(mesh.points, {name: cells}))
    element = element_type(name)
    shared = np.isin(cells, cells[5, : len(element.cell.vertices)]).sum(axis=1)
    neighbours = set(np.flatnonzero(shared >= element.dimension)) - {5}
    assert fault.code == "inconsistent-orientation"
    assert set(map(frozenset, fault.elements)) == {frozenset({5, other}) for other in neighbours}


def test_three_elements_on_a_facet_fail_unless_they_are_shells():
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, -1, 0], [0.5, 2, 0]])
    fan = {"tri3": [[0, 1, 2], [1, 0, 3], [0, 1, 4]]}
    assert counts(Mesh(points, fan)) == {"non-manifold": (1, True)}
    points[4, 2] = 1
    assert counts(Mesh(points, fan)) == {"non-manifold": (1, False)}
    base = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    (fault,) = find_faults(assembled(*(("tet4", [*base, [0.2, 0.2, z]]) for z in (1, -1, 2))))
    assert (fault.code, fault.severe, fault.elements) == ("non-manifold", True, ((0, 1, 2),))


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        ("quad8", "quad9", {}),
        ("quad4", "quad8", {"mismatched-edge-nodes": (1, True)}),
        ("hex8", "hex20", {"mismatched-edge-nodes": (4, True)}),
        ("hex20", "hex27", {"mismatched-face-nodes": (1, True)}),
    ],
)
def test_neighbours_of_different_types(left, right, expected):
    step = np.eye(element_type(left).dimension)[0]
    assert counts(assembled(box(left, 0), box(right, step))) == expected


@pytest.mark.parametrize(
    ("swap", "code"), [([14, 15], "mismatched-edge-nodes"), ([44, 45], "mismatched-face-nodes")]
)
def test_the_same_inner_nodes_in_another_order(swap, code):
    mesh = assembled(box("hex64", 0), box("hex64", [1, 0, 0]))
    mesh.blocks[0].cells[0, swap] = mesh.blocks[0].cells[0, swap[::-1]]
    (fault,) = find_faults(mesh)
    assert (fault.code, fault.elements) == (code, ((0, 1),))


def bent(x):
    """Quadratic, so that elements of order 2 follow it exactly."""
    return x + 0.4 * np.roll(x, -1, axis=1) ** 2


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_hanging_nodes_on_straight_and_curved_facets(scale):
    for name, bend in (("quad4", lambda x: x * scale), ("quad8", lambda x: bent(x) * scale)):
        small = box(name, [1, 0], [1, 0.3]), box(name, [1, 0.3], [1, 0.7])
        mesh = assembled(box(name, 0), *small, bend=bend)
        (fault,) = find_faults(mesh)
        assert (fault.code, fault.severe, fault.elements) == ("hanging-nodes", True, ((0,),))
        assert fault.nodes == ((mesh.blocks[1].cells[0, 3],),)
    small = [box("hex27", [1, y, z], 0.5) for y in (0, 0.5) for z in (0, 0.5)]
    mesh = assembled(box("hex27", 0), *small, bend=lambda x: bent(x) * scale)
    assert counts(mesh) == {"hanging-nodes": (5, True)}


def test_a_hanging_node_on_a_curved_triangle():
    a, b, c, inside = [0, 0, 0], [1, 0, 0], [0, 1, 0], [0.1, 0.7, 0]
    above = [("tet10", [p, q, inside, [0, 0, 1]]) for p, q in ((a, b), (b, c), (c, a))]
    mesh = assembled(("tet10", [a, c, b, [0, 0, -1]]), *above, bend=bent)
    assert counts(mesh) == {"hanging-nodes": (1, True)}


def test_a_thin_layer_has_no_hanging_or_coincident_nodes():
    heights = [0, 1e-8, 3e-8, 1e-4, 1]
    layers = [
        box("hex8", [0, 0, z], [1, 1, h]) for z, h in zip(heights, np.diff(heights), strict=False)
    ]
    assert counts(assembled(*layers)) == {}


def test_faces_that_are_split_differently():
    a, b, c, d = [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]
    top, bottom = [0.5, 0.5, 2], [0.5, 0.5, 0]
    above = ("tet4", [a, b, c, top]), ("tet4", [a, c, d, top])
    (fault,) = find_faults(assembled(box("hex8", 0), *above))
    assert (fault.code, fault.count, sorted(fault.elements[0])) == ("split-face", 1, [0, 1, 2])
    assert counts(assembled(box("hex8", 0), ("pyramid5", [a, b, c, d, top]))) == {}
    crossing = ("tet4", [a, d, b, bottom]), ("tet4", [b, d, c, bottom])
    (fault,) = find_faults(assembled(*above, *crossing))
    assert (fault.code, fault.count, fault.elements) == ("crossed-diagonals", 1, ((0, 1, 2, 3),))
    assert counts(assembled(("tet4", [a, b, c, [0, 1, 1.0001]]))) == {}


@pytest.mark.parametrize("seed", range(6))
def test_a_missing_tetrahedron_is_a_gap_and_a_divided_one_is_not(seed):
    unit = element_type("tet4").reference_nodes
    faces = np.array(element_type("tet4").cell.faces)
    names = np.random.default_rng(seed).permutation(8)
    points = np.vstack([unit, 0.25 + 3 * (unit[faces].mean(axis=1) - 0.25)])
    around = names[np.column_stack([faces, np.arange(4, 8)])]
    assert counts(Mesh(points[np.argsort(names)], {"tet4": around})) == {
        "crossed-diagonals": (1, True)
    }
    assert counts(assembled(*(("tet4", [*unit[f[::-1]], [0.25] * 3]) for f in faces))) == {}


def test_lines_may_branch_and_form_rings():
    points = [[0, 0], [2, 0], [1, 1], [1, -1], [1, 0]]
    assert counts(Mesh(points, {"line3": [[0, 1, 2], [0, 1, 3], [1, 0, 4]]})) == {}


@pytest.mark.parametrize(("cube", "tet"), [("hex8", "tet4"), ("hex20", "tet10")])
def test_a_collapsed_face_matches_a_triangle(cube, tet):
    wedge = element_type("prism6").reference_nodes[[0, 1, 2, 2, 3, 4, 5, 5]]
    assert counts(assembled((cube, wedge), (cube, wedge - [0, 0, 1]), box(tet, [0, 0, 1]))) == {}


def two_cubes(offset, parts=(None, None), **options):
    cube = element_type("hex8").reference_nodes
    blocks = [Block("hex8", [np.arange(8) + 8 * i], [i], part=p) for i, p in enumerate(parts)]
    return Mesh(np.vstack([cube, cube + offset]), blocks, **options)


def with_a_neighbour(mesh):
    """One more cube, joined to the side x = 0 of the first."""
    points = np.vstack([mesh.points, mesh.points[[0, 3, 4, 7]] - [1, 0, 0]])
    added = Block("hex8", [[16, 0, 3, 17, 18, 4, 7, 19]], [2], part=mesh.blocks[0].part)
    return mesh.replace(points=points, blocks=[*mesh.blocks, added], node_ids=np.arange(20) + 101)


def test_coincident_nodes_fail_unless_a_solver_may_join_them():
    for gap in (0, 1e-7):
        (fault,) = find_faults(with_a_neighbour(two_cubes([1 + gap, 0, 0])))
        assert (fault.code, fault.severe) == ("coincident-nodes", True)
        assert fault.nodes == ((102, 109), (103, 112), (106, 113), (107, 116))
    deck = with_a_neighbour(two_cubes([1, 0, 0], format="abaqus"))
    assert counts(deck) == {"coincident-nodes": (4, False)}
    assert counts(two_cubes([1, 0, 0], parts="ab")) == {}
    assert counts(two_cubes([1.01, 0, 0])) == {}


def test_discontinuous_output_is_a_warning():
    (fault,) = find_faults(two_cubes([1, 0, 0]))
    assert (fault.code, fault.count, fault.severe) == ("coincident-nodes", 4, False)
    assert "discontinuous output" in fault.message


def test_an_unmerged_node_inside_a_curved_shell():
    mesh = shaken_grid("quad4", 400)
    points, cells = np.column_stack([mesh.points, mesh.points[:, 0] ** 2]), mesh.blocks[0].cells
    node, cells[210, 0] = cells[210, 0], len(points)
    (fault,) = find_faults(Mesh(np.vstack([points, points[node] + 1e-7]), {"quad4": cells}))
    assert (fault.code, fault.nodes) == ("coincident-nodes", ((node, len(points)),))


def test_solids_that_share_only_an_edge_must_agree_on_it():
    mesh = assembled(box("hex20", 0), box("hex20", [1, 1, 0]))
    assert counts(mesh) == {}
    cells = mesh.blocks[1].cells
    points = np.vstack([mesh.points, mesh.points[cells[0, 10]] + [0, 0, 0.1]])
    cells[0, 10] = len(mesh.points)
    assert counts(mesh.replace(points=points)) == {"mismatched-edge-nodes": (1, True)}


def windings(mesh, **options):
    report = meshcert.check(mesh, topology=True, **options)
    return report.passed, [(fault.code, fault.count, fault.severe) for fault in report.topology]


def partly_mirrored(name, place=lambda x: x, role=None, **options):
    """The first element, which is in a corner of the grid, is mirrored."""
    mesh = shaken_grid(name, 30)
    cells = mesh.blocks[0].cells
    cells[0] = cells[0, mirror(element_type(name))]
    block = Block(name, cells, np.arange(len(cells)), role=role)
    return Mesh(place(mesh.points), [block], **options)


@pytest.mark.parametrize("name", ["quad9", "hex20"])
def test_a_mirrored_element_that_the_check_takes_is_no_fault(name):
    assert windings(partly_mirrored(name), orientation="mixed") == (True, [])
    assert windings(partly_mirrored(name, solver=Solver(either_winding=True))) == (True, [])
    passed, faults = windings(partly_mirrored(name))
    assert not passed
    assert faults[0] == ("inconsistent-orientation", element_type(name).dimension, True)


@pytest.mark.parametrize("height", [0, 0.5], ids=["flat", "curved"])
def test_shells_that_face_either_way_are_a_warning(height):
    def place(x):
        return np.column_stack([x, height * x[:, 0] ** 2])

    warned = True, [("inconsistent-orientation", 2, False)]
    assert windings(partly_mirrored("quad9", place, role="shell")) == warned
    assert not windings(partly_mirrored("quad9", place))[0]
    assert windings(partly_mirrored("quad9", place), orientation="mixed")[0]


def test_separate_bodies_may_touch():
    assert counts(two_cubes([1, 0.5, 0.5])) == {"touching-bodies": (2, False)}
    assert counts(two_cubes([1, 0.5, 0.5], parts="ab")) == {}


def test_unused_nodes_are_counted_and_listed_up_to_the_limit():
    mesh = Mesh(np.eye(9, 2), {"tri3": [[0, 1, 2]], "point1": [[3]]})
    (fault,) = find_faults(mesh, limit=2)
    assert json.loads(json.dumps(asdict(fault))) == {
        "code": "unused-nodes",
        "message": "5 nodes belong to no element.",
        "count": 5,
        "severe": False,
        "elements": [],
        "nodes": [[4], [5]],
        "parts": [],
        "points": [],
        "depths": [],
    }
    assert find_faults(mesh, limit=0)[0].count == 5


@pytest.mark.parametrize(("order", "reduced"), [(1, 0), (2, 0), (2, 1), (3, 0)])
@pytest.mark.parametrize("model", ["mixed", "sphere", "disk", "hollow"])
def test_what_gmsh_makes_is_clean(gmsh, tmp_path, model, order, reduced):
    occ = gmsh.model.occ
    if model == "mixed":
        left, right = occ.addRectangle(0, 0, 0, 1, 1), occ.addRectangle(1, 0, 0, 1, 1)
        occ.fragment([(2, left)], [(2, right)])
        layers = occ.extrude([(2, left), (2, right)], 0, 0, 1, [2], recombine=True)
        occ.extrude([layers[0]], 0, 0, 1)
        occ.synchronize()
        gmsh.model.mesh.setRecombine(2, left)
    elif model == "disk":
        occ.cut([(2, occ.addDisk(0, 0, 0, 2, 2))], [(2, occ.addDisk(0.5, 0, 0, 1, 0.5))])
    else:
        ball = occ.addSphere(0, 0, 0, 1)
        if model == "hollow":
            occ.cut([(3, ball)], [(3, occ.addCylinder(0, 0, -2, 0, 0, 4, 0.5))])
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.4)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", reduced)
    gmsh.model.mesh.generate(2 if model in ("sphere", "disk") else 3)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(str(tmp_path / "clean.msh"))
    mesh = meshcert.read(tmp_path / "clean.msh")
    if model == "mixed":
        assert len({block.type for block in mesh.blocks if block.dimension == 3}) == 4
    assert find_faults(mesh) == ()


@pytest.mark.parametrize(("shared_edge", "expected"), [("", 0), ("8", 1)])
def test_a_blank_mid_side_node_fits_a_linear_neighbour(tmp_path, shared_edge, expected):
    at = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 1), (0.5, 0), (1, 0.5)]
    grids = [f"GRID,{n},,{x:.1f},{y:.1f},0." for n, (x, y) in enumerate(at, start=1)]
    cards = ["BEGIN BULK", *grids, f"CQUAD8,1,1,1,2,3,4,7,{shared_edge}", "CQUAD4,2,1,2,5,6,3"]
    (tmp_path / "step.bdf").write_text("\n".join([*cards, "ENDDATA"]))
    faults = find_faults(meshcert.read(tmp_path / "step.bdf"))
    assert [f.nodes for f in faults if f.severe] == [((2, 3),)] * expected


def test_no_valid_public_mesh_fails(shared):
    answers = json.loads((shared / "meshes" / "expected.json").read_text())
    failed = {}
    for name in (name for name, answer in answers.items() if answer.get("invalid") == 0):
        report = meshcert.check(shared / "meshes" / name, bounds=False, topology=True)
        if codes := [f.code for f in report.topology if f.severe or f.code == "overlap-undecided"]:
            failed[name] = codes
    assert failed == {}
