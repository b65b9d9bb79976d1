"""What a deck has defined, and the mesh that it makes."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.numbering import Numbering, in_ranges, increasing
from meshcert.formats.core.records import rows_by_value
from meshcert.formats.core.shapes import FORMS, Shapes
from meshcert.formats.core.source import Source
from meshcert.formats.lsdyna.elements import Elements
from meshcert.formats.lsdyna.keywords import Keyword
from meshcert.formats.lsdyna.transforms import Transformation
from meshcert.mesh import Mesh, Role, Solver

# The manual's tetrahedron and pentahedron, then the other bricks that have those shapes.
_FORMS = (
    ("tet", "01233333"),
    *FORMS,
    *(("prism", places) for places in ("02531144", "00123345", "01123445", "01203453")),
)
_COHESIVE = "cohesive elements may have no thickness by design"
_ROLES: dict[str, Role] = {"SOLID": "solid", "TSHELL": "solid", "SHELL": "shell", "BEAM": "line"}
# The formulations that change what an element is: to a role, or to a dimension and a reason.
_FORMULATIONS: dict[tuple[str, int | None], Role | tuple[int, str]] = {
    **{("SHELL", form): "plane" for form in (12, 13, 43, 52, 55)},
    **{("SHELL", form): "axisymmetric" for form in (14, 15, 44)},
    **{("SHELL", form): (2, _COHESIVE) for form in (29, -29, 46, 47)},
    **{("SOLID", form): (3, _COHESIVE) for form in (19, 20, 21, 22)},
    ("BEAM", 6): (0, "it has no Jacobian"),
}


@dataclass(frozen=True)
class Move:
    """What a keyword does to some nodes: a run of those defined, or a set.

    pieces: the run of `Model.elements` that moves with a run of nodes.
    """

    keyword: Keyword
    transformation: int
    nodes: slice | int
    scale: float = 1.0
    pieces: range = range(0)


@dataclass(frozen=True)
class Set:
    """The ids from each of `lows` to the same place in `highs`."""

    name: str
    lows: Ints
    highs: Ints


@dataclass
class Model:
    """All ids are final: the offsets of included files have been added."""

    source: Source
    builder: MeshBuilder = field(init=False)
    nodes: list[tuple[Ints, Floats]] = field(default_factory=list)
    node_count: int = 0
    elements: list[Elements] = field(default_factory=list)
    titles: dict[int, str] = field(default_factory=dict)
    section_of: dict[int, int] = field(default_factory=dict)
    formulations: dict[tuple[str, int | None], int | None] = field(default_factory=dict)
    sets: dict[tuple[str, int], list[Set]] = field(default_factory=lambda: defaultdict(list))
    transformations: dict[int, Transformation] = field(default_factory=dict)
    moves: list[Move] = field(default_factory=list)
    part_moves: list[tuple[int, Floats]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.builder = MeshBuilder(self.source, Solver(joins_nodes=True))

    def finish(self) -> Mesh:
        pieces = self.nodes or [(np.zeros(0, np.int64), np.zeros((0, 3)))]
        ids, points = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        mirrored = self._move(ids, points)
        alike = defaultdict(list)
        for piece, flipped in zip(self.elements, mirrored, strict=True):
            alike[piece.family, piece.type, flipped].append(piece)
        shapes = Shapes(self.builder, _FORMS)
        for (family, type, flipped), own in alike.items():
            joined = (
                np.concatenate([getattr(p, k) for p in own]) for k in ("ids", "parts", "nodes")
            )
            self._add(Elements(family, type, *joined), shapes, mirrored=flipped)
        ids, points = _without_repeats(ids, points)
        shapes.add_nodes(ids, points)
        for name, members in self._members("NODE", ids).items():
            self.builder.add_node_group(name, members)
        return self.builder.finish()

    def _move(self, ids: Ints, points: Floats) -> list[bool]:
        """Includes move first, from the innermost. Returns which pieces have been mirrored."""
        numbering, mirrored = cache(lambda: Numbering(ids)), [False] * len(self.elements)
        ordered = cache(lambda: np.sort(ids))
        for move in sorted(self.moves, key=lambda move: isinstance(move.nodes, int)):
            rows: Ints | slice
            if isinstance(move.nodes, slice):
                rows = move.nodes
                points[rows] *= move.scale
            elif sets := self.sets.get(("NODE", move.nodes)):
                rows = numbering().rows(self._within(sets, ordered()))
            else:
                self.not_applied(move.keyword, "its node set is not a list or a range")
                continue
            if not move.transformation:
                continue
            if (steps := self.transformations.get(move.transformation)) is None:
                raise move.keyword.error(f"transformation {move.transformation} is not defined")
            if steps.apply(points, rows, lambda id: int(numbering().rows(np.array([id]))[0])):
                for index in move.pieces:
                    mirrored[index] = not mirrored[index]
                    message = "the elements of a mirrored include were wound back"
                    self.builder.note("mirrored-include", message)
        for part, step in self.part_moves:
            self.source.expand(sum(len(piece.ids) for piece in self.elements))
            used = [piece.nodes[piece.parts == part].ravel() for piece in self.elements]
            rows = numbering().rows(np.unique(np.concatenate([ids[:0], *used])))
            points[rows[rows >= 0]] += step
        return mirrored

    def not_applied(self, keyword: Keyword, why: str) -> None:
        self.builder.add_unread(f"*{keyword.name[:60]}", 1, None, why)

    def _add(self, elements: Elements, shapes: Shapes, *, mirrored: bool) -> None:
        family = elements.family
        by_meaning = defaultdict(list)
        for part, rows in rows_by_value(elements.parts):
            formulation = self.formulations.get((family, self.section_of.get(part)))
            by_meaning[_FORMULATIONS.get((family, formulation), _ROLES[family])].append(rows)
        for meaning, pieces in by_meaning.items():
            rows = np.sort(np.concatenate(pieces))
            if isinstance(meaning, tuple):
                name = f"{'discrete' if family == 'BEAM' else 'cohesive'} {family.lower()}"
                self.builder.add_unread(name, len(rows), *meaning)
                continue
            ids = elements.ids[rows]
            groups = {
                f"Part {part}: {self.titles.get(part, '')}".removesuffix(": "): own
                for part, own in rows_by_value(elements.parts[rows])
            }
            numbering = Numbering(ids)
            groups |= {k: numbering.rows(v) for k, v in self._members(family, ids).items()}
            nodes = elements.nodes[rows]
            shapes.add(elements.type, ids, nodes, role=meaning, groups=groups, mirrored=mirrored)

    def _members(self, family: str, ids: Ints) -> dict[str, Ints]:
        named: dict[str, list[Set]] = defaultdict(list)
        for (own, _), sets in self.sets.items():
            if own == family:
                named[sets[0].name] += sets
        ordered = np.sort(ids) if named else ids
        return {name: self._within(sets, ordered) for name, sets in named.items()}

    def _within(self, sets: list[Set], ordered: Ints) -> Ints:
        lows, highs = (
            np.concatenate([s.lows for s in sets]),
            np.concatenate([s.highs for s in sets]),
        )
        members = in_ranges(ordered, lows, highs)
        self.source.expand(members.nbytes)
        return members


def _without_repeats(ids: Ints, points: Floats) -> tuple[Ints, Floats]:
    """Includes often repeat the nodes that they share. One at another place stays, as an error."""
    if increasing(ids):
        return ids, points
    _, first, index = np.unique(ids, return_index=True, return_inverse=True)
    kept = (points != points[first[index]]).any(axis=1)
    kept[first] = True
    return ids[kept], points[kept]
