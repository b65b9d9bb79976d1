"""What the search needs to know of a reference cell.

Throughout this package the batch is the last axis, and sums over the other axes are written out.
BLAS and NumPy's reductions round differently for different batch sizes, which would let a point's
neighbours in the batch decide on which side of a face it falls.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meshcert.arrays import Floats
from meshcert.elements import ElementType
from meshcert.elements.bernstein import Basis
from meshcert.elements.cells import PYRAMID
from meshcert.elements.products import rounded_control_matrix
from meshcert.elements.spaces import control_basis

EPSILON = float(np.finfo(np.float64).eps)

# An element whose J is below this, relative to the volume of its box, is thin and slanted.
THIN = 0.01


@dataclass(frozen=True, eq=False)
class Shape:
    """An element type's tables.

    normals (facets, dimension), offsets (facets, 1): inside, normals @ reference + offsets >= 0.
    grid: (control points, dimension) where each lies in the coordinates in which F is polynomial.
    fit: (1 + dimension, control points) to the nearest affine map: its value at 0, its columns.
    anchor: the node from which the others are measured.
    rounding: bounds the error of computing F, relative to the element's extent.
    """

    basis: Basis
    collapsed: bool
    to_control: Floats
    normals: Floats
    offsets: Floats
    grid: Floats
    fit: Floats
    anchor: int
    rounding: float

    @property
    def centre(self) -> Floats:
        """(dimension, 1) a point well inside the cell."""
        centre: Floats = self.grid.mean(axis=0)[:, None]
        return from_cube(centre) if self.collapsed else centre

    def heights(self, reference: Floats) -> Floats:
        """(facets, n): how far inside each facet the points are."""
        return combine(self.normals[..., None], reference) + self.offsets


@cache
def shape_of(element: ElementType) -> Shape:
    element.require_checkable()
    basis, collapsed = control_basis(element), element.cell is PYRAMID
    axes = np.eye(element.dimension)
    far = [-axes[np.isin(basis.axes, group)].sum(axis=0) for group in basis.groups]
    if collapsed:
        far = [-axes[0] - axes[2], -axes[1] - axes[2]]
    grid = basis.steps / element.order
    positions = from_cube(grid.T).T if collapsed else grid
    to_control = rounded_control_matrix(element)
    return Shape(
        basis=basis,
        collapsed=collapsed,
        to_control=to_control,
        normals=np.vstack([axes, far]),
        offsets=np.repeat([0.0, 1.0], [len(axes), len(far)])[:, None],
        grid=grid,
        fit=np.linalg.pinv(np.column_stack([np.ones(len(grid)), positions])),
        # Measured from the apex, the control points that collapse onto it are exactly zero.
        anchor=4 if collapsed else 0,
        rounding=EPSILON * (16 + 2 * float(np.abs(to_control).sum(axis=1).max())),
    )


def from_cube(cube: Floats) -> Floats:
    """A pyramid's reference coordinates from the collapsed ones, (a, b, c)."""
    return np.concatenate([cube[:2] * (1 - cube[2]), cube[2:]])


def combine(matrix: Floats, vectors: Floats) -> Floats:
    """(rows, k, ...) times (k, ...), summed over k in one fixed order."""
    total: Floats = matrix[:, 0] * vectors[0]
    for k in range(1, len(vectors)):
        total += matrix[:, k] * vectors[k]
    return total


def adjugate(columns: Floats) -> tuple[Floats, Floats]:
    """The rows of det times the inverse, and det, of matrices (column, coordinate, n)."""
    rows = np.empty_like(columns)
    if len(columns) == 2:
        (a, b), (c, d) = columns
        rows[0, 0], rows[0, 1], rows[1, 0], rows[1, 1] = d, -c, -b, a
    else:
        for i in range(3):
            u, v = columns[i - 2], columns[i - 1]
            for j in range(3):
                np.subtract(u[j - 2] * v[j - 1], u[j - 1] * v[j - 2], out=rows[i, j])
    return rows, combine(rows[:1], columns[0])[0]
