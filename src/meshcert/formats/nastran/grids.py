"""GRID cards, and the coordinate systems in which they are given."""

from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.core.frames import Frame, from_cylindrical, from_spherical, right_handed
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.records import rows_by_value
from meshcert.formats.core.source import Source
from meshcert.formats.nastran.cards import BLANK, Cards

_DEEPEST = 100


@dataclass(frozen=True)
class _System:
    """An origin, a point on z and one in the xz plane: as grids, or in the system `reference`."""

    shape: str
    reference: int | None
    values: tuple[float, ...]


class Grids:
    """The grids of one part. Cards may come in any order; `resolve` ends the reading."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._pieces = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 3)))]
        self._default_system: int | None = None
        self._systems: dict[int, _System] = {}
        self._places: dict[int, tuple[Source, int]] = {}
        self._frames: dict[int, Frame] = {}

    def add_grids(self, cards: Cards) -> None:
        ids, systems = cards.integers(0, 2, "a grid's id and coordinate system").T
        if (ids == BLANK).any():
            raise cards.error(int(np.argmax(ids == BLANK)), "expected an id, found a blank field")
        self._pieces.append((ids, systems, cards.reals(2, 3, "a coordinate")))

    def add_defaults(self, cards: Cards) -> None:
        systems = np.maximum(cards.integers(1, 1, "a coordinate system")[:, 0], 0)
        for row, system in enumerate(systems.tolist()):
            if self._default_system not in (None, system):
                raise cards.error(row, "an earlier GRDSET gives another coordinate system")
            self._default_system = system

    def add_systems(self, name: str, cards: Cards) -> None:
        if name[4] == "2":
            ids = cards.integers(0, 2, "the id of a coordinate system").tolist()
            for row, points in enumerate(cards.reals(2, 9, "a coordinate").tolist()):
                system = _System(name[5], max(ids[row][1], 0), tuple(points))
                self._define(ids[row][0], system, cards, row)
            return
        for row, ids in enumerate(cards.integers(0, 8, "an id").tolist()):
            for number, *grids in (ids[:4], ids[4:]):
                if number != BLANK:
                    self._define(number, _System(name[5], None, tuple(grids)), cards, row)

    def resolve(self) -> tuple[Ints, Floats]:
        """Ids and coordinates in the basic system. A grid repeated exactly counts once."""
        ids, systems, points = (np.concatenate(a) for a in zip(*self._pieces, strict=True))
        self._pieces.clear()
        systems[systems == BLANK] = self._default_system or 0
        self._numbering = Numbering(ids)
        # Each grid's row of `_given_in` becomes 0 as its row of `_points` becomes basic.
        self._given_in, self._points = systems, points
        for number, rows in list(rows_by_value(systems)) if systems.any() else []:
            if number:
                points[rows] = self._basic(number, points[rows], f"grid {ids[rows[0]]}", 0)
                systems[rows] = 0
        if self._numbering.duplicate is None:
            return ids, points
        chosen = self._numbering.rows(ids)
        kept = (chosen == np.arange(len(ids))) | (points != points[chosen]).any(axis=1)
        return ids[kept], points[kept]

    def _define(self, number: int, system: _System, cards: Cards, row: int) -> None:
        if self._systems.setdefault(number, system) != system:
            raise cards.error(row, f"coordinate system {number} is defined twice")
        self._places[number] = (cards.source, int(cards.numbers[row]))

    def _basic(self, number: int, points: Floats, user: str, depth: int) -> Floats:
        if number == 0:
            return points
        if number not in self._systems:
            raise self._source.error(
                f"{user} is given in coordinate system {number}, which no CORD1 or CORD2 defines"
            )
        shape = self._systems[number].shape
        if shape == "C":
            points = from_cylindrical(*points.T)
        elif shape == "S":
            points = from_spherical(points[:, 0], points[:, 2], 90 - points[:, 1])
        if number not in self._frames:
            self._frames[number] = self._frame(number, depth + 1)
        return self._frames[number].to_global(points)

    def _frame(self, number: int, depth: int) -> Frame:
        system = self._systems[number]
        if depth > _DEEPEST:
            raise self._error(number, f"rests on itself, or on a chain of over {_DEEPEST} others")
        if system.reference is None:
            origin, on_z, in_xz = (self._grid(number, int(g), depth) for g in system.values)
        else:
            given, user = np.reshape(system.values, (3, 3)), f"coordinate system {number}"
            origin, on_z, in_xz = self._basic(system.reference, given, user, depth)
        axes = right_handed(on_z - origin, in_xz - origin)
        if axes is None:
            raise self._error(number, "is defined by three points on one line")
        return Frame(axes[[1, 2, 0]], origin)

    def _grid(self, number: int, grid: int, depth: int) -> Floats:
        rows = self._numbering.rows(np.array([grid]))
        if rows[0] < 0:
            raise self._error(number, f"refers to grid {grid}, which is missing")
        system = int(self._given_in[rows[0]])
        point: Floats = self._basic(system, self._points[rows], f"grid {grid}", depth)[0]
        return point

    def _error(self, number: int, why: str) -> FormatError:
        source, line = self._places[number]
        return source.error(f"coordinate system {number} {why}", line=line)
