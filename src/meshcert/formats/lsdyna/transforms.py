"""*DEFINE_TRANSFORMATION: steps that move nodes, each acting on the result of the last."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.core.frames import cos_sin, right_handed
from meshcert.formats.core.text import quote
from meshcert.formats.lsdyna.keywords import Keyword


@dataclass(frozen=True)
class Transformation:
    """cards: one for each step. node_offset: what the ids of the nodes that they name lack."""

    keyword: Keyword
    cards: list[bytes]
    node_offset: int

    def apply(self, points: Floats, rows: Ints | slice, row_of: Callable[[int], int]) -> bool:
        """Move points[rows]. Returns whether MIRROR steps have turned them inside out."""
        marks: dict[float, Floats] = {}
        mirrored = False

        def node(number: float) -> Floats:
            if abs(number) > 2**53 or (row := row_of(int(number) + self.node_offset)) < 0:
                raise KeyError(number)
            return np.array(points[row])

        for card in filter(bytes.strip, self.cards):
            option, *fields = self.keyword.fields(card)
            option, a = option.upper(), np.array([self.keyword.real(field) for field in fields])
            if option == b"POINT":
                marks[a[0]] = a[1:4]
                continue
            try:
                before, matrix, after = self._step(option, a, marks.__getitem__, node)
            except KeyError as error:
                why = f"{quote(option)} names the point or node {error.args[0]:g}, which is missing"
                raise self.keyword.error(why) from None
            moved = points[rows]
            self.keyword.source.expand(len(moved))
            points[rows] = (moved - before) @ matrix + after
            mirrored ^= option == b"MIRROR"
        return mirrored

    def _step(
        self,
        option: bytes,
        a: Floats,
        mark: Callable[[float], Floats],
        node: Callable[[float], Floats],
    ) -> tuple[Floats, Floats, Floats]:
        """The map x -> (x - before) @ matrix + after."""
        zero, same = np.zeros(3), np.eye(3)
        match option:
            case b"TRANSL":
                return zero, same, a[:3]
            case b"TRANSL2ND":
                along = node(a[1]) - node(a[0])
                return zero, same, a[2] * self._unit(along) if a[2] else along
            case b"SCALE":
                return zero, np.diag(np.where(a[:3], a[:3], 1)), zero
            case b"MIRROR":
                normal = self._unit(a[3:6] - a[:3])
                return a[:3], same - 2 * np.outer(normal, normal), a[:3]
            case b"ROTATE" if a[3:].any():
                return a[3:6], self._rotation(a[:3], a[6]), a[3:6]
            case b"ROTATE":
                try:
                    return mark(a[0]), self._rotation(mark(a[1]) - mark(a[0]), a[2]), mark(a[0])
                except KeyError:
                    # With no such points, it is a turn of no degrees about the origin.
                    if np.abs(a[:3]).max() > 1:
                        raise
                    return zero, same, zero
            case b"ROTATE3NA":
                return node(a[2]), self._rotation(node(a[1]) - node(a[0]), a[3]), node(a[2])
            case b"POS6P" | b"POS6N":
                p = [(mark if option == b"POS6P" else node)(number) for number in a[:6]]
                start, end = (right_handed(p[i + 1] - p[i], p[i + 2] - p[i]) for i in (0, 3))
                if start is None or end is None:
                    raise self.keyword.error(f"three points of {quote(option)} lie on a line")
                return p[0], start.T @ end, p[3]
        raise self.keyword.error(f"the option {quote(option)} is not supported")

    def _unit(self, vector: Floats) -> Floats:
        if not (length := float(np.linalg.norm(vector))) > 0:
            raise self.keyword.error("a direction has no length")
        return vector / length

    def _rotation(self, axis: Floats, degrees: float) -> Floats:
        """Rodrigues's formula, for rows of points."""
        unit, (cos, sin) = self._unit(axis), cos_sin(degrees)
        turn: Floats = np.cross(unit, np.eye(3))
        return cos * np.eye(3) + sin * turn + (1 - cos) * np.outer(unit, unit)
