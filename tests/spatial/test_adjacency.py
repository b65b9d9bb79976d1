"""Facet matching, against a dictionary of vertex sets."""

from collections import defaultdict

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import Mesh, MeshcertError
from meshcert.elements import element_type
from meshcert.spatial import grouping
from meshcert.spatial.adjacency import match_facets


@pytest.mark.parametrize("name", ["tri6", "quad4", "tet10", "hex8", "prism6"])
def test_neighbours_and_boundary(name):
    mesh = shaken_grid(name, 60)
    rng = np.random.default_rng(0)
    cells = rng.permutation(len(mesh.points))[mesh.blocks[0].cells]
    blocks = [Mesh(mesh.points, {name: half}).blocks[0] for half in (cells[:25], cells[25:])]
    sharing = defaultdict(list)
    for row, nodes in enumerate(cells):
        for place, facet in enumerate(element_type(name).cell.facets):
            sharing[frozenset(nodes[list(facet)])].append((row, place))

    match = match_facets(blocks)

    def named(numbers):
        return list(zip(match.elements(numbers), match.locate(numbers)[2], strict=True))

    assert {frozenset(named(pair)) for pair in match.pairs} == {
        frozenset(own) for own in sharing.values() if len(own) == 2
    }
    assert set(named(match.boundary)) == {own[0] for own in sharing.values() if len(own) == 1}
    assert match.opposed.all()
    assert not len(match.crowded)
    outside = {
        frozenset(nodes[: len(face.cell.vertices)])
        for face, _, own in match.cells(match.boundary)
        for nodes in own
    }
    assert outside == {key for key, own in sharing.items() if len(own) == 1}


def test_groups_are_exact_when_hashes_clash(monkeypatch):
    rows = np.random.default_rng(1).integers(0, 5, (2, 200))
    monkeypatch.setattr(grouping, "hashed", lambda c, _: (c[0] % 2).astype(np.uint64) << 40)
    found = {tuple(group) for group in grouping.group_rows(list(rows)).head(200)}
    assert found == {tuple(np.flatnonzero((row == rows.T).all(axis=1))) for row in rows.T}


def test_dimensions_are_not_mixed():
    mesh = Mesh(np.eye(4, 3), {"tet4": [[0, 1, 2, 3]], "tri3": [[0, 1, 2]]})
    with pytest.raises(MeshcertError, match="one dimension"):
        match_facets(mesh.blocks)
