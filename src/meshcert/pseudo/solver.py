"""−div(A∇u) = f, with u given on the boundary: problem (13) of RR-6572.

Each datum is a constant, or a function of points (m, d) that gives a value for each.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from meshcert.arrays import Floats
from meshcert.device import one_call
from meshcert.errors import OptionError
from meshcert.formats import as_mesh
from meshcert.mesh import Mesh
from meshcert.pseudo.domain import Domain, Piece, require_conforming
from meshcert.pseudo.element import reals
from meshcert.pseudo.geometry import determinant

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Field: TypeAlias = ArrayLike | Callable[[Floats], ArrayLike]


@one_call
def assemble(
    mesh: Mesh, *, source: Field = 0.0, coefficient: Field = 1.0, space: str = "pseudo"
) -> "tuple[csr_array, Floats]":
    """The stiffness matrix and the load, with a row for each point and no boundary condition.

    `source` is f. `coefficient` is A: a positive number or a symmetric positive definite matrix.
    """
    return _assemble(Domain.of(mesh), source, coefficient, space)


@one_call
def solve(
    mesh: Mesh,
    *,
    source: Field = 0.0,
    coefficient: Field = 1.0,
    boundary: Field = 0.0,
    space: str = "pseudo",
) -> Floats:
    """u at each point of the mesh; NaN at those that no element uses."""
    domain = Domain.of(mesh)
    require_conforming(as_mesh(mesh))
    fixed = domain.boundary()
    free = np.setdiff1d(domain.block.cells, fixed)
    values = np.full(len(domain.points), np.nan)
    values[fixed] = _sample(boundary, "boundary", domain.points[fixed], ())
    matrix, load = _assemble(domain, source, coefficient, space)
    if len(free):
        rows = matrix[free]
        right = load[free] - rows[:, fixed] @ values[fixed]
        values[free] = _solve_definite(rows[:, free], right, domain.points.shape[1])
    return values


@one_call
def error_norms(
    mesh: Mesh, values: ArrayLike, *, exact: Field, gradient: Field, space: str = "pseudo"
) -> tuple[float, float]:
    """The L² norm and the broken H¹ seminorm of the nodal `values` less an exact solution."""
    domain = Domain.of(mesh)
    nodal = reals(values, "the values")
    if nodal.shape != (len(domain.points),):
        raise OptionError(f"the values must have shape ({len(domain.points)},), not {nodal.shape}")
    l2 = h1 = 0.0
    for piece in domain.pieces(space):
        own, x = nodal[piece.cells], piece.points
        gap = np.einsum("nqv,nv->nq", piece.basis.values(x), own) - _sample(exact, "exact", x, ())
        slope = (own[:, None, None] @ piece.basis.gradients(x))[:, :, 0]
        slope -= _sample(gradient, "gradient", x, x.shape[-1:])
        l2 += np.vdot(piece.weights, gap**2)
        h1 += np.einsum("nq,nqd,nqd->", piece.weights, slope, slope)
    return float(np.sqrt(l2)), float(np.sqrt(h1))


def _assemble(
    domain: Domain, source: Field, coefficient: Field, space: str
) -> "tuple[csr_array, Floats]":
    from scipy.sparse import coo_array

    matrices, loads = [], []
    for piece in domain.pieces(space):
        gradients = piece.basis.gradients(piece.points)
        count, _, vertices, _ = gradients.shape
        tests, fluxes = (
            one.swapaxes(1, 2).reshape(count, vertices, -1)
            for one in (gradients, _weighted_fluxes(coefficient, piece, gradients))
        )
        matrices.append(tests @ fluxes.mT)
        density = piece.weights * _sample(source, "source", piece.points, ())
        loads.append(density[:, None] @ piece.basis.values(piece.points))
    cells, size = domain.block.cells, len(domain.points)
    rows, columns = (a.ravel() for a in np.broadcast_arrays(cells[:, :, None], cells[:, None]))
    matrix = coo_array((np.concatenate(matrices).ravel(), (rows, columns)), shape=(size, size))
    load = np.bincount(cells.ravel(), np.concatenate(loads).ravel(), minlength=size)
    return matrix.tocsr(), load.astype(np.float64)


def _weighted_fluxes(coefficient: Field, piece: Piece, gradients: Floats) -> Floats:
    """A∇p times the quadrature's weights."""
    dimension = gradients.shape[-1]
    a = _sample(coefficient, "coefficient", piece.points, (), (dimension, dimension))
    if a.ndim == 2:
        definite = a > 0
        fluxes: Floats = gradients * (a * piece.weights)[..., None, None]
    else:
        unit = a / np.abs(a).max(axis=(2, 3), keepdims=True).clip(np.finfo(float).tiny)
        definite = np.abs(unit - unit.mT).max(axis=(2, 3)) <= 1e-10
        for minor in (unit[..., 0, 0], determinant(unit[..., :2, :2]), determinant(unit)):
            definite &= minor > 0
        fluxes = gradients @ (a * piece.weights[..., None, None])
    if not definite.all():
        row, point = np.argwhere(~definite)[0]
        raise OptionError(
            f"coefficient must be symmetric and positive definite, "
            f"but in element {piece.ids[row]} it is {a[row, point].tolist()}"
        )
    return fluxes


def _sample(field: Field, name: str, points: Floats, *shapes: tuple[int, ...]) -> Floats:
    """The field at points (..., d), where one value has one of `shapes`."""
    flat = points.reshape(-1, points.shape[-1])
    allowed = list(shapes)
    if callable(field):
        field = field(flat.copy())
        allowed = [(len(flat), *shape) for shape in shapes] + allowed
    values = reals(field, name)
    if values.shape not in allowed:
        raise OptionError(
            f"{name} must have shape {' or '.join(map(str, allowed))}, not {values.shape}"
        )
    shape = values.shape if values.shape in shapes else values.shape[1:]
    values = np.broadcast_to(values, (len(flat), *shape))
    if not np.isfinite(values).all():
        row = np.argwhere(~np.isfinite(values))[0, 0]
        raise OptionError(f"{name} is not finite at {flat[row].tolist()}")
    return values.reshape(*points.shape[:-1], *shape)


def _solve_definite(matrix: "csr_array", right: Floats, dimension: int) -> Floats:
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import cg, splu

    solution: Floats
    # Factors fill in heavily in space, so there they are the last resort.
    if dimension == 3 and len(right) > 2000:
        scale = diags_array(matrix.diagonal() ** -0.5)
        solution, failed = cg(scale @ matrix @ scale, scale @ right, rtol=1e-13, maxiter=5000)
        if not failed:
            solution = scale @ solution
            return solution
    factors = splu(
        matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    solution = factors.solve(right)
    return solution
