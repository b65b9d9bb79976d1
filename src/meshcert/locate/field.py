"""`meshcert.interpolate`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshcert.device import as_given, one_call
from meshcert.elements import shape_functions
from meshcert.elements.catalogue import NodeBasis, Serendipity
from meshcert.errors import MeshError
from meshcert.formats import MeshLike, as_mesh
from meshcert.locate.search import locate
from meshcert.mesh import with_basis

_VALUES_AT_ONCE = 1 << 18


@one_call
def interpolate(
    mesh: MeshLike,
    values: ArrayLike,
    points: ArrayLike,
    *,
    tolerance: float = 0.0,
    serendipity: Serendipity = "symmetric",
    basis: NodeBasis = "equispaced",
) -> NDArray[Any]:
    """Evaluate a nodal field at points, with the shape functions of the elements that hold them.

    values: (nodes, ...) real or complex, one row for each row of `mesh.points`. On Bézier
        elements they are coefficients, as the points are.
    points, tolerance, serendipity, basis: as for `locate`.

    Returns (points, ...), with NaN for a point outside the mesh.
    """
    mesh = with_basis(as_mesh(mesh), basis)
    field = _field(values, len(as_given(mesh, "points")))
    found = locate(mesh, points, tolerance=tolerance, serendipity=serendipity)
    dtype = np.complex128 if field.dtype.kind == "c" else np.float64
    result = np.full((len(found), *field.shape[1:]), np.nan, dtype=dtype)
    for number in np.unique(found.block[found.inside]):
        block, held = mesh.blocks[number], np.flatnonzero(found.block == number)
        element = block.element(serendipity)
        step = max(_VALUES_AT_ONCE // (element.node_count * max(field[0].size, 1)), 1)
        for rows in np.split(held, range(step, len(held), step)):
            weights = shape_functions(element, found.reference[rows])
            nodal = field[block.cells[found.element[rows]]].astype(dtype)
            result[rows] = np.einsum("pn,pn...->p...", weights, nodal)
    return result


def _field(values: ArrayLike, count: int) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise MeshError("the values have masked entries; fill them, with NaN for instance")
    try:
        field = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise MeshError("the values must be a rectangular array of numbers") from error
    if field.dtype.kind not in "biufc":
        raise MeshError(f"the values must be numbers, not {field.dtype}")
    if field.shape[:1] != (count,):
        raise MeshError(
            f"the values must have a row for each of the mesh's {count} nodes, "
            f"not shape {field.shape}"
        )
    return field
