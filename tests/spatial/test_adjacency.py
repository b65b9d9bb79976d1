"""Facet matching, against a dictionary of vertex sets."""

from collections import defaultdict
from importlib import import_module

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import Mesh, MeshcertError
from meshcert.elements import element_type
from meshcert.spatial import grouping, native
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


def test_the_extension_and_numpy_agree_on_any_cells(monkeypatch):
    """So few nodes that facets collapse, repeat and crowd."""
    rng = np.random.default_rng(2)
    for names in (["tet4", "hex8", "prism6", "pyramid5"], ["tri3", "quad8"]):
        nodes = 9 if len(names) > 2 else 25
        cells = {
            name: rng.integers(0, nodes, (40, element_type(name).node_count)) for name in names
        }
        blocks, links = Mesh(np.zeros((nodes, 3)), cells).blocks, rng.integers(0, 90, (2, 60))
        answers = []
        for extension in (import_module("meshcert._match"), None):
            monkeypatch.setattr(native, "extension", extension)
            match = match_facets(blocks)
            pairs = sorted(zip(match.pairs.tolist(), match.opposed.tolist(), strict=True))
            crowded = [group.tolist() for group in match.crowded.head(1000)]
            labels = grouping.components(90, *links).tolist()
            answers.append((pairs, match.boundary.tolist(), crowded, labels))
        assert answers[0] == answers[1]
        assert all(answers[0])
