"""Shape functions, control points, F and J: the element algebra, for those who build on it.

`element` is a type name or an `ElementType`. `nodes` is (..., nodes, 2 or 3) in Gmsh's order, and
`reference` is (..., points, dimension) on the unit cell; leading axes broadcast. These are plain
double-precision values with no error bound: proofs come from `meshcert.check`.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from meshcert.arrays import Floats
from meshcert.elements.catalogue import ElementType, element_type, find_type
from meshcert.elements.cells import PYRAMID
from meshcert.elements.derivatives import derivatives, jacobian_basis
from meshcert.elements.products import folded_jacobian, rounded_control_matrix, straight_direction
from meshcert.elements.spaces import control_basis
from meshcert.errors import MeshError

_VALUES_AT_ONCE = 1 << 20


def shape_functions(element: ElementType | str, reference: ArrayLike) -> Floats:
    """(..., nodes) values at (..., dimension) reference points."""
    element = checkable_type(element)
    values = control_basis(element).evaluate(_polynomial_coordinates(element, reference))
    return values @ rounded_control_matrix(element)


def shape_gradients(element: ElementType | str, reference: ArrayLike) -> Floats:
    """(..., nodes, dimension) gradients; at a pyramid's apex, the limit along its axis."""
    element = checkable_type(element)
    at = _polynomial_coordinates(element, reference)
    columns = [
        column.basis.evaluate(at) @ matrix
        for column, matrix in zip(derivatives(element), gradient_matrices(element), strict=True)
    ]
    if element.cell is PYRAMID:
        columns[2] += at[..., :1] * columns[0] + at[..., 1:2] * columns[1]
    return np.stack(columns, axis=-1)


@cache
def gradient_matrices(element: ElementType) -> tuple[Floats, ...]:
    """For each of `derivatives(element)`, the matrix from nodes to its Bernstein coefficients."""
    control = rounded_control_matrix(element)
    return tuple(
        column.gains[:, None] * (control[column.head] - control[column.tail])
        for column in derivatives(element)
    )


@cache
def equispaced_matrix(element: ElementType) -> Floats:
    """From the nodes to the equispaced nodes of the same map."""
    if element.basis == "equispaced":
        return np.eye(element.node_count)
    return shape_functions(element, element.in_basis("equispaced").reference_nodes)


def control_points(element: ElementType | str, nodes: ArrayLike) -> Floats:
    """(..., control points, coordinates), in the order of `control_basis(element)`."""
    element = checkable_type(element)
    x = node_array(element, nodes)
    return x[..., :1, :] + rounded_control_matrix(element) @ (x - x[..., :1, :])


def complete(element: ElementType | str, nodes: ArrayLike) -> tuple[str, Floats]:
    """The name and nodes of the complete element that has the same map F."""
    element = checkable_type(element)
    x = node_array(element, nodes)
    full = element if element.complete else find_type(element.cell, element.order)
    added = map_points(element, x, full.reference_nodes[element.node_count :])
    return full.name, np.concatenate([x, added], axis=-2)


def map_points(element: ElementType | str, nodes: ArrayLike, reference: ArrayLike) -> Floats:
    """F: (..., points, coordinates)."""
    element = checkable_type(element)
    x, at = _nodes_and_points(element, nodes, reference)
    weights = shape_functions(element, at)
    return x[..., :1, :] + weights @ (x - x[..., :1, :])


def jacobian_matrix(element: ElementType | str, nodes: ArrayLike, reference: ArrayLike) -> Floats:
    """The gradient of F: (..., points, coordinates, dimension)."""
    element = checkable_type(element)
    x, at = _nodes_and_points(element, nodes, reference)
    offsets = np.swapaxes(x - x[..., :1, :], -1, -2)
    return offsets[..., None, :, :] @ shape_gradients(element, at)


def jacobian(element: ElementType | str, nodes: ArrayLike, reference: ArrayLike) -> Floats:
    """J: (..., points), signed as in `jacobian_coefficients`."""
    element = checkable_type(element)
    x, at = _nodes_and_points(element, nodes, reference)
    basis, coefficients = jacobian_basis(element), jacobian_coefficients(element, x)[..., None]
    at = _polynomial_coordinates(element, at)
    parts = np.array_split(at, at.shape[-2] * len(basis) // _VALUES_AT_ONCE + 1, axis=-2)
    return np.concatenate([(basis.evaluate(part) @ coefficients)[..., 0] for part in parts], -1)


def jacobian_coefficients(element: ElementType | str, nodes: ArrayLike) -> Floats:
    """(..., members) Bernstein coefficients of J, in the order of `jacobian_basis(element)`.

    A triangle or quadrilateral with two coordinates is signed against +z, and with three against
    the normal of its straight element. A line is signed against its chord.
    """
    element = checkable_type(element)
    x = node_array(element, nodes)
    batch = np.moveaxis(x.reshape(-1, *x.shape[-2:]), 0, -1)
    batch = batch - batch[0]
    direction = None
    if element.dimension < x.shape[-1]:
        direction = straight_direction(element, batch)
        length = np.hypot.reduce(direction, axis=0)
        direction = direction / np.where(length > 0, length, 1)
    control = np.tensordot(rounded_control_matrix(element), batch, axes=1)
    folded = folded_jacobian(element, control, direction)
    coefficients: Floats = folded.T / jacobian_basis(element).multinomials.astype(np.float64)
    return coefficients.reshape(*x.shape[:-2], len(folded))


def checkable_type(element: ElementType | str) -> ElementType:
    element = element if isinstance(element, ElementType) else element_type(element)
    element.require_checkable()
    return element


def _reals(values: ArrayLike, what: str) -> Floats:
    try:
        return np.asarray(values).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise MeshError(f"the {what} must be a rectangular array of real numbers") from error


def _nodes_and_points(
    element: ElementType, nodes: ArrayLike, reference: ArrayLike
) -> tuple[Floats, Floats]:
    x, at = node_array(element, nodes), np.atleast_2d(_reals(reference, "reference points"))
    try:
        np.broadcast_shapes(x.shape[:-2], at.shape[:-2])
    except ValueError as error:
        raise MeshError(
            f"nodes of shape {x.shape} do not broadcast with reference points of shape {at.shape}"
        ) from error
    return x, at


def node_array(element: ElementType, nodes: ArrayLike) -> Floats:
    x = _reals(nodes, "nodes")
    widths = (3,) if element.dimension == 3 else (2, 3)
    if x.ndim < 2 or x.shape[-2] != element.node_count or x.shape[-1] not in widths:
        raise MeshError(
            f"the nodes of a {element.name} must have shape (..., {element.node_count}, "
            f"{' or '.join(map(str, widths))}), not {x.shape}"
        )
    return x


def _polynomial_coordinates(element: ElementType, reference: ArrayLike) -> Floats:
    """The coordinates in which F is a polynomial: (a, b, c) for a pyramid."""
    at = _reals(reference, "reference points").copy()
    if at.shape[-1:] != (element.dimension,):
        raise MeshError(
            f"reference points of a {element.name} must have shape (..., {element.dimension}), "
            f"not {at.shape}"
        )
    if element.cell is PYRAMID:
        width = 1 - at[..., 2:]
        at[..., :2] = np.where(width != 0, at[..., :2] / np.where(width != 0, width, 1), 0.5)
    return at
