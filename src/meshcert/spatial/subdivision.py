"""The search that settles what Newton's method left open.

An element is bisected again and again. A piece is dropped only when a plane separates the point
from its control points, so the piece that holds the point stays. Newton starts afresh among
those left; should it never succeed, that piece shrinks to the size of rounding and is the answer.
"""

from functools import cache, reduce

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.proof.faces import whole_cell
from meshcert.spatial.cell import Shape, adjugate, combine, from_cube
from meshcert.spatial.hulls import Problems
from meshcert.spatial.newton import newton

_NUMBERS_AT_ONCE = 1 << 19
# Only an element that is flat along a curve through the point keeps so many pieces.
_MOST_PIECES = 4096


def subdivide(shape: Shape, problems: Problems) -> Floats:
    """(dimension, n) reference coordinates; NaN where the element does not hold the point."""
    dimension, count = problems.target.shape
    reference = np.full((dimension, count), np.nan)
    # A piece's control points, as seen from the point in units of rounding, followed by their
    # places in the cell. Bisection treats both alike.
    seen = (problems.control - problems.target) / problems.noise
    pieces = np.concatenate([seen, np.broadcast_to(shape.grid[..., None], seen.shape)], axis=1)
    pending = [(0, np.arange(count), pieces)]
    while pending:
        level, owner, pieces = pending.pop()
        if pieces.size > _NUMBERS_AT_ONCE and owner[0] != owner[-1]:
            cut = np.searchsorted(owner, (owner[0] + owner[-1]) // 2, side="right")
            pending += [(level, owner[s], pieces[..., s]) for s in (slice(cut), slice(cut, None))]
            continue
        kept = np.flatnonzero(~_excluded(shape, pieces[:, :dimension]))
        kept = kept[np.arange(len(kept)) - np.searchsorted(owner[kept], owner[kept]) < _MOST_PIECES]
        if not len(kept):
            continue
        owner, pieces = owner[kept], pieces.take(kept, axis=2)
        centre = reduce(np.add, pieces[:, dimension:]) / len(pieces)
        centre = from_cube(centre) if shape.collapsed else centre
        solved = np.abs(pieces[:, :dimension]).max(axis=(0, 1)) <= 4
        if level % dimension == 0:
            asked, tried = np.unique(owner, return_index=True)
            root, depth = newton(shape, problems.take(asked), centre[:, tried])
            held = depth >= -1
            centre[:, tried[held]], solved[tried[held]] = root[:, held], True
        settled, first = np.unique(owner[solved], return_index=True)
        reference[:, settled] = centre[:, solved][:, first]
        kept = np.flatnonzero(np.isnan(reference[0, owner]))
        if len(kept):
            halves = _bisect(shape, pieces.take(kept, axis=2), dimension)
            pending.append((level + 1, owner[kept].repeat(2), halves))
    return reference


def _excluded(shape: Shape, seen: Floats) -> Bools:
    """Whether a plane along an axis or a facet keeps the piece a unit away from the origin."""
    excluded: Bools = ~((seen.min(axis=0) <= 1) & (seen.max(axis=0) >= -1)).all(axis=0)
    columns, normals = _directions(shape)
    inverse, _ = adjugate(combine(columns[..., None, None], seen))
    for direction in combine(normals[..., None, None], inverse):
        heights = combine(seen, direction)
        margin = sum(np.abs(direction))
        excluded |= (heights.min(axis=0) > margin) | (heights.max(axis=0) < -margin)
    return excluded


@cache
def _directions(shape: Shape) -> tuple[Floats, Floats]:
    """The matrix from control points to mean tangents, and the facets' normals in their frame.

    The pieces of a pyramid are cubes in its collapsed coordinates.
    """
    columns = np.linalg.pinv(np.column_stack([np.ones(len(shape.grid)), shape.grid]))[1:]
    axes = np.eye(len(columns))
    slanted = [normal for normal in shape.normals if np.count_nonzero(normal) > 1]
    return columns, axes if shape.collapsed else np.vstack([axes, *slanted])


def _bisect(shape: Shape, pieces: Floats, dimension: int) -> Floats:
    """Halve each piece across its longest direction in space, which spares a thin one."""
    cuts = whole_cell(shape.basis).cuts
    lengths = []
    for tails, heads in _neighbours(shape):
        legs = pieces[heads, :dimension] - pieces[tails, :dimension]
        lengths.append(reduce(np.add, (legs * legs).swapaxes(0, 1)).max(axis=0))
    longest = np.argmax(lengths, axis=0)
    halves = np.empty((*pieces.shape, 2))
    for choice in np.unique(longest):
        rows = np.flatnonzero(longest == choice)
        chosen = pieces.take(rows, axis=2)
        near, far = np.empty((2, *chosen.shape))
        for lines in cuts[choice].lines:
            net = chosen[lines.T]
            for k in range(lines.shape[1]):
                near[lines[:, k]], far[lines[:, -1 - k]] = net[0], net[-1]
                net = (net[:-1] + net[1:]) / 2
        halves[:, :, rows] = np.stack([near, far], axis=-1)
    return halves.reshape(*pieces.shape[:2], -1)


@cache
def _neighbours(shape: Shape) -> list[tuple[Ints, Ints]]:
    """For each cut, the two ends of each leg of the control net that runs across it."""
    return [
        (
            np.concatenate([lines[:, :-1].ravel() for lines in cut.lines]),
            np.concatenate([lines[:, 1:].ravel() for lines in cut.lines]),
        )
        for cut in whole_cell(shape.basis).cuts
    ]
