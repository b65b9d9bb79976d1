"""Newton's method on F(reference) = target, for many elements at once."""

from functools import cache, reduce

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements.bernstein import basis
from meshcert.spatial.cell import EPSILON, THIN, Shape, adjugate, combine, from_cube
from meshcert.spatial.hulls import Problems

# Deeper than this in an element, in units of rounding, a point is on none of its faces.
CLEARLY_INSIDE = 16

_ITERATIONS = 12
# How far outside the cell an iterate may go.
_LEASH = 0.5
# After a step this short the error, about its square, is down to rounding.
_LAST_STEP = 1e-8
# Past this, in reference coordinates, a first-order estimate of rounding is not trusted.
_MOST_DOUBT = 0.2
_SMALL = 1e-6


def newton(shape: Shape, problems: Problems, start: Floats) -> tuple[Floats, Floats]:
    """The reference coordinates (dimension, n), and the depth of each point in its element.

    Depth is the height above the nearest facet in units of rounding, so between -1 and 1 a point
    is on the boundary. A lower depth, or NaN, does not show that no other root lies inside.
    """
    count = start.shape[1]
    reference, depth = np.full(start.shape, np.nan), np.full(count, -np.inf)
    rows, running = np.arange(count), np.ones(count, dtype=bool)
    at = np.where(_strayed(start), shape.centre, start)
    leashed = np.zeros(count, dtype=np.int64)
    for _ in range(_ITERATIONS):
        at, value, columns = _evaluate(shape, problems.control, at)
        residual = problems.target - value
        inverse, determinant = adjugate(columns)
        inverse /= determinant
        step = combine(inverse, residual)
        before, at = at, at + step
        length = np.abs(step).max(axis=0)
        # A pyramid's map bends ever more sharply towards the apex.
        short = length <= _LAST_STEP * (np.abs(1 - at[2]) if shape.collapsed else 1)
        exact = np.abs(residual).max(axis=0) <= shape.rounding
        done = np.flatnonzero(running & (short | exact))
        if len(done):
            # A long step from a root is rounding, blown up by a matrix that is nearly singular.
            trusted = length[done] <= _SMALL
            root = np.where(trusted, at.take(done, axis=1), before.take(done, axis=1))
            reference[:, rows[done]] = root
            depth[rows[done]] = _depth(
                shape, root, inverse.take(done, axis=2), problems.noise.take(done, axis=1)
            )
            running[done] = False
        strayed = _strayed(at)
        thin = np.flatnonzero(strayed & (np.abs(determinant) < THIN))
        if len(thin):
            at[:, thin] = _slide_back(shape, at[:, thin], inverse.take(thin, axis=2))
        leashed += strayed
        running &= leashed < _ITERATIONS // 2
        kept = np.flatnonzero(running)
        if not len(kept):
            break
        if len(kept) < 0.7 * len(rows):
            problems, at = problems.take(kept), at.take(kept, axis=1)
            rows, running, leashed = rows[kept], running[kept], leashed[kept]
    if shape.collapsed:
        # Beside the apex, where rounding can put a root, the shape functions have a pole.
        width = 1 - reference[2]
        reference[:2] = np.clip(reference[:2], 0, np.maximum(width, 0))
    return reference, depth


def _strayed(at: Floats) -> Bools:
    strayed: Bools = ~(np.abs(at - 0.5).max(axis=0) <= 0.5 + _LEASH)
    return strayed


def _slide_back(shape: Shape, at: Floats, inverse: Floats) -> Floats:
    """Return to the cell along the direction in which F changes least.

    In a thin curved element a small error along the layer throws the iterate far across it.
    Clipping each coordinate would undo the progress along the layer as well.
    """
    lengths = np.sqrt(reduce(np.add, inverse * inverse))
    longest, batch = lengths.argmax(axis=0), np.arange(at.shape[1])
    across = inverse[:, longest, batch] / lengths[longest, batch]
    moved: Floats = at - across * combine(across[None], at - shape.centre)
    return moved


def _depth(shape: Shape, root: Floats, inverse: Floats, noise: Floats) -> Floats:
    gradients = combine(shape.normals[..., None, None], inverse)
    doubt, heights = combine(np.abs(gradients), noise), shape.heights(root)
    # An element as thin as rounding would otherwise claim all of its plane.
    excused = (doubt <= _MOST_DOUBT) | (heights >= -_SMALL)
    depth: Floats = (heights / np.where(excused, doubt, 0)).min(axis=0)
    return depth


def _evaluate(shape: Shape, control: Floats, at: Floats) -> tuple[Floats, Floats, Floats]:
    """The nearest point on the leash, F there, and the columns of its gradient."""
    at = np.clip(at, -_LEASH, 1 + _LEASH)
    if not shape.collapsed:
        return at, *_de_casteljau(shape, control, at)
    at[2, at[2] == 1] -= EPSILON / 2
    width = 1 - at[2]
    at[:2] = np.clip(at[:2] / width, -_LEASH, 1 + _LEASH)
    value, columns = _de_casteljau(shape, control, at)
    columns[:2] /= width
    columns[2] += at[0] * columns[0] + at[1] * columns[1]
    return from_cube(at), value, columns


def _de_casteljau(shape: Shape, control: Floats, at: Floats) -> tuple[Floats, Floats]:
    """F and its derivatives, one simplex of the product after another."""
    order = shape.basis.degrees[0]
    # The first axis runs over F and the derivatives found so far.
    stack, axis = control[None], 0
    for dimension in shape.basis.factors:
        own = at[axis : axis + dimension]
        axis += dimension
        weights = np.array([1 - sum(own), *own])
        members = len(basis((dimension,), (order,)))
        net = stack.reshape(len(stack), members, -1, *at.shape).swapaxes(0, 1)
        for degree in range(order, 0, -1):
            parents = _parents(dimension, degree)
            finer, net = net, np.empty((len(parents), *net.shape[1:]))
            for child, sources in zip(net, parents.tolist(), strict=True):
                np.multiply(finer[sources[0]], weights[0], out=child)
                for source, weight in zip(sources[1:], own, strict=True):
                    child += finer[source] * weight
        corners = finer[parents[0], 0]
        stack = np.concatenate([net[0], order * (corners[1:] - corners[0])])
    return stack[0, 0], stack[1:, 0]


@cache
def _parents(dimension: int, degree: int) -> Ints:
    """(members of degree - 1, vertices): the coefficients that each is a mean of."""
    towards = np.eye(dimension + 1, dimension, -1, dtype=np.int64)
    coarse = basis((dimension,), (degree - 1,))
    return basis((dimension,), (degree,)).index(coarse.steps[:, None] + towards)
