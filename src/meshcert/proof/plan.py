"""All the tables that the kernels need for one type, packed into two arrays."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType
from meshcert.elements.bernstein import Basis
from meshcert.elements.cells import HEX, PRISM
from meshcert.elements.derivatives import derivatives, jacobian_basis
from meshcert.elements.products import product_index, rounded_control_matrix
from meshcert.proof.faces import (
    MASKS,
    Face,
    Table,
    all_faces,
    mask_bits,
    vertex_vectors,
    whole_cell,
)
from meshcert.proof.packing import Singles, packed
from meshcert.proof.patch_shapes import patch_shapes
from meshcert.proof.rounding import MAX_DEPTH, rounding
from meshcert.proof.straight import offsets
from meshcert.proof.tangents import corner_tangents, integer_gradients

# The orders for which native/lanes.cpp multiplies whole rows in registers.
_ROW_ORDERS = (2, 3, 4)


class Counter(IntEnum):
    """What the kernels count."""

    findings = 0
    loose = 1
    missing = 2
    queued = 3
    taken = 4


@dataclass(frozen=True, eq=False)
class Plan:
    """The kernels' `struct Plan` is generated from these fields: one accessor each.

    A sparse matrix is three fields: `x_start` (rows + 1), `x_node` and `x_weight`.
    """

    dimension: int
    vertices: int
    nodes: int
    controls: int
    gradients: int
    areas: int
    coefficients: int
    # Lengths, in doubles: of one element's intermediate results, of a search's stack, and of all
    # that the verdict on one element may use.
    work_size: int
    arena_size: int
    scratch_size: int

    control_start: Ints
    control_node: Ints
    control_weight: Floats
    head: Ints
    tail: Ints
    gradient_weight: Floats
    cross_start: Ints
    cross_pairs: Ints
    dot_start: Ints
    dot_pairs: Ints
    row_order: int
    row_cross_start: Ints
    row_cross_pairs: Ints
    row_dot_start: Ints
    row_dot_pairs: Ints
    unfold: Floats

    gain: float
    coefficient_error: float
    subdivision_error: float
    componentwise_error: float

    cell_mask: int
    axes: Ints
    corner_count: int
    corners: Ints
    corner_at: Floats
    faces: Ints

    tangents: int
    tangent_start: Ints
    tangent_node: Ints
    tangent_weight: Floats
    tangent_at: Floats
    tangent_coefficient: Ints
    has_integer_gradients: int
    integer_start: Ints
    integer_node: Ints
    integer_weight: Floats
    integer_scale: Floats

    fits_single: int
    single_control_weight: Singles
    single_gradient_weight: Singles
    single_unfold: Singles
    single_gain: np.float32
    single_coefficient_error: np.float32

    offsets: int
    offset_start: Ints
    offset_node: Ints
    offset_weight: Floats
    offset_gain: float
    offset_error: float

    patch_shapes: Ints

    @cached_property
    def packed(self) -> tuple[NDArray[np.int32], Floats]:
        return packed(self)


@cache
def plan(element: ElementType, coordinates: int) -> Plan:
    basis, columns = jacobian_basis(element), derivatives(element)
    control, constants = rounded_control_matrix(element), rounding(element)
    cell = whole_cell(basis)
    tangents, integer = corner_tangents(element), integer_gradients(element)
    gradients = sum(len(column.basis) for column in columns)
    areas = len(columns[0].basis.times(columns[1].basis)) if len(columns) > 1 else 0
    work_size = len(basis) + coordinates * (element.node_count + len(control) + gradients + areas)
    # Low orders may go to the full depth, as rounded quarter-point elements need.
    arena_size = max(96 * len(basis), min(2 * MAX_DEPTH * len(basis), 1 << 16))
    row_order = (
        element.order if element.cell in (HEX, PRISM) and element.order in _ROW_ORDERS else 0
    )
    gradient_weight = np.concatenate([column.weights for column in columns]).astype(np.float64)
    unfold = (1 / basis.multinomials).astype(np.float64)
    single = constants.single if element.dimension == coordinates else np.inf
    straight = offsets(element, coordinates)
    return Plan(
        dimension=element.dimension,
        vertices=len(element.cell.vertices),
        nodes=element.node_count,
        controls=len(control),
        gradients=gradients,
        areas=areas,
        coefficients=len(basis),
        work_size=work_size,
        arena_size=arena_size,
        scratch_size=len(basis) + arena_size + work_size,
        **_sparse("control", control),
        head=np.concatenate([column.head for column in columns]),
        tail=np.concatenate([column.tail for column in columns]),
        gradient_weight=gradient_weight,
        **_products("", element, coordinates, by_rows=False),
        row_order=row_order,
        **_products("row_", element, coordinates, by_rows=bool(row_order)),
        unfold=unfold,
        gain=constants.gain,
        coefficient_error=constants.coefficient,
        subdivision_error=constants.subdivision,
        componentwise_error=constants.componentwise,
        fits_single=int(single < np.inf),
        single_control_weight=control[control != 0].astype(np.float32),
        single_gradient_weight=gradient_weight.astype(np.float32),
        single_unfold=unfold.astype(np.float32),
        single_gain=np.float32(constants.gain),
        single_coefficient_error=np.float32(single),
        offsets=len(straight.weights),
        **_sparse("offset", straight.weights),
        offset_gain=straight.gain,
        offset_error=straight.error,
        cell_mask=cell.mask,
        axes=np.array(basis.axes),
        corner_count=len(cell.corners),
        corners=cell.corners,
        corner_at=mask_bits(cell.support[cell.corners], basis) @ vertex_vectors(basis),
        faces=_faces(basis),
        patch_shapes=patch_shapes(basis),
        tangents=len(tangents.at),
        **_sparse("tangent", tangents.weights),
        tangent_at=tangents.at,
        tangent_coefficient=tangents.coefficient,
        has_integer_gradients=int(integer is not None),
        **_sparse("integer", integer[0] if integer else np.zeros((0, 0))),
        integer_scale=integer[1] if integer else np.zeros(0),
    )


def _sparse(name: str, matrix: Floats) -> dict[str, Any]:
    rows, nodes = np.nonzero(matrix)
    start = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return {f"{name}_start": start, f"{name}_node": nodes, f"{name}_weight": matrix[rows, nodes]}


def _products(prefix: str, element: ElementType, coordinates: int, by_rows: bool) -> dict[str, Any]:
    """`struct Products` for the cross and the dot product, as far as the type has them."""
    bases = [column.basis for column in derivatives(element)]
    firsts = np.cumsum([0, *map(len, bases)])
    tables: list[tuple[NDArray[Any], ...]] = [(np.zeros(1, dtype=int), np.zeros(0, dtype=int))] * 2
    left = bases[0]
    for step, right in enumerate(bases[1:]):
        a, b = (np.arange(0, len(x), x.degrees[-1] + 1 if by_rows else 1) for x in (left, right))
        targets = product_index(left, right)[np.ix_(a, b)].ravel()
        order = np.argsort(targets, kind="stable").astype(np.int32)
        # In 32 bits and filled in place: the highest orders have ten million pairs.
        pairs = np.empty((len(order), 2), dtype=np.int32)
        pairs[:, 0] = (coordinates * a).astype(np.int32)[order // len(b)]
        pairs[:, 1] = (coordinates * (firsts[step + 1] + b)).astype(np.int32)[order % len(b)]
        counts = np.bincount(targets)
        tables[step] = (np.cumsum([0, *counts[counts > 0]]), pairs)
        left = left.times(right)
    names = ("cross_start", "cross_pairs", "dot_start", "dot_pairs")
    return {prefix + name: table for name, table in zip(names, tables[0] + tables[1], strict=True)}


def _faces(basis: Basis) -> Ints:
    """`struct Face` and `struct Cut` for every face; the first 64 entries find one by its mask."""
    table = Table(MASKS)
    add = table.add

    def add_cuts(face: Face) -> int:
        records = []
        for cut in face.cuts:
            neighbours = add(np.stack([cut.before, cut.after, cut.lean], axis=1))
            records += [cut.near, cut.far, neighbours, table.add_lines(cut)]
        return add(records)

    faces = all_faces(basis)
    for face in faces:
        rows_on = [0] * MASKS
        for smaller in faces:
            if not smaller.mask & ~face.mask and smaller.cuts:
                rows_on[smaller.mask] = add(face.rows_on(smaller.mask))
        sizes = [len(face), len(face.corners), len(face.cuts)]
        places = [add(face.support), add(face.corners), add_cuts(face), add(rows_on)]
        table[face.mask] = add(sizes, places)
    return np.array(table)
