"""The curved faces to draw, and how finely a budget of triangles lets them be cut."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, shape_functions
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import QUAD
from meshcert.elements.symmetry import Facet, facets
from meshcert.spatial.adjacency import match_facets
from meshcert.view.grids import piece_count
from meshcert.view.model import Model, Section

_FINEST = 12
# Relative to a patch's size. Small, because a boundary layer is thin.
_STRAIGHT = 1e-6
_NODES_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Patches:
    """Faces or lines of one type: their (n, nodes) points, and the (n,) elements they belong to.

    steps: how many segments each side is cut into.
    """

    element: ElementType
    cells: Ints
    owners: Ints
    steps: int = 1

    @property
    def cost(self) -> int:
        return len(self.cells) * piece_count(self.element.cell, self.steps)


def faces(element: ElementType) -> tuple[Facet, ...]:
    """What is seen of an element: the faces of a solid, and otherwise itself."""
    if element.dimension == 3:
        return facets(element)
    return (Facet(element, np.arange(element.node_count)),)


def whole(model: Model, numbers: Ints) -> list[Patches]:
    """Every face of these elements."""
    return _merged(
        _patches(section, rows, face)
        for section, rows in model.split(numbers)
        for face in faces(section.element)
    )


class Solids:
    """The faces of a model's solids, matched."""

    def __init__(self, model: Model) -> None:
        self._sections = [section for section in model.sections if section.element.dimension == 3]
        self._match = match_facets([section.block for section in self._sections])

    def skin(self) -> list[Patches]:
        # Three elements on one face are a fault, and must not leave a hole in the picture.
        faces = np.concatenate([self._match.boundary, self._match.crowded.members])
        return self._faces(faces, self._elements(faces))

    def inner(self, kinds: Ints, nodes: int) -> tuple[list[Patches], Ints, bool]:
        """Shared faces whose `owners` are rows of the (n, 2) elements beside them; whether all.

        If all would have over so many nodes, those between two kinds; if these too, none.
        """
        pairs = self._match.pairs
        most = nodes // max(f.element.node_count for s in self._sections for f in facets(s.element))
        if len(pairs) > most:
            parts = np.array_split(pairs, len(pairs) // _NODES_AT_ONCE + 1) if kinds.any() else []
            between = [own[np.not_equal(*kinds[self._elements(own)].T)] for own in parts]
            pairs = np.vstack([pairs[:0], *(between if sum(map(len, between)) <= most else ())])
        found = self._faces(pairs[:, 0], np.arange(len(pairs)))
        return found, self._elements(pairs), len(pairs) == len(self._match.pairs)

    def _elements(self, faces: Ints) -> Ints:
        blocks, rows, _ = self._match.locate(faces)
        numbers: Ints = np.array([section.first for section in self._sections])[blocks] + rows
        return numbers

    def _faces(self, faces: Ints, owners: Ints) -> list[Patches]:
        blocks, rows, places = self._match.locate(faces)
        found = []
        for index, section in enumerate(self._sections):
            own = np.flatnonzero(blocks == index)
            for place, face in enumerate(facets(section.element)):
                at = own[places[own] == place]
                found.append(replace(_patches(section, rows[at], face), owners=owners[at]))
        return _merged(found)


def skin(model: Model, solids: Solids | None) -> list[Patches]:
    """The faces that belong to one solid only, and every element that is not a solid."""
    found = [
        _patches(section, np.arange(len(section.block)), *faces(section.element))
        for section in model.sections
        if section.element.dimension < 3
    ]
    return _merged([*found, *(solids.skin() if solids else ())])


def refined(
    groups: Sequence[Patches], points: Floats, budget: int, *, twisted: bool = False
) -> list[Patches]:
    """The same patches, with the curved ones cut as finely as the budget allows.

    twisted: cut quadrilaterals with straight sides too, since they may be folded.
    """
    straight, curved = [], []
    for group in groups:
        bent = _is_curved(group, points) | (twisted and group.element.cell is QUAD)
        linear = find_type(group.element.cell, 1)
        straight.append(
            Patches(linear, group.cells[~bent, : linear.node_count], group.owners[~bent])
        )
        curved.append(Patches(group.element, group.cells[bent], group.owners[bent]))
    for steps in range(_FINEST, 0, -1):
        cut = [replace(group, steps=min(steps, 4 * group.element.order)) for group in curved]
        if cost([*straight, *cut]) <= budget:
            break
    return [group for group in (*straight, *cut) if len(group.cells)]


def cost(groups: Iterable[Patches]) -> int:
    return sum(group.cost for group in groups)


def _patches(section: Section, rows: Ints, face: Facet) -> Patches:
    return Patches(
        face.element, section.block.cells[rows[:, None], face.nodes], section.first + rows
    )


def _merged(groups: Iterable[Patches]) -> list[Patches]:
    by_type: dict[ElementType, list[Patches]] = defaultdict(list)
    for group in groups:
        by_type[group.element].append(group)
    return [
        Patches(element, np.vstack([g.cells for g in own]), np.concatenate([g.owners for g in own]))
        for element, own in by_type.items()
    ]


def _is_curved(group: Patches, points: Floats) -> Bools:
    element = group.element
    if element.order == 1 or not len(group.cells):
        return np.zeros(len(group.cells), dtype=bool)
    weights = shape_functions(find_type(element.cell, 1), element.reference_nodes)

    def parts() -> Iterator[Bools]:
        for cells in np.array_split(group.cells, group.cells.size // _NODES_AT_ONCE + 1):
            nodes = points[cells] - points[cells[:, :1]]
            bulge = np.abs(nodes - weights @ nodes[:, : weights.shape[1]]).max(axis=(1, 2))
            yield bulge > _STRAIGHT * np.abs(nodes).max(axis=(1, 2))

    return np.concatenate(list(parts()))
