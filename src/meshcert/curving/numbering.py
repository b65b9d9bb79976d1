"""One number for each node of a higher order, the same from every element that has it.

A node on an edge or a face is known by its vertices and their weights in the linear element.
Those depend on neither the element's shape nor its orientation.
"""

from collections.abc import Sequence

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import ElementType
from meshcert.repair.tables import linear_weights
from meshcert.spatial.grouping import group_rows

_FACE_VERTICES = 4


def number_nodes(
    parts: Sequence[tuple[ElementType, Ints]], order: int, count: int
) -> tuple[list[Ints], int]:
    """The cells of each (raised type, vertices), and how many nodes there are then.

    The `count` nodes that exist keep their numbers. The others follow in order of first use.
    """
    keys = [_keys(element, vertices, order) for element, vertices in parts]
    table = np.concatenate([key.reshape(-1, _FACE_VERTICES) for key, _ in keys])
    groups = group_rows(list(table.T))
    groups = groups.where(np.ones(len(groups), dtype=bool))
    firsts = table[groups.firsts]
    # An edge that repeated vertices reduce to a point has that point for every node.
    collapsed = firsts[:, -2] == 0
    own = np.where(collapsed, firsts[:, -1] // (order**2 + 1), count + np.cumsum(~collapsed) - 1)
    numbers = np.empty(len(table), dtype=np.int64)
    numbers[groups.members] = np.repeat(own, groups.sizes)
    count += int((~collapsed).sum())

    raised, taken = [], 0
    for (element, vertices), (key, shared) in zip(parts, keys, strict=True):
        rows, corners = vertices.shape
        inner = element.node_count - corners - shared
        on_skin = numbers[taken : taken + key.size // _FACE_VERTICES].reshape(rows, shared)
        inside = count + np.arange(rows * inner).reshape(rows, inner)
        raised.append(np.hstack([vertices, on_skin, inside]))
        taken, count = taken + on_skin.size, count + inside.size
    return raised, count


def _keys(element: ElementType, vertices: Ints, order: int) -> tuple[Ints, int]:
    """(elements, nodes on edges and faces, 4) sorted codes of vertex and weight; 0 pads."""
    weights = linear_weights(element)[vertices.shape[1] :]
    if element.dimension == 3:
        cell = element.cell
        on_faces = [(order - 1) * (order - 2) // 2 if len(f) == 3 else (order - 1) ** 2
                    for f in cell.faces]  # fmt: skip
        weights = weights[: (order - 1) * len(cell.edges) + sum(on_faces)]
    whole = np.rint(weights * order**2).astype(np.int64)
    whole = np.pad(whole, ((0, 0), (0, _FACE_VERTICES)))
    heaviest = np.argsort(-whole, axis=1)[:, :_FACE_VERTICES]
    parents = vertices[:, np.minimum(heaviest, vertices.shape[1] - 1)]
    shares = np.broadcast_to(np.take_along_axis(whole, heaviest, 1), parents.shape).copy()
    for a in range(_FACE_VERTICES):
        for b in range(a + 1, _FACE_VERTICES):
            repeated = np.where(parents[..., a] == parents[..., b], shares[..., b], 0)
            shares[..., a] += repeated
            shares[..., b] -= repeated
    codes = np.where(shares > 0, parents * (order**2 + 1) + shares, 0)
    return np.sort(codes, axis=-1), len(weights)
