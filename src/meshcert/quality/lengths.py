"""Measures made of distances between nodes."""

import numpy as np

from meshcert.arrays import Floats
from meshcert.elements import ElementType
from meshcert.elements.functions import equispaced_matrix
from meshcert.elements.symmetry import edge_nodes
from meshcert.quality.slices import Slice


def squares(vectors: Floats) -> Floats:
    """Squared lengths of (..., coordinates, n) vectors."""
    total: Floats = np.einsum("...cn,...cn->...n", vectors, vectors)
    return total


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(squares(vectors))


def _equispaced(element: ElementType, nodes: Floats) -> Floats:
    """A measure is the same for the same map, whatever its nodes stand for."""
    if element.basis == "equispaced":
        return nodes
    return np.tensordot(equispaced_matrix(element), nodes, axes=1)


def diameter(element: ElementType, nodes: Floats) -> Floats:
    nodes = _equispaced(element, nodes)
    farthest = [squares(nodes[:k] - nodes[k]).max(axis=0) for k in range(1, len(nodes))]
    longest: Floats = np.sqrt(np.max(farthest, axis=0))
    return longest


def size(part: Slice) -> Floats:
    scaled: Floats = np.ldexp(diameter(part.element, part.nodes), part.exponent)
    return scaled


def aspect_ratio(part: Slice) -> Floats:
    """Each edge counts as the broken line through its nodes."""
    along = _equispaced(part.element, part.nodes)[edge_nodes(part.element)]
    edges = lengths(np.diff(along, axis=1)).sum(axis=1)
    shortest = edges.min(axis=0)
    return np.where(shortest > 0, edges.max(axis=0) / shortest, np.inf)
