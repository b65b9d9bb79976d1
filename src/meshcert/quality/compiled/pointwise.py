"""The tables of kernels/quality/pointwise.h, graded.h and search.h."""

from dataclasses import dataclass
from functools import cache
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType
from meshcert.elements.bernstein import Basis, basis
from meshcert.elements.derivatives import jacobian_basis
from meshcert.elements.products import product_index
from meshcert.quality.compiled.sums import Sums, Terms, added, stacked
from meshcert.quality.gradients import UNIT, stretches
from meshcert.quality.ideals import IDEALS
from meshcert.quality.pointwise import patch_bases
from meshcert.quality.polynomials import common_basis, cuts, elevation, multinomials


@dataclass(frozen=True, eq=False)
class PointwisePlan:
    """One measure of one type.

    The work memory holds J's `coefficients`, a margin for each stretch, and then the rows of
    `squares`, `elevations` and `vectors`, each from its offset.
    """

    dimension: int
    forms: int
    jacobian_size: int
    square_size: int
    patch_size: int

    coefficients: int
    squares_at: int
    elevations_at: int
    vectors_at: int
    work_size: int
    # From the nodes to the derivatives; those of each stretch; their squared lengths.
    vectors: Sums
    stretches: Sums
    squares: Sums
    # From the work memory to more of it, and to the patch.
    elevations: Sums
    patch: Sums
    later_error: float
    vector_errors: Floats
    square_errors: Floats

    # For each corner, its member in J and in a square; the other members of J.
    corner_count: int
    corners: Sums
    inner: Ints
    # For each member of J, the members of a square and the corners whose product adds to it.
    # The same again: [members of a square][corners] of the members of J, and the multinomials on
    # both sides.
    blend: Sums
    blend_rows: Ints
    blend_fold: Floats
    blend_unfold: Floats
    jacobian_cuts: Ints
    square_cuts: Ints

    # The product of two multilinear functions, and from that to the basis of a square.
    pair: Sums
    pair_elevation: Sums
    # [set_count][dimension] edges, and what ige multiplies their sum by.
    set_count: int
    sets: Ints
    set_weight: float


@cache
def pointwise_plan(element: ElementType, coordinates: int, measure: str) -> PointwisePlan:
    bases, source = patch_bases(element, measure), jacobian_basis(element)
    by_form = [stretches(element, form) for form in bases.forms]
    every = [stretch for own in by_form for stretch in own]
    squares_at = len(source) + len(every)

    # Each form's squares and margins are added up in the least basis that holds them all.
    vector_rows: list[Ints] = []
    squares: list[Terms] = []
    sums = []
    for own in by_form:
        least = common_basis(one.basis.times(one.basis) for one in own)
        parts = []
        for one in own:
            first = sum(map(len, vector_rows))
            rows = first + np.arange(one.matrix[..., 0].size).reshape(one.matrix.shape[:2])
            at = squares_at + sum(square.count for square in squares)
            parts.append(_elevation(one.basis.times(one.basis), least).reading_from(at))
            margin = len(source) + len(squares)
            parts.append(Terms.of_matrix(np.ones((len(least), 1))).reading_from(margin))
            vector_rows.append(rows.ravel())
            squares.append(_square(one.basis, rows))
        sums.append((added(parts), least, bases.square))

    elevations_at = squares_at + sum(square.count for square in squares)
    jacobian = (_elevation(source, source), source, bases.jacobian)
    phases, patch = _elevations([jacobian, *sums], elevations_at)
    vectors_at = elevations_at + sum(phase.count for phase in phases)
    vectors = np.concatenate([one.matrix.reshape(-1, element.node_count) for one in every])
    corners = np.stack([bases.corners(bases.jacobian), bases.corners(bases.square)])
    ideal = IDEALS[element.cell.name]
    return PointwisePlan(
        dimension=element.dimension,
        forms=len(by_form),
        jacobian_size=len(bases.jacobian),
        square_size=len(bases.square),
        patch_size=patch.count,
        coefficients=len(source),
        squares_at=squares_at,
        elevations_at=elevations_at,
        vectors_at=vectors_at,
        work_size=max(vectors_at + coordinates * len(vectors), len(bases.jacobian)),
        vectors=Sums.of_nodes(vectors),
        stretches=Sums.of(stacked([_listed(1, 0 * rows, rows, rows) for rows in vector_rows])),
        squares=Sums.of(stacked(squares)),
        elevations=Sums.of(*phases),
        patch=Sums.of(patch),
        later_error=bases.later * UNIT,
        vector_errors=np.array([one.error for one in every]),
        square_errors=np.array([one.roundings(bases.later) * UNIT for one in every]),
        corner_count=corners.shape[1],
        corners=Sums.of(_listed(corners.shape[1], np.arange(corners.shape[1]), *corners)),
        inner=np.setdiff1d(np.arange(len(bases.jacobian)), corners[0]),
        blend=Sums.of(_product(bases.square, bases.blend)),
        blend_rows=product_index(bases.square, bases.blend),
        blend_fold=multinomials(bases.square),
        blend_unfold=1 / multinomials(bases.jacobian),
        jacobian_cuts=_cut_table(bases.jacobian),
        square_cuts=_cut_table(bases.square),
        pair=Sums.of(_product(bases.blend, bases.blend)),
        pair_elevation=Sums.of(_elevation(bases.blend.times(bases.blend), bases.square)),
        set_count=len(ideal.corners),
        sets=np.array(ideal.corners),
        set_weight=ideal.set_weight,
    )


