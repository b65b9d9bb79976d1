"""Proven lower bounds on the inverse condition number and the inverse gradient error.

In dimension d, both come from J / S^(d/2), where S is made of squared lengths of derivatives of F.
With J and S in one Bernstein basis, (J, S) at any point is a convex combination of the pairs of
coefficients. The set J >= c max(S, 0)^(d/2) is convex, so the least ratio of a pair is a lower
bound. Pairs at corners are values, and subdivision closes the gap quadratically.

Rounding is paid for once, at the start: J is lowered and S raised by all that can follow.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType
from meshcert.elements.bernstein import Basis
from meshcert.elements.derivatives import jacobian_basis
from meshcert.proof.faces import whole_cell
from meshcert.proof.rounding import UNIT
from meshcert.quality.gradients import jacobian_and_error, stretches
from meshcert.quality.ideals import IDEALS, Form
from meshcert.quality.polynomials import common_basis, subdivide, terms_per_pass
from meshcert.quality.slices import Slice

# A bound is refined until it is within both of these of a value that the element takes.
ABSOLUTE_GAP, RELATIVE_GAP = 0.02, 0.1
_MAX_DEPTH, _MAX_SPLITS = 16, 2000
_COEFFICIENTS_AT_ONCE = 1 << 18
# Covers the last few operations, which are on positive numbers.
_ROUND_DOWN = 1 - 512 * UNIT
# Raising S is always safe, and keeps its powers from underflowing.
_LEAST_SQUARE = 1e-100

# From (patches, 1 + forms, members, n) coefficients and the members at corners, to two
# (patches, n) arrays: a lower bound, and the least value at a corner.
Enclose = Callable[[Floats, Ints], tuple[Floats, Floats]]


def icn(part: Slice) -> Floats:
    """d det(A)^(2/d) / |A|^2, where A is the gradient of the map from the ideal element."""
    element, ideal = part.element, IDEALS[part.element.cell.name]
    d = element.dimension

    def enclose(values: Floats, corners: Ints) -> tuple[Floats, Floats]:
        ratios = _ratios(values[:, 0], values[:, 1], d)
        pair = np.stack([ratios.min(axis=1), ratios[:, corners].min(axis=1)])
        pair = np.maximum(pair, 0) / ideal.jacobian
        low, value = d * (np.cbrt(pair) ** 2 if d == 3 else pair)
        return low, value

    return _least(part, [ideal.frame], enclose)


def ige(part: Slice) -> Floats:
    """J times g, the mean over the ideal's corners of one over the product of edge lengths.

    g^(-2/d) is concave and of degree one in the squared lengths, so it lies below its tangent
    plane. On each patch that plane, taken at the mean of the squares, serves as S.
    """
    element, ideal = part.element, IDEALS[part.element.cell.name]
    d, sets = element.dimension, np.array(ideal.corners)
    scale = 1 / (len(sets) * ideal.jacobian)
    shares = (sets == np.arange(len(ideal.edges))[:, None, None]).sum(axis=2) / d

    def terms(squares: Floats) -> Floats:
        products: Floats = (1 / np.sqrt(squares))[:, sets].prod(axis=2)
        return products

    def enclose(values: Floats, corners: Ints) -> tuple[Floats, Floats]:
        middle = np.maximum(values[:, 1:].mean(axis=2), _LEAST_SQUARE)
        at_middle = terms(middle)
        total = at_middle.sum(axis=1)
        slopes = shares @ at_middle / (middle * total[:, None])
        plane = np.einsum("pkn,pkmn->pmn", slopes, values[:, 1:])
        low = total * _ratios(values[:, 0], plane, d).min(axis=1)
        ends = values[:, :, corners]
        value = ends[:, 0] * terms(np.maximum(ends[:, 1:], _LEAST_SQUARE)).sum(axis=1)
        return scale * np.maximum(low, 0), scale * np.maximum(value.min(axis=1), 0)

    return _least(part, [((edge, 1),) for edge in ideal.edges], enclose)


def _ratios(jacobian: Floats, square: Floats, dimension: int) -> Floats:
    power = np.maximum(square, _LEAST_SQUARE)
    if dimension == 3:
        power *= np.sqrt(power)
    return np.divide(jacobian, power, out=power)


def _least(part: Slice, forms: Sequence[Form], enclose: Enclose) -> Floats:
    """The bound for each valid element, and 0 for the others."""
    element = part.element
    result = np.where(part.valid, 1.0, 0.0)
    if element.dimension == 1:
        return result
    squared = [one.basis.times(one.basis) for form in forms for one in stretches(element, form)]
    basis = common_basis([jacobian_basis(element), *squared])
    rows, step = np.flatnonzero(part.valid), max(_COEFFICIENTS_AT_ONCE // len(basis), 1)
    for start in range(0, len(rows), step):
        own = rows[start : start + step]
        nodes = part.nodes if len(own) == len(part) else part.nodes.take(own, axis=2)
        values = _coefficients(element, nodes, forms, basis)
        result[own] = _search(part, values, basis, enclose) * _ROUND_DOWN
    return result


def _coefficients(
    element: ElementType, nodes: Floats, forms: Sequence[Form], basis: Basis
) -> Floats:
    """(1 + forms, members, n): a polynomial below J, then one above each form."""
    operations = 2 * (_MAX_DEPTH + 2) * (terms_per_pass(basis) + 16)
    values = np.empty((1 + len(forms), len(basis), nodes.shape[2]))
    np.subtract(*jacobian_and_error(element, nodes, basis, operations), out=values[0])
    for total, form in zip(values[1:], forms, strict=True):
        first, *others = stretches(element, form)
        np.add(*first.square_and_error(nodes, basis, operations), out=total)
        for other in others:
            total += np.add(*other.square_and_error(nodes, basis, operations))
    return values


@cache
def _corners(basis: Basis) -> Ints:
    return whole_cell(basis).corners


def _search(part: Slice, values: Floats, basis: Basis, enclose: Enclose) -> Floats:
    """Branch and bound, depth first in steps of bounded size."""
    count = values.shape[2]
    bound, best = np.full(count, np.inf), np.full(count, np.inf)
    splits = np.zeros(count, dtype=np.int64)
    step = max(_COEFFICIENTS_AT_ONCE // (values[..., 0].size << sum(basis.factors)), 1)
    pending = [(0, values, np.arange(count))]
    while pending:
        part.advance(0)
        depth, values, owners = pending.pop()
        patches = subdivide(values, basis) if depth else values[None]
        low, value = enclose(patches, _corners(basis))
        np.minimum.at(best, owners, value.min(axis=0))
        reached = best[owners]
        unsure = low < reached - np.minimum(ABSOLUTE_GAP, RELATIVE_GAP * reached)
        unsure &= (splits[owners] < _MAX_SPLITS) & (depth < _MAX_DEPTH)
        np.minimum.at(bound, owners, np.where(unsure, np.inf, low).min(axis=0))
        children, columns = np.nonzero(unsure)
        np.add.at(splits, owners[columns], 1)
        for start in range(0, len(columns), step):
            child, column = children[start : start + step], columns[start : start + step]
            chosen = np.ascontiguousarray(np.moveaxis(patches[child, :, :, column], 0, -1))
            pending.append((depth + 1, chosen, owners[column]))
    return bound
