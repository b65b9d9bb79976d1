"""Coefficients, their error bound and the verdict, a slice of the batch at a time."""

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.backends.numpy.search import Goal, minimise
from meshcert.elements import ElementType
from meshcert.elements.derivatives import derivatives, jacobian_basis
from meshcert.elements.products import (
    folded_determinant,
    folded_jacobian,
    rounded_control_matrix,
    straight_direction,
)
from meshcert.proof import rounding as limits
from meshcert.proof.batch import (
    FINDING,
    UNSETTLED,
    Advance,
    Batch,
    Verdicts,
    kept_findings,
    missing_point_error,
)
from meshcert.proof.faces import whole_cell
from meshcert.proof.float_mode import matrix_product
from meshcert.proof.intervals import MARGIN, classify, largest_magnitude, ratio_bound
from meshcert.proof.status import DEGENERATE_DEPTH, Status
from meshcert.proof.tangents import corner_tangents, exact_sums, integer_gradients

_COEFFICIENTS_AT_ONCE = 1 << 18
_ELEMENTS_AT_ONCE = 1 << 14
# Products are formed on fewer elements than are searched, so that they stay in the cache.
_PRODUCT_SIZE = 1 << 15


class NumpyBackend:
    name = "numpy"
    device = f"NumPy {np.__version__}"

    def run(self, batch: Batch, advance: Advance) -> Verdicts:
        verdicts = Verdicts.allocate(len(batch.cells), batch.bounds)
        step = min(_COEFFICIENTS_AT_ONCE // len(jacobian_basis(batch.element)), _ELEMENTS_AT_ONCE)
        findings = [verdicts.findings]
        for start in range(0, len(batch.cells), step):
            cells = batch.cells[start : start + step]
            if cells.view(np.uint64).max() >= len(batch.points):
                raise missing_point_error()
            with np.errstate(all="ignore"):
                part = _decide(batch, _gather(batch.points, cells))
            for whole, piece in zip(verdicts.arrays, part.arrays, strict=True):
                whole[start : start + step] = piece
            findings.append(kept_findings(batch, part.findings, start))
            verdicts.loose += part.loose
            advance(len(cells))
        verdicts.findings = np.concatenate(findings)
        return verdicts


def _gather(points: Floats, cells: Ints) -> Floats:
    """(nodes, coordinates, n)."""
    # `take` is the faster, but would copy all of a strided array each time.
    nodes = points.take(cells.T, axis=0) if points.flags.c_contiguous else points[cells.T]
    return np.ascontiguousarray(nodes.swapaxes(1, 2))


def coefficients_and_error(element: ElementType, nodes: Floats) -> tuple[Floats, Floats]:
    """(nodes, coordinates, n) to (members, n) coefficients and (n,) error; inf if out of range."""
    constants = limits.rounding(element)
    offsets = nodes - nodes[0]
    control = matrix_product(rounded_control_matrix(element), offsets)
    differences = [
        np.abs(control[c.head] - control[c.tail]).max(axis=0) for c in derivatives(element)
    ]
    sizes = constants.gain * np.max(differences, axis=0)
    direction = None
    if element.dimension == len(sizes):
        error = constants.coefficient * sizes.prod(axis=0)
    else:
        size = (sizes * np.roll(sizes, 1, axis=0) if element.dimension == 2 else sizes).sum(axis=0)
        direction = straight_direction(element, offsets)
        length = np.sqrt((direction * direction).sum(axis=0))
        direction = direction / length
        tilt = limits.DIRECTION_ERROR * (size / length + 1)
        error = np.where(
            length > limits.SHORTEST_DIRECTION, (constants.coefficient + 2.1 * tilt) * size, np.inf
        )
    unfold = (1 / jacobian_basis(element).multinomials).astype(np.float64)
    coefficients = folded_jacobian(element, control, direction) * unfold[:, None]
    largest = sizes.max(axis=0)
    usable = (largest > limits.SMALLEST) & (largest < limits.LARGEST)
    usable &= np.isfinite(coefficients.sum(axis=0) + error)
    coefficients[:, ~usable] = 0
    return coefficients, np.where(usable, error + limits.UNDERFLOW, np.inf)


def _decide(batch: Batch, nodes: Floats) -> Verdicts:
    element, basis = batch.element, jacobian_basis(batch.element)
    step = max(_PRODUCT_SIZE // len(basis), 256)
    parts = [
        coefficients_and_error(element, nodes[..., start : start + step])
        for start in range(0, nodes.shape[2], step)
    ]
    coefficients, error = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    if batch.bounds:
        _bound_componentwise(batch, nodes, coefficients, error)
    corners = coefficients[whole_cell(basis).corners]
    j_min = np.array([coefficients.min(axis=0) - error, corners.min(axis=0) + error]).T
    j_max = np.array([corners.max(axis=0) - error, coefficients.max(axis=0) + error]).T
    findings = np.zeros(len(error), FINDING)
    findings["row"] = np.arange(len(error))

    rows = np.flatnonzero(np.isfinite(error) & (batch.bounds | (j_min[:, 0] <= 0)))
    coefficients, error = coefficients.take(rows, axis=1), error[rows]
    tolerance = batch.tolerance if batch.bounds else None
    low, high = largest_magnitude(j_min[rows], j_max[rows])
    error += limits.rounding(element).subdivision * high
    goal = Goal(error, tolerance, low, -2 * error, -2 * error)
    top = minimise(basis, -coefficients, goal)
    j_max[rows] = np.stack([-top.high - error, error - top.low], axis=1)

    low, high = largest_magnitude(j_min[rows], j_max[rows])
    shallow = 2 * error - DEGENERATE_DEPTH * (1 - 2 * MARGIN) * low
    deep = -2 * error - DEGENERATE_DEPTH * (1 + 2 * MARGIN) * high
    goal = Goal(error, tolerance, low, shallow, deep)
    bottom = minimise(basis, coefficients, goal, placed=j_min[rows, 0] <= error)
    j_min[rows] = np.stack([bottom.low - error, bottom.high + error], axis=1)
    findings["at"][rows], findings["jacobian"][rows] = bottom.at, bottom.high

    _prove_zero_corners(element, nodes, j_min, j_max, findings)
    status = classify(j_min, j_max)
    largest = largest_magnitude(j_min, j_max)[1]
    ratio = ratio_bound(j_min, j_max) if batch.bounds else findings["jacobian"] / largest
    findings["severity"] = np.where(status == UNSETTLED, np.inf, ratio)
    findings = findings[status != Status.valid]
    if not batch.bounds:
        return Verdicts(status, None, None, None, findings)
    width = np.maximum(np.diff(j_min), np.diff(j_max))[:, 0]
    wide = width > batch.tolerance * largest
    loose = np.count_nonzero(wide & (status != UNSETTLED))
    return Verdicts(status, j_min, j_max, ratio, findings, int(loose))


def _bound_componentwise(batch: Batch, nodes: Floats, coefficients: Floats, error: Floats) -> None:
    """Where rounding would blur the intervals, take the coefficients from exact gradients."""
    element, basis = batch.element, jacobian_basis(batch.element)
    largest = np.abs(coefficients[whole_cell(basis).corners]).max(axis=0)
    rows = np.flatnonzero(np.isfinite(error) & (4 * error > batch.tolerance * largest))
    tables = integer_gradients(element) if len(rows) else None
    if tables is None or element.dimension < nodes.shape[1]:
        return
    gradients = exact_sums(tables[0], nodes[..., rows]) * tables[1][:, None, None]
    ends = np.cumsum([len(column.basis) for column in derivatives(element)])[:-1]
    multinomials = basis.multinomials.astype(np.float64)[:, None]
    values = folded_determinant(element, np.split(gradients, ends), None) / multinomials
    terms = folded_determinant(element, np.split(np.abs(gradients), ends), None, np.add)
    finer = limits.rounding(element).componentwise * (terms / multinomials).max(axis=0)
    better = finer + limits.UNDERFLOW < error[rows]
    coefficients[:, rows[better]] = values[:, better]
    error[rows[better]] = finer[better] + limits.UNDERFLOW


def _prove_zero_corners(
    element: ElementType, nodes: Floats, j_min: Floats, j_max: Floats, findings: np.ndarray
) -> None:
    """Where the sign of min J is in doubt, look for an edge whose tangent is exactly zero."""
    rows = np.flatnonzero((j_min[:, 0] <= 0) & (j_min[:, 1] > 0))
    if not len(rows) or not len(corner_tangents(element).at):
        return
    tangents = corner_tangents(element)
    vanishes = (exact_sums(tangents.weights, nodes[..., rows]) == 0).all(axis=1)
    proven = vanishes.any(axis=0)
    rows = rows[proven]
    j_min[rows, 1] = findings["jacobian"][rows] = 0
    j_max[rows, 0] = np.maximum(j_max[rows, 0], 0)
    findings["at"][rows] = tangents.at[vanishes.argmax(axis=0)[proven]]