def _listed(count: int, rows: Ints, a: Ints, b: Ints) -> Terms:
    return Terms(count, rows, a, b, np.ones(len(rows)))


def _product(left: Basis, right: Basis) -> Terms:
    rows, product = product_index(left, right), left.times(right)
    weights = multinomials(left) * multinomials(right).T / multinomials(product)[rows, 0]
    a, b = np.indices(rows.shape).reshape(2, -1)
    return Terms(len(product), rows.ravel(), a, b, weights.ravel())


def _square(of: Basis, vectors: Ints) -> Terms:
    """The sum of the squares of several polynomials, whose (members, terms) rows are `vectors`."""
    pairs = _product(of, of)
    once = pairs.a <= pairs.b
    rows, a, b = pairs.rows[once], pairs.a[once], pairs.b[once]
    weights = pairs.weights[once] * np.where(a < b, 2, 1)
    return added([Terms(pairs.count, rows, own[a], own[b], weights) for own in vectors.T])


def _elevation(source: Basis, target: Basis) -> Terms:
    """The Kronecker product of the factors' matrices."""
    rows = columns = np.zeros(1, dtype=np.int64)
    weights = np.ones(1)
    for factor in zip(source.factors, source.degrees, target.degrees, strict=True):
        matrix = elevation(*factor)
        own = Terms.of_matrix(matrix)
        rows = np.add.outer(rows * matrix.shape[0], own.rows).ravel()
        columns = np.add.outer(columns * matrix.shape[1], own.a).ravel()
        weights = np.outer(weights, own.weights).ravel()
    return Terms(len(target), rows, columns, 0 * columns, weights)


def _elevations(
    polynomials: list[tuple[Terms, Basis, Basis]], at: int
) -> tuple[list[Terms], Terms]:
    """Takes each (terms, basis, target) to its target, one factor a phase.

    Gives the phases, whose rows are stored from `at`, and the terms of the results.
    """
    chains: list[list[Terms]] = []
    for terms, own, target in polynomials:
        chain = [terms]
        for f in range(1, len(own.factors) + 1):
            higher = basis(own.factors, target.degrees[:f] + own.degrees[f:])
            if higher is not own:
                chain.append(_elevation(own, higher))
            own = higher
        # J's coefficients are in the memory already, at its start.
        chains.append(chain[1:] if len(chain) > 1 and not chains else chain)
    phases = []
    for step, links in enumerate(zip_longest(*(chain[:-1] for chain in chains))):
        phase = []
        for chain, link in zip(chains, links, strict=True):
            if link is not None:
                phase.append(chain[step])
                chain[step + 1] = chain[step + 1].reading_from(at)
                at += link.count
        phases.append(stacked(phase))
    return phases, stacked([chain[-1] for chain in chains])


def _cut_table(of: Basis) -> Ints:
    """What `halve` takes, for each cut in turn."""
    table: list[ArrayLike] = []
    for cut in cuts(of):
        for lines in cut.lines:
            table += [lines.shape[::-1], np.stack([lines, cut.mirror[lines]], axis=-1).ravel()]
        table.append((0,))
    return np.concatenate(table)
