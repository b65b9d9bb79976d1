"""Branch and bound on Bernstein coefficients, for many polynomials at once."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.backends.numpy.shapes import halves, restrictions
from meshcert.elements.bernstein import Basis
from meshcert.proof.faces import Cut, mask_bits, vertex_vectors, whole_cell
from meshcert.proof.rounding import MAX_DEPTH, MAX_SPLITS

# Coefficients bisected in one step. Deeper steps go first, which bounds the memory.
_STEP_SIZE = 1 << 20
# A bisection by a matrix rounds once more than by levels, so the same bound allows half the depth.
_MAX_DEPTH = MAX_DEPTH // 2


@dataclass(frozen=True, eq=False)
class Goal:
    """When the search for each minimum may stop. All but `tolerance` are (n,).

    The interval must be no wider than tolerance * scale, unless that is None. It must also clear
    zero by `error`, or failing that lie above `shallow` or reach below `deep`.
    """

    error: Floats
    tolerance: float | None
    scale: Floats
    shallow: Floats
    deep: Floats

    def cutoff(self, rows: Ints, best: Floats) -> Floats:
        """The level below which a coefficient needs more work."""
        error = self.error[rows]
        level = np.where(best >= self.deep[rows], self.shallow[rows], -np.inf)
        level = np.where(best > error, 2 * error, level)
        if self.tolerance is not None:
            scale = np.maximum(self.scale[rows], np.abs(best) - error)
            level = np.maximum(level, best - self.tolerance * scale + 3 * error)
        return np.minimum(level, best - error)


@dataclass(frozen=True, eq=False)
class Minima:
    """low <= minimum <= high but for rounding; `high` is the value at `at`, if that was asked."""

    low: Floats
    high: Floats
    at: Floats


@dataclass(frozen=True, eq=False)
class _Patches:
    """Parts of faces of one shape: (coefficients, n) values, and whose polynomial each is.

    `vertices` is (n, barycentrics, 3), or None where nobody asks for the place of a minimum.
    """

    shape: Basis
    values: Floats
    owners: Ints
    vertices: Floats | None

    def take(self, chosen: Ints) -> "_Patches":
        vertices = None if self.vertices is None else self.vertices[chosen]
        return _Patches(self.shape, self.values.take(chosen, axis=1), self.owners[chosen], vertices)

    @staticmethod
    def join(parts: list["_Patches"]) -> "_Patches":
        if len(parts) == 1:
            return parts[0]
        vertices = [part.vertices for part in parts if part.vertices is not None]
        return _Patches(
            parts[0].shape,
            np.concatenate([part.values for part in parts], axis=1),
            np.concatenate([part.owners for part in parts]),
            np.concatenate(vertices) if vertices else None,
        )


def minimise(basis: Basis, coefficients: Floats, goal: Goal, placed: Bools | None = None) -> Minima:
    """Enclose the minimum of each column of (members, n) `coefficients`; locate the `placed`."""
    count = coefficients.shape[1]
    placed = np.zeros(count, dtype=bool) if placed is None else placed
    corners = coefficients[whole_cell(basis).corners]
    found = Minima(coefficients.min(axis=0), corners.min(axis=0), np.zeros((count, 3)))
    unfinished = found.low < goal.cutoff(np.arange(count), found.high)
    for chosen, vectors in ((unfinished & ~placed, None), (placed, vertex_vectors(basis))):
        if len(rows := np.flatnonzero(chosen)):
            found.low[rows] = np.inf
            vertices = None if vectors is None else np.tile(vectors, (len(rows), 1, 1))
            _search(_Patches(basis, coefficients.take(rows, axis=1), rows, vertices), goal, found)
    np.minimum(found.low, found.high, out=found.low)
    return found


def _search(start: _Patches, goal: Goal, found: Minima) -> None:
    splits = np.zeros(len(found.low), dtype=np.int64)
    pending = [(0, [start])]
    while pending:
        depth, level = pending.pop()
        for patches in level:
            _try_corners(patches, found)
        by_shape = defaultdict(list)
        for patches in level:
            spent = (splits[patches.owners] >= MAX_SPLITS) | (depth >= _MAX_DEPTH)
            for narrowed in _prune(patches, goal, spent, found):
                np.add.at(splits, narrowed.owners, 1)
                by_shape[narrowed.shape].append(narrowed)
        level = [_bisect(_Patches.join(parts)) for parts in by_shape.values()]
        pending += [(depth + 1, step) for step in _steps(level)]


def _steps(level: list[_Patches]) -> list[list[_Patches]]:
    count = -(-sum(patches.values.size for patches in level) // _STEP_SIZE)
    if count == 1:
        return [level]
    return [
        [p.take(np.arange(start, len(p.owners), count)) for p in level if len(p.owners) > start]
        for start in range(count)
    ]


def _try_corners(patches: _Patches, found: Minima) -> None:
    cell = whole_cell(patches.shape)
    corners = patches.values[cell.corners]
    least = corners.min(axis=0)
    np.minimum.at(found.high, patches.owners, least)
    if patches.vertices is not None:
        best = np.flatnonzero(least == found.high[patches.owners])
        bits = mask_bits(cell.support[cell.corners[corners[:, best].argmin(axis=0)]], cell.basis)
        found.at[patches.owners[best]] = (bits[..., None] * patches.vertices[best]).sum(axis=1)


def _prune(patches: _Patches, goal: Goal, spent: Bools, found: Minima) -> list[_Patches]:
    """The patches that need more work, each on the least face that holds its low coefficients."""
    values, owners = patches.values, patches.owners
    cutoff = np.where(spent, -np.inf, goal.cutoff(owners, found.high[owners]))
    below = values < cutoff
    np.minimum.at(found.low, owners, np.where(below, np.inf, values).min(axis=0))
    support = whole_cell(patches.shape).support.astype(np.uint8)[:, None]
    masks = np.bitwise_or.reduce(below.view(np.uint8) * support, axis=0)
    narrowed = []
    for onto in restrictions(patches.shape):
        if not len(chosen := np.flatnonzero(onto.applies[masks])):
            continue
        if onto.shape is patches.shape:
            narrowed.append(patches.take(chosen))
            continue
        own, vertices = masks[chosen], patches.vertices
        vertices = None if vertices is None else onto.vertices[own] @ vertices[chosen]
        on_face = values.take(onto.rows.take(own, axis=1) * len(owners) + chosen)
        narrowed.append(_Patches(onto.shape, on_face, owners[chosen], vertices))
    return narrowed


def _bisect(patches: _Patches) -> _Patches:
    """Cut each patch in the direction in which it bends most at its least coefficient."""
    values, cuts = patches.values, whole_cell(patches.shape).cuts
    if len(cuts) == 1:
        return _Patches.join(_halves(patches, cuts[0]))
    least, column = values.argmin(axis=0), np.arange(values.shape[1])
    before, after = np.array([(cut.before, cut.after) for cut in cuts]).swapaxes(0, 1)[..., least]
    bends = np.where(before >= 0, values[before, column] + values[after, column], -np.inf)
    chosen = bends.argmax(axis=0)
    parts = [(patches.take(np.flatnonzero(chosen == k)), cut) for k, cut in enumerate(cuts)]
    return _Patches.join([h for part, cut in parts if len(part.owners) for h in _halves(part, cut)])


def _halves(patches: _Patches, cut: Cut) -> list[_Patches]:
    both = []
    for moved, values in zip(
        (cut.far, cut.near), halves(patches.shape, cut, patches.values), strict=True
    ):
        vertices = None
        if patches.vertices is not None:
            vertices = patches.vertices.copy()
            vertices[:, moved] = (vertices[:, cut.near] + vertices[:, cut.far]) / 2
        both.append(_Patches(patches.shape, values, patches.owners, vertices))
    return both
