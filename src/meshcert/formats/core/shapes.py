"""Elements as solver decks list them: as bricks with repeated nodes, and with blank mid-sides."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import element_type
from meshcert.elements.symmetry import mirror
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.numbering import Numbering
from meshcert.mesh import Role

# A cell's name, and which of its corners stands at each corner of a brick or a quadrilateral.
Form: TypeAlias = tuple[str, str]

# The forms that Ansys documents. The more collapsed come first.
FORMS: tuple[Form, ...] = (
    ("tet", "01223333"),
    ("pyramid", "01234444"),
    ("prism", "01223455"),
    ("tri", "0122"),
)
_TYPES = {
    "line": ("line2", "line3"),
    "tri": ("tri3", "tri6"),
    "quad": ("quad4", "quad8"),
    "tet": ("tet4", "tet10"),
    "pyramid": ("pyramid5", "pyramid13"),
    "prism": ("prism6", "prism15"),
    "hex": ("hex8", "hex20"),
}


class Shapes:
    """Gives a builder each element as the shape that it stands for."""

    def __init__(self, builder: MeshBuilder, forms: Sequence[Form] = FORMS) -> None:
        self._builder, self._forms = builder, forms
        self._pieces: list[tuple[str, Ints]] = []

    def add(
        self,
        type: str,
        ids: Ints,
        nodes: Ints,
        *,
        role: Role,
        groups: Mapping[str, Ints],
        mirrored: bool = False,
    ) -> None:
        """nodes: in Gmsh's order, with 0 for a blank mid-side node. mirrored: wind them back."""
        for cell, rows, own in _by_shape(type, nodes, self._forms):
            curved = own[:, element_type(_TYPES[cell][0]).node_count :].any(axis=1)
            for name, chosen in zip(_TYPES[cell], (~curved, curved), strict=True):
                if not chosen.any():
                    continue
                shape = element_type(name)
                cells = own[chosen][:, mirror(shape) if mirrored else slice(shape.node_count)]
                place = np.full(len(ids), -1)
                place[rows[chosen]] = np.arange(len(cells))
                members = {group: place[at][place[at] >= 0] for group, at in groups.items()}
                members = {group: at for group, at in members.items() if len(at)}
                self._pieces.append((name, cells))
                self._builder.add_elements(name, ids[place >= 0], cells, role=role, groups=members)

    def add_nodes(self, ids: Ints, points: Floats) -> None:
        """All the nodes, after all the elements."""
        self._builder.add_nodes(ids, points)
        filled = straighten_blank_edges(self._pieces, ids, points, self._builder)
        self._builder.add_filled_nodes(*filled)


def _by_shape(type: str, nodes: Ints, forms: Sequence[Form]) -> Iterator[tuple[str, Ints, Ints]]:
    """Each cell's name, the rows that stand for it, and their nodes in its order."""
    cell = element_type(type).cell
    corners = len(cell.vertices)
    collapsed = np.zeros(len(nodes), bool)
    for a, b in cell.edges:
        collapsed |= nodes[:, a] == nodes[:, b]
    left = np.ones(len(nodes), bool)
    for name, places in forms:
        if cell.name in ("hex", "quad") and len(places) == corners:
            rows = np.flatnonzero(collapsed & left)
            fits, own = _collapse(nodes[rows], cell.edges, name, [int(p) for p in places])
            left[rows[fits]] = False
            yield name, rows[fits], own[fits]
    yield cell.name, np.flatnonzero(left), nodes if left.all() else nodes[left]


def _collapse(
    nodes: Ints, edges: Sequence[tuple[int, int]], name: str, places: list[int]
) -> tuple[Bools, Ints]:
    """Which rows have the form, and their nodes in the shape's order."""
    corners = nodes[:, : len(places)]
    own = corners[:, [places.index(place) for place in range(max(places) + 1)]]
    fits = (own[:, places] == corners).all(axis=1)
    own_edges = [set(edge) for edge in element_type(_TYPES[name][0]).cell.edges]
    middles = np.zeros((len(nodes), len(own_edges)), np.int64)
    for (a, b), given in zip(edges, nodes[:, len(places) :].T, strict=False):
        if places[a] == places[b]:
            # A node of its own would make a loop of the edge.
            fits &= (given == 0) | (given[:, None] == own).any(axis=1)
        else:
            middle = middles[:, own_edges.index({places[a], places[b]})]
            fits &= (given == 0) | (middle == 0) | (given == middle)
            np.copyto(middle, given, where=given != 0)
    return fits, np.hstack([own, middles])


def straighten_blank_edges(
    pieces: Sequence[tuple[str, Ints]], ids: Ints, points: Floats, builder: MeshBuilder
) -> tuple[Ints, Floats]:
    """Put a new node halfway along each edge that has none. Returns the new nodes.

    pieces: types and their nodes, which are changed. The builder looks at those when it finishes.
    """
    blanks, ends = [], []
    for type, nodes in pieces:
        cell = element_type(type).cell
        corners = len(cell.vertices)
        rows, edges = np.nonzero(nodes[:, corners:] == 0)
        if len(rows):
            blanks.append((nodes, rows, corners + edges))
            ends.append(np.sort(nodes[rows[:, None], np.array(cell.edges)[edges]], axis=1))
    if not blanks or not len(ids):
        return ids[:0], points[:0]
    distinct, edge_of = np.unique(np.concatenate(ends), axis=0, return_inverse=True)
    first = 1 + max(int(ids.max()), *(int(nodes.max()) for _, nodes in pieces))
    new_ids, done = first + edge_of.ravel(), 0
    for nodes, rows, columns in blanks:
        nodes[rows, columns] = new_ids[done : done + len(rows)]
        done += len(rows)
    builder.note(
        "blank-midside-nodes",
        f"{len(distinct)} edges have no mid-side node and are straight; "
        f"nodes were put at their middles, with ids from {first}",
    )
    # A missing corner gives a wrong point here, and an error when its element is built.
    return first + np.arange(len(distinct)), (points[Numbering(ids).rows(distinct)] / 2).sum(axis=1)
