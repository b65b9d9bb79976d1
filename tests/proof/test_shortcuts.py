"""The passes that come before the full proof: single precision, and straight elements."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from meshcert import MeshError
from meshcert.backends import Batch, certify, probe
from meshcert.backends.cpu import CpuBackend, instruction_sets
from meshcert.elements import element_type
from support.soundness import at_the_edge_of_single, audit, in_small_batches, nearly_straight
from support.verdicts import (
    assert_narrow,
    assert_overlap,
    checked,
    exact,
    mesh_of,
    shaken,
    straight,
    typed,
    value_at_witness,
)

TYPES = ["tri6", "tri10", "quad8", "quad9", "tet10", "tet20", "hex8", "hex20", "prism6", "prism18"]
OTHER_BASES = ["tri10:lobatto", "quad16:lobatto", "tet10:bezier", "prism18:bezier"]


@pytest.fixture(params=instruction_sets() if probe("cpu").backend else [])
def lanes(request):
    return CpuBackend(request.param)


@pytest.mark.parametrize(
    ("make", "name"),
    [(at_the_edge_of_single, name) for name in (*TYPES, "pyramid5", *OTHER_BASES)]
    + [(nearly_straight, name) for name in (*TYPES, "tri9", "tet16") if typed(name).order > 1],
)
def test_elements_at_the_edge_of_a_shortcut(make, name):
    nodes = make(name, 48 if typed(name).node_count <= 10 else 24)
    backends = [CpuBackend(one) for one in instruction_sets()]
    blocks = [checked(backend, name, nodes).blocks[0] for backend in backends]
    blocks += [in_small_batches(backend, name, nodes) for backend in backends]
    assert 0 < np.count_nonzero(blocks[0].status) < len(nodes)
    assert list(audit(name, nodes, blocks)) == []


@pytest.mark.parametrize("name", ["tri6", "tet10", "tet20", "hex27"])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_nearly_straight_elements_get_intervals_as_narrow_as_asked(lanes, name, tolerance):
    start = straight(name)
    bends = np.geomspace(1e-14, 1e-3, 45)[:, None, None]
    nodes = start + bends * (shaken(name, 1)[0] - start) / np.abs(shaken(name, 1)[0] - start).max()
    report = checked(lanes, name, nodes, tolerance=tolerance)
    assert_narrow(report.blocks[0], tolerance)
    assert np.ptp(report.blocks[0].j_min[0]) < 1e-9


@cache
def mixture(name):
    """Straight, curved and invalid elements, over more than one stretch of the kernels."""
    kinds = np.concatenate([nearly_straight(name, 16), shaken(name, 30), [straight(name)] * 30])
    return kinds, np.random.default_rng(0).integers(len(kinds), size=2500)


@pytest.mark.parametrize("name", ["tri6", "tet10", "prism18"])
@pytest.mark.parametrize("bounds", [False, True])
def test_no_bit_of_a_result_depends_on_the_other_elements(lanes, name, bounds):
    kinds, picks = mixture(name)
    mesh, element = mesh_of(name, kinds), element_type(name)
    cells = mesh.blocks[0].cells

    def run(rows):
        return certify(lanes, Batch(element, mesh.points, cells[rows], bounds, 1e-3, 1))

    alone, together = [run([row]) for row in range(len(kinds))], run(picks)
    for index, array in enumerate(together.arrays):
        assert np.array_equal(array, np.concatenate([one.arrays[index] for one in alone])[picks])
    assert together.findings["row"].tolist() == np.flatnonzero(together.status).tolist()


@pytest.mark.parametrize("name", ["tri6", "tet10", "hex8", "hex20"])
@pytest.mark.parametrize("bounds", [False, True])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_coordinate_that_is_not_finite_is_never_passed(lanes, name, bounds, bad):
    start = straight(name)
    for place in np.ndindex(start.shape):
        points = start.copy()
        points[place] = bad
        batch = Batch(element_type(name), points, np.arange(len(start))[None], bounds, 1e-3)
        with pytest.raises(MeshError, match="not finite"):
            certify(lanes, batch)


@pytest.mark.parametrize("name", ["tri6", "tet10", "hex8", "hex20"])
@pytest.mark.parametrize("bounds", [False, True])
@pytest.mark.parametrize("row", [0, 9, 1030, 1099])
def test_a_missing_point_is_found_in_any_lane(lanes, name, bounds, row):
    nodes = straight(name)
    # Cells that name the last point are gathered in another way.
    for points, index in product((nodes, np.r_[nodes, nodes]), (-1, None, 2**32, -(2**63))):
        cells = np.tile(np.arange(len(nodes)), (1100, 1))
        index = index or len(points)
        cells[row, -1] = index
        with pytest.raises(MeshError, match="missing"):
            certify(lanes, Batch(element_type(name), points, cells, bounds, 1e-3))


def test_points_may_lie_backwards_in_memory(lanes):
    nodes = shaken("tet10", 40)
    mesh = mesh_of("tet10", nodes)
    backwards = np.ascontiguousarray(np.pad(mesh.points, ((0, 0), (0, 2)))[::-1])[::-1, :3]
    batch = Batch(element_type("tet10"), backwards, mesh.blocks[0].cells, False, 1e-3)
    assert np.array_equal(
        certify(lanes, batch).status, checked(lanes, "tet10", nodes).blocks[0].status
    )


@pytest.mark.parametrize(
    "name", ["line5", "tri6", "quad16", "tet20", "hex20", "prism18", "pyramid14"]
)
def test_the_search_across_lanes_agrees_with_the_search_in_doubles(lanes, name):
    """Enough elements to fill every block. A tolerance this fine is left to doubles."""
    nodes = shaken(name, 400, strongest=1.0)
    report, fine = checked(lanes, name, nodes), checked(lanes, name, nodes, tolerance=1e-7)
    (block,), (exactly,) = report.blocks, fine.blocks
    assert np.array_equal(block.status, exactly.status)
    assert np.array_equal(block.status, checked(lanes, name, nodes, bounds=False).blocks[0].status)
    assert_narrow(block)
    assert_overlap(block.j_min, exactly.j_min)
    assert_overlap(block.j_max, exactly.j_max)
    inside = [d for d in report.defects if set(d.witness.reference) - {0, 1}][:3]
    assert inside
    for defect in inside:
        true = value_at_witness(exact(name).jacobian(nodes[defect.index].tolist()), defect.witness)
        assert defect.witness.jacobian == pytest.approx(float(true), rel=1e-9)
