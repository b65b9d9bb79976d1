"""The nodes inside a face, from the nodes on its edges, by transfinite interpolation."""

from functools import cache

import numpy as np

from meshcert.arrays import Floats
from meshcert.elements import ElementType, shape_functions
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import LINE, TRI
from meshcert.repair.tables import linear_weights


@cache
def face_blend(element: ElementType) -> Floats:
    """(inner nodes, rim nodes) weights for a complete triangle or quadrilateral.

    Each edge's departure from its chord fades towards the other edges: linearly in a
    quadrilateral (Coons), and as the product of its two barycentric coordinates in a triangle.
    """
    corners, steps = len(element.cell.vertices), element.order - 1
    rim = corners * element.order
    weights = linear_weights(element)
    blend = np.zeros((element.node_count - rim, rim))
    if not len(blend):
        return blend
    blend[:, :corners] = weights[rim:]
    for edge, (a, b) in enumerate(element.cell.edges):
        first, second = weights[rim:, a], weights[rim:, b]
        if element.cell is TRI:
            along = (1 + second - first) / 2
            fade = first * second / (along * (1 - along))
        else:
            along, fade = second / (first + second), first + second
        shares = fade[:, None] * shape_functions(find_type(LINE, element.order), along[:, None])
        nodes = slice(corners + edge * steps, corners + (edge + 1) * steps)
        blend[:, nodes] += shares[:, 2:]
        blend[:, :corners] -= shares[:, 2:] @ weights[nodes]
    return blend
