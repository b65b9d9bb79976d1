"""Nearest points, against a dense sampling of every element."""

from itertools import product

import numpy as np
import pytest

from meshcert.elements import element_type, map_points
from meshcert.spatial.nearest import Nearest


def scattered(name, coordinates, count=12):
    """Curved elements, of sizes that differ a hundredfold."""
    element, random = element_type(name), np.random.default_rng(3)
    flat = element.reference_nodes @ random.normal(size=(count, element.dimension, coordinates))
    bent = flat + 0.15 * np.roll(flat, 1, axis=2) ** 2
    sizes = 10 ** random.uniform(-2, 0, (count, 1, 1))
    return element, sizes * bent + random.uniform(-1, 1, (count, 1, coordinates))


def sampled_distances(element, nodes, points):
    """(points, elements)"""
    steps = np.linspace(0, 1, 41)
    grid = np.array(list(product(steps, repeat=element.dimension)))
    grid = grid[grid.sum(axis=1) <= 1 + 1e-12] if element.cell.name == "tri" else grid
    dense = map_points(element, nodes, grid)
    return np.array([np.linalg.norm(dense - point, axis=2).min(axis=1) for point in points])


@pytest.mark.parametrize(
    ("name", "coordinates"),
    [
        *[("line2", 2), ("line3", 2), ("line5", 3), ("tri3", 3), ("tri6", 3), ("tri10", 3)],
        *[("quad4", 3), ("quad8", 3), ("quad16", 3), ("tri6", 2)],
    ],
)
def test_no_sampled_point_is_nearer(name, coordinates):
    element, nodes = scattered(name, coordinates)
    points = np.random.default_rng(4).uniform(-2, 2, (150, coordinates))
    feet = Nearest([(element, nodes)]).find(points)
    assert (feet.distance <= sampled_distances(element, nodes, points).min(axis=1) + 1e-9).all()
    mapped = map_points(element, nodes[feet.element], feet.reference[:, None])[:, 0]
    np.testing.assert_allclose(feet.points, mapped, atol=1e-12)
    np.testing.assert_allclose(feet.distance, np.linalg.norm(points - mapped, axis=1), atol=1e-12)
    assert -1e-12 <= feet.reference.min() <= feet.reference.max() <= 1 + 1e-12
    assert element.cell.name != "tri" or feet.reference.sum(axis=1).max() <= 1 + 1e-12


@pytest.mark.parametrize("scale", [1e-120, 1, 1e120])
def test_a_point_on_an_element_is_its_own_foot(scale):
    parts = [scattered("tri6", 3), scattered("quad9", 3, 5)]
    points = np.vstack([map_points(t, nodes, [(0.2, 0.7)])[:, 0] for t, nodes in parts])
    feet = Nearest([(t, nodes * scale) for t, nodes in parts]).find(points * scale)
    assert feet.element.tolist() == list(range(17))
    np.testing.assert_allclose(feet.reference, [(0.2, 0.7)] * 17, atol=1e-8)


def test_labels_and_radii_choose_the_elements():
    element, nodes = scattered("line3", 3)
    points = np.random.default_rng(5).uniform(-1, 1, (40, 3))
    distances = sampled_distances(element, nodes, points)
    labels, wanted = np.arange(12) % 3, np.arange(40) % 3
    feet = Nearest([(element, nodes)], labels).find(points, wanted)
    own = np.where(labels == wanted[:, None], distances, np.inf)
    np.testing.assert_allclose(feet.distance, own.min(axis=1), atol=2e-3)
    rows, feet = Nearest([(element, nodes)]).within(points, np.full(40, 0.8))
    assert sorted(zip(rows, feet.element, strict=True)) == list(
        map(tuple, np.argwhere(distances < 0.8))
    )
    assert len(Nearest([(element, nodes)]).find(points[:0]).distance) == 0
