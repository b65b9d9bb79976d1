"""Node orders written as their specifications draw them: by the corners around each node."""

from functools import cache

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import element_type


@cache
def gmsh_columns(type: str, corners: str, others: str = "") -> Ints:
    """The columns of a file's connectivity that put it in Gmsh's order.

    corners: Gmsh's number for each of the file's corners, a digit each.
    others: for each further node, the file's corners of which it is the mean. Words past the
    type's last node are ignored, so one list serves a shape's quadratic types.
    """
    reference = element_type(type).reference_nodes
    at = reference[[int(digit) for digit in corners]]
    means = [at[[int(digit) for digit in word]].mean(axis=0) for word in others.split()]
    nodes = np.array([*at, *means])[: len(reference)]
    same = np.abs(reference[:, None] - nodes).sum(axis=2) < 1e-9
    assert (same.sum(axis=1) == 1).all(), f"not the nodes of {type}"
    columns: Ints = same.argmax(axis=1)
    return columns
