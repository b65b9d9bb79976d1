"""A quick slice of benchmarks/soundness_run.py."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from grids import quarter_point, shaken_grid
from meshcert import Status, check
from meshcert.elements import element_type
from meshcert.proof.batch import Batch, no_progress
from support.soundness import audit, nearly_invalid
from support.verdicts import checked, mesh_of, seeded

TYPES = [
    *((name, None) for name in ("tri6", "quad9", "tet4", "tet10", "hex8", "prism6", "pyramid5")),
    *((name, None) for name in ("tet20", "hex20", "prism18", "pyramid13")),
    *((name, 3) for name in ("line3", "tri6", "quad8")),
]
elements = cache(nearly_invalid)


@pytest.mark.parametrize(("name", "coordinates"), TYPES)
def test_nearly_invalid_elements(backend, name, coordinates):
    nodes = elements(name, 12, coordinates)
    blocks = [checked(backend, name, nodes, bounds=bounds).blocks[0] for bounds in (False, True)]
    assert Status.undetermined not in blocks[0].status
    assert 0 < np.count_nonzero(blocks[0].status) < len(nodes)
    assert list(audit(name, nodes, blocks)) == []


def test_the_audit_finds_a_wrong_verdict_and_a_false_interval():
    nodes = elements("tri6", 12, None)
    (block,) = check(mesh_of("tri6", nodes)).blocks
    all_valid = replace(block, status=0 * block.status, j_min=None)
    assert [row for row, *_ in audit("tri6", nodes, [all_valid])] == np.flatnonzero(
        block.status
    ).tolist()
    shrunk = replace(block, j_max=block.j_max * 0.99)
    assert {what for _, what, _ in audit("tri6", nodes, [shrunk])} == {"outer end of max J"}


@pytest.mark.parametrize("name", ["tri6", "quad8", "tet10"])
def test_rounded_quarter_points_are_decided_rightly_and_in_the_kernels(backend, name):
    element, grid = element_type(name), shaken_grid(name, 36, shake=0.05)
    nodes = quarter_point(grid.points[grid.blocks[0].cells], element)
    (block,) = checked(backend, name, nodes).blocks
    assert set(block.status) == {Status.valid, Status.degenerate}
    assert list(audit(name, nodes, [block])) == []
    if backend.name != "numpy":
        mesh = mesh_of(name, nodes)
        batch = Batch(element, mesh.points, mesh.blocks[0].cells, False, 1e-3)
        assert np.array_equal(backend.run(batch, no_progress).status, block.status)


@pytest.mark.parametrize("name", ["tri3", "tet4"])
def test_dependent_edges_are_told_from_nearly_dependent_ones(backend, name):
    dimension = element_type(name).dimension
    nodes = seeded(name).integers(-(2**48), 2**48, (30, dimension + 1, dimension)).astype(float)
    nodes[:, -1] = 3 * nodes[:, 1] - 2 * nodes[:, 0]
    nodes[10:, -1, 0] += [1, -1] * 10
    (block,) = checked(backend, name, nodes).blocks
    assert (block.status == Status.degenerate).tolist() == [True] * 10 + [False] * 20
    assert list(audit(name, nodes, [block])) == []
