"""How a polynomial on a cell is restricted to the cell's faces and bisected.

A face is named by a mask with one bit for each barycentric coordinate that is not zero on it;
the cell itself, its edges and its vertices all count as faces. If every coefficient below some
level lies on one face, the polynomial can only fall below that level if it does so on that face.
So a search for the minimum soon works on a few coefficients instead of hundreds.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements.bernstein import Basis, basis

MASKS = 64


@dataclass(frozen=True, eq=False)
class Cut:
    """Bisection of the edge between the vertices `near` and `far`.

    lines: arrays (count, length) of the coefficients along that edge, from `near` to `far`.
    before, after: each coefficient's neighbours on its line, or -1.
    lean: positive for a coefficient that lies closer to `near`.
    """

    near: int
    far: int
    lines: tuple[Ints, ...]
    before: Ints
    after: Ints
    lean: Ints


@dataclass(frozen=True, eq=False)
class Face:
    """The coefficients of `basis` that lie on the face `mask`, in their order in the basis."""

    basis: Basis
    mask: int

    def __len__(self) -> int:
        return len(self.support)

    @cached_property
    def members(self) -> Ints:
        return np.flatnonzero(_support(self.basis) & ~self.mask == 0)

    @cached_property
    def support(self) -> Ints:
        """For each coefficient, the mask of the smallest face on which it lies."""
        return _support(self.basis)[self.members]

    @cached_property
    def corners(self) -> Ints:
        """The coefficients that are values of the polynomial."""
        exponents = self.basis.exponents[self.members]
        factors = np.count_nonzero(self.basis.degrees)
        return np.flatnonzero(np.count_nonzero(exponents, axis=1) == factors)

    @cached_property
    def cuts(self) -> tuple[Cut, ...]:
        return tuple(
            self._cut(near, far)
            for group in self.basis.groups
            for near, far in combinations([b for b in group if self.mask >> b & 1], 2)
        )

    def rows_on(self, mask: int) -> Ints:
        """Which of the coefficients lie on a smaller face."""
        return np.flatnonzero(self.support & ~mask == 0)

    def _cut(self, near: int, far: int) -> Cut:
        exponents = self.basis.exponents[self.members]
        to_near, to_far = exponents[:, near], exponents[:, far]
        lengths = to_near + to_far + 1
        order = np.lexsort((to_far, *np.delete(exponents, [near, far], axis=1).T, lengths))
        lines = tuple(
            order[lengths[order] == n].reshape(-1, n) for n in sorted(set(lengths.tolist()))
        )
        before, after = np.full((2, len(self)), -1)
        for group in lines:
            before[group[:, 1:-1]], after[group[:, 1:-1]] = group[:, :-2], group[:, 2:]
        return Cut(near, far, lines, before, after, to_near - to_far)


@cache
def _support(basis: Basis) -> Ints:
    masks: Ints = (basis.exponents > 0) @ (1 << np.arange(basis.exponents.shape[1]))
    return masks


@cache
def face(basis: Basis, mask: int) -> Face:
    return Face(basis, mask)


def whole_cell(basis: Basis) -> Face:
    return face(basis, int(np.bitwise_or.reduce(_support(basis))))


def all_faces(basis: Basis) -> list[Face]:
    groups = [sum(1 << b for b in group) for group in basis.groups]
    whole = whole_cell(basis).mask
    return [
        face(basis, mask)
        for mask in range(whole + 1)
        if not mask & ~whole and all(mask & group for group in groups if whole & group)
    ]


def vertex_vectors(basis: Basis) -> Floats:
    """(barycentrics, 3). A corner's coordinates are the sum of the rows that its mask names."""
    vectors = np.zeros((basis.exponents.shape[1], 3))
    vectors[basis.axes, range(len(basis.axes))] = 1
    return vectors


def mask_bits(masks: Ints, basis: Basis) -> Ints:
    """(..., barycentrics) zeros and ones."""
    return np.asarray(masks)[..., None] >> np.arange(basis.exponents.shape[1]) & 1


def as_cell(face: Face, cut: Cut) -> tuple[Basis, Ints, list[int], list[int]]:
    """A face as a cell of its own, whose vertices 0 and 1 are the ends of the cut.

    Gives its basis, where its coefficients stand among the cell's, which of the cell's vertices
    its own are, and the vertices of the factors that it has lost.
    """
    cell = face.basis
    groups = [
        sorted((b for b in group if face.mask >> b & 1), key=lambda b: b not in (cut.near, cut.far))
        for group in cell.groups
    ]
    free = [(g, degree) for g, degree in zip(groups, cell.degrees, strict=True) if len(g) > 1]
    free.sort(key=lambda factor: (cut.near not in factor[0], factor[1]))
    shape = basis(tuple(len(g) - 1 for g, _ in free), tuple(degree for _, degree in free))
    kept = [b for g, _ in free for b in g]
    rows = np.empty(len(shape), dtype=np.int64)
    rows[shape.index(cell.exponents[face.members][:, kept][:, shape.axes])] = face.members
    return shape, rows, kept, [g[0] for g in groups if len(g) == 1]


class Table(list[int]):
    """Records of integers that name each other by offset. The first `reserved` start as zeros."""

    def __init__(self, reserved: int) -> None:
        super().__init__([0] * reserved)

    def add(self, *parts: Ints | list[int]) -> int:
        offset = len(self)
        for part in parts:
            self.extend(np.ravel(part).tolist())
        return offset

    def add_lines(self, cut: Cut) -> int:
        """What `bisect` in kernels/search.h takes."""
        return self.add(*(np.append(lines.shape[::-1], lines) for lines in cut.lines), [0])
