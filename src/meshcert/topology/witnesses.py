"""Points that lie inside two elements, and how thick the overlap is round them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.topology.region import Region

_LINEARISATIONS = 4
_INTERIOR_STEPS = 12
# Nearer than this, in reference coordinates, two roots in one element are the same root.
_SAME_ROOT = 1e-4


@dataclass(frozen=True, eq=False)
class Witnesses:
    """elements: (n, 2). reference: (n, 2, dimension) where in each of them the point is."""

    elements: Ints
    reference: Floats

    def __len__(self) -> int:
        return len(self.elements)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Witnesses":
        return Witnesses(self.elements[rows], self.reference[rows])

    def at(self, region: Region, points: Floats) -> Floats:
        """The points, for these coordinates of the region's nodes."""
        return region.image(self.elements[:, 0], self.reference[:, 0], points)


def joined(parts: Iterable[Witnesses], dimension: int) -> Witnesses:
    found = [Witnesses(np.zeros((0, 2), np.int64), np.zeros((0, 2, dimension))), *parts]
    return Witnesses(
        *(np.concatenate(x) for x in zip(*((w.elements, w.reference) for w in found), strict=True))
    )


def verified(region: Region, guesses: Witnesses, at: Floats) -> tuple[Witnesses, Bools]:
    """Solve for the points in both elements, and say which are inside both beyond rounding.

    The two may be one element, which then reaches the point twice.
    """
    elements, start = guesses.elements, guesses.reference
    roots = region.inside(elements.ravel(), at.repeat(2, axis=0), start.reshape(-1, at.shape[1]))
    roots = roots.reshape(start.shape)
    apart = np.abs(roots[:, 0] - roots[:, 1]).max(axis=1)
    held = apart > np.where(elements[:, 0] == elements[:, 1], _SAME_ROOT, -1)
    return Witnesses(elements, roots), held


def deepest(region: Region, found: Witnesses, count: int) -> tuple[Witnesses, Floats]:
    """Up to `count` of them, each moved to the centre of the largest ball that both elements hold.

    Their depths are the diameters of those balls, in falling order.
    """
    # A point starts beside a facet of its first element, so the second shows more of the depth.
    promise = _walls(region, found)[0].reshape(len(found), 2, -1).min(axis=2).sum(axis=1)
    found = found[np.argsort(-promise, kind="stable")[:count]]
    distances, normals = _walls(region, found)
    at, share = found.at(region, region.points), np.ones((len(found), 1))
    for _ in range(_LINEARISATIONS):
        tried = at + share * _to_centre(distances, normals)
        moved, held = verified(region, found, tried)
        rows = np.flatnonzero(held)
        new_distances, new_normals = _walls(region, moved[rows])
        better = new_distances.min(axis=1) > distances[rows].min(axis=1)
        rows = rows[better]
        at[rows], found.reference[rows] = tried[rows], moved.reference[rows]
        distances[rows], normals[rows] = new_distances[better], new_normals[better]
        share /= 3
        share[rows] = 1
    depths = 2 * distances.min(axis=1)
    order = np.argsort(-depths, kind="stable")
    return found[order], depths[order]


def _walls(region: Region, found: Witnesses) -> tuple[Floats, Floats]:
    d = region.dimension
    distances, normals = region.walls(found.elements.ravel(), found.reference.reshape(-1, d))
    width = 2 * distances.shape[1]
    return distances.reshape(-1, width), normals.reshape(-1, width, d)


def _to_centre(distances: Floats, normals: Floats) -> Floats:
    """The step to the centre of the largest ball within flat walls: a linear programme.

    Its unknowns are the step and the radius. A primal-dual interior method solves it.
    """
    unit = np.median(distances, axis=1, keepdims=True)
    rates = np.concatenate([normals, -np.ones((*distances.shape, 1))], axis=2)
    unknowns, aim = np.zeros((len(rates), rates.shape[2])), np.eye(rates.shape[2])[-1]
    slack, dual = distances / unit + 1, np.full(distances.shape, 1 / distances.shape[1])
    for _ in range(_INTERIOR_STEPS):
        target = np.maximum(0.2 * (slack * dual).mean(axis=1, keepdims=True), 1e-8)
        matrix = rates.swapaxes(1, 2) @ (rates * (dual / slack)[..., None])
        matrix += 1e-14 * np.trace(matrix, axis1=1, axis2=2)[:, None, None] * np.eye(len(aim))
        pull = aim + ((target / slack)[..., None] * rates).sum(axis=1)
        step = np.linalg.solve(matrix, pull[..., None])
        to_slack = (rates @ step)[..., 0]
        to_dual = (target - dual * to_slack) / slack - dual
        fall = np.maximum(-to_slack / slack, -to_dual / dual).max(axis=1, keepdims=True)
        length = 0.9 / np.maximum(fall, 0.9)
        unknowns += length * step[..., 0]
        slack, dual = slack + length * to_slack, dual + length * to_dual
    moves: Floats = unit * unknowns[:, :-1]
    return moves
