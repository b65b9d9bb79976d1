"""Proven lower bounds on the inverse condition number and the inverse gradient error.

In dimension d, both come from J / S^(d/2), where S is made of squared lengths of derivatives of F.
With J and S in one Bernstein basis, (J, S) at any point is a convex combination of the pairs of
coefficients. The set J >= c max(S, 0)^(d/2) is convex, so the least ratio of a pair is a lower
bound. Pairs at corners are values, and subdivision closes the gap quadratically.

Rounding is paid for once, at the start: J is lowered and S raised by all that can follow.
kernels/quality/ does the same; docs/measures.md derives the error bound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType
from meshcert.elements.bernstein import Basis, basis
from meshcert.elements.derivatives import jacobian_basis
from meshcert.elements.products import product_index
from meshcert.quality import graded
from meshcert.quality.gradients import UNIT, jacobian_and_error, stretches
from meshcert.quality.ideals import IDEALS, Form
from meshcert.quality.polynomials import common_basis, multinomials, subdivide, terms_per_pass
from meshcert.quality.slices import Slice

# A bound is refined until it is within both of these of a value that the element takes.
ABSOLUTE_GAP, RELATIVE_GAP = 0.02, 0.1
MAX_DEPTH, MAX_SPLITS = 16, 2000
# Covers the last few operations, which are on positive numbers.
ROUND_DOWN = 1 - 512 * UNIT
# Raising S is always safe, and keeps its powers from underflowing.
LEAST_SQUARE = 1e-100
# How far a corner's plane moves to the middle of the patch, for each unit by which the corner's
# value is above the least. These change how often ige subdivides, and never whether it is true.
PULL_RATE, LARGEST_PULL = 100.0, 0.6
# From this depth on, a patch that is still open also gets the dearer bound of `graded`.
GRADED_DEPTH = 3
_COEFFICIENTS_AT_ONCE = 1 << 18

# From the coefficients of J and of the squares, (patches, 1 or forms, members, n), to two
# (patches, n) arrays: a lower bound, and the least value at a corner.
Enclose = Callable[[Floats, Floats], tuple[Floats, Floats]]
# From the same, as (n, 1 or forms, members), to another lower bound.
Tighten = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class PatchBases:
    """How a measure writes its polynomials: `jacobian` is `square` times `blend`."""

    forms: tuple[Form, ...]
    jacobian: Basis
    square: Basis
    blend: Basis

    @property
    def later(self) -> int:
        """More roundings than a coefficient meets in all elevations and subdivisions."""
        return 2 * (MAX_DEPTH + 2) * (terms_per_pass(self.jacobian) + 16)

    def corners(self, of: Basis) -> Ints:
        """Its members at the corners of a patch, of which a constant direction has one."""
        return of.index(_linear(self.jacobian).steps * of.steps.max(axis=0))


def _linear(like: Basis) -> Basis:
    return basis(like.factors, tuple(min(degree, 1) for degree in like.degrees))


@cache
def patch_bases(element: ElementType, measure: str) -> PatchBases:
    ideal, factors = IDEALS[element.cell.name], element.cell.factors
    forms = (ideal.frame,) if measure == "icn" else tuple(((edge, 1),) for edge in ideal.edges)
    least = common_basis(s.basis.times(s.basis) for form in forms for s in stretches(element, form))
    blend = basis(factors, (0,) * len(factors)) if measure == "icn" else _linear(least)
    jacobian = common_basis([jacobian_basis(element), least.times(blend)])
    square = basis(factors, tuple(np.subtract(jacobian.degrees, blend.degrees).tolist()))
    return PatchBases(forms, jacobian, square, blend)


def icn(part: Slice) -> Floats:
    """d det(A)^(2/d) / |A|^2, where A is the gradient of the map from the ideal element."""
    element, ideal = part.element, IDEALS[part.element.cell.name]
    d, bases = element.dimension, patch_bases(element, "icn")
    corners = bases.corners(bases.jacobian)

    def enclose(jacobian: Floats, square: Floats) -> tuple[Floats, Floats]:
        ratios = _ratios(jacobian[:, 0], square[:, 0], d)
        pair = np.stack([ratios.min(axis=1), ratios[:, corners].min(axis=1)])
        pair = np.maximum(pair, 0) / ideal.jacobian
        low, value = d * (np.cbrt(pair) ** 2 if d == 3 else pair)
        return low, value

    return _least(part, bases, enclose)


def ige(part: Slice) -> Floats:
    """J times g, the mean over the ideal's corners of one over the product of edge lengths.

    g^(-2/d) is concave and of degree one in the squared lengths, so it lies below each of its
    tangent planes, and below any blend of them. A patch has a plane for each corner, and their
    multilinear blend serves as S. The worst corner's plane touches there, so that the bound can
    be exact. The others touch nearer the middle, where they lose less.
    """
    element, ideal = part.element, IDEALS[part.element.cell.name]
    d, bases, sets = element.dimension, patch_bases(element, "ige"), np.array(ideal.corners)
    scale = ideal.set_weight
    shares = (sets == np.arange(len(ideal.edges))[:, None, None]).sum(axis=2) / d
    targets = product_index(bases.square, bases.blend)
    weights = multinomials(bases.square) * multinomials(bases.blend).T
    weights /= multinomials(bases.jacobian)[targets, 0]

    def enclose(jacobian: Floats, squares: Floats) -> tuple[Floats, Floats]:
        # One over each edge's length: (patches, edges, corners, n).
        r = 1 / np.sqrt(np.maximum(squares[:, :, bases.corners(bases.square)], LEAST_SQUARE))
        at_corners = jacobian[:, 0, bases.corners(bases.jacobian)]
        values = scale * at_corners * r[:, sets].prod(axis=2).sum(axis=1)
        least = values.min(axis=1)
        pull = np.minimum(PULL_RATE * (values - least[:, None]), LARGEST_PULL)
        r += pull[:, None] * (r.mean(axis=2, keepdims=True) - r)
        terms = r[:, sets].prod(axis=2)
        power = terms.sum(axis=1, keepdims=True) ** (1 + 2 / d)
        slopes = np.einsum("es,psvn->pevn", shares, terms) / power * r**2
        blended = np.zeros_like(jacobian[:, 0])
        for v in range(len(bases.blend)):
            plane = np.einsum("pen,pemn->pmn", slopes[:, :, v], squares)
            blended[:, targets[:, v]] += weights[:, v, None] * plane
        low = scale * _ratios(jacobian[:, 0], blended, d).min(axis=1)
        return np.maximum(low, 0), np.maximum(least, 0)

    def tighten(jacobian: Floats, squares: Floats) -> Floats:
        squares = np.moveaxis(squares, 0, -1)
        lengths = np.sqrt(np.maximum(squares[:, bases.corners(bases.square)], LEAST_SQUARE))
        own = (bases.square, bases.blend)
        return scale * graded.least_sum(jacobian[:, 0].T, squares, lengths, ideal.corners, own)

    return _least(part, bases, enclose, tighten)


def _ratios(jacobian: Floats, square: Floats, dimension: int) -> Floats:
    power = np.maximum(square, LEAST_SQUARE)
    if dimension == 3:
        power *= np.sqrt(power)
    return np.divide(jacobian, power, out=power)


def _least(
    part: Slice, bases: PatchBases, enclose: Enclose, tighten: Tighten | None = None
) -> Floats:
    """The bound for each valid element, and 0 for the others."""
    result = np.where(part.valid, 1.0, 0.0)
    if part.element.dimension == 1:
        return result
    rows, step = np.flatnonzero(part.valid), max(_COEFFICIENTS_AT_ONCE // len(bases.jacobian), 1)
    for start in range(0, len(rows), step):
        own = rows[start : start + step]
        nodes = part.nodes if len(own) == len(part) else part.nodes.take(own, axis=2)
        whole = _coefficients(part.element, nodes, bases)
        result[own] = _search(part, whole, bases, enclose, tighten) * ROUND_DOWN
    return result


def _coefficients(element: ElementType, nodes: Floats, bases: PatchBases) -> list[Floats]:
    """(1, members, n) of a polynomial below J, and (forms, members, n) of one above each form."""
    jacobian = np.subtract(*jacobian_and_error(element, nodes, bases.jacobian, bases.later))
    squares = np.zeros((len(bases.forms), len(bases.square), nodes.shape[2]))
    for total, form in zip(squares, bases.forms, strict=True):
        for stretch in stretches(element, form):
            total += np.add(*stretch.square_and_error(nodes, bases.square, bases.later))
    return [jacobian[None], squares]


def _search(
    part: Slice, whole: list[Floats], bases: PatchBases, enclose: Enclose, tighten: Tighten | None
) -> Floats:
    """Branch and bound, depth first in steps of bounded size."""
    count, size = whole[0].shape[2], sum(values[..., 0].size for values in whole)
    bound, best = np.full(count, np.inf), np.full(count, np.inf)
    splits = np.zeros(count, dtype=np.int64)
    step = max(_COEFFICIENTS_AT_ONCE // (size << part.element.dimension), 1)
    pending = [(0, whole, np.arange(count))]
    while pending:
        part.advance(0)
        depth, parents, owners = pending.pop()
        patches = [
            subdivide(values, own) if depth else values[None]
            for values, own in zip(parents, (bases.jacobian, bases.square), strict=True)
        ]
        low, value = enclose(*patches)
        np.minimum.at(best, owners, value.min(axis=0))
        reached = best[owners]
        cutoff = reached - np.minimum(ABSOLUTE_GAP, RELATIVE_GAP * reached)
        if tighten and depth >= GRADED_DEPTH and (low < cutoff).any():
            child, column = np.nonzero(low < cutoff)
            second = tighten(*(values[child, :, :, column] for values in patches))
            low[child, column] = np.maximum(low[child, column], second)
        unsure = (low < cutoff) & (splits[owners] < MAX_SPLITS) & (depth < MAX_DEPTH)
        np.minimum.at(bound, owners, np.where(unsure, np.inf, low).min(axis=0))
        children, columns = np.nonzero(unsure)
        np.add.at(splits, owners[columns], 1)
        for start in range(0, len(columns), step):
            child, column = children[start : start + step], columns[start : start + step]
            chosen = [np.moveaxis(values[child, :, :, column], 0, -1).copy() for values in patches]
            pending.append((depth + 1, chosen, owners[column]))
    return bound
