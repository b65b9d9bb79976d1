"""Cells whose file does not settle their type or their node order."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.elements.catalogue import element_type, element_types
from meshcert.elements.cells import Cell

# An element type, and the permutation with ours = theirs[:, permutation].
Reading: TypeAlias = tuple[str, Ints]

_SAMPLE = 500


def in_gmsh_order(cell: Cell, node_count: int) -> list[Reading]:
    """The types with this many nodes: a complete and a reduced one can tie, as `quad16` does."""
    types = [t for t in element_types() if t.cell is cell and t.node_count == node_count]
    return [(t.name, np.arange(node_count)) for t in sorted(types, key=lambda t: not t.complete)]


def sample(rows: NDArray[Any]) -> NDArray[Any]:
    """Enough of them, evenly spread, to tell what most are like."""
    return rows[:: len(rows) // _SAMPLE + 1]


def best_fit(readings: Sequence[Reading], points: Floats, cells: NDArray[Any]) -> Reading:
    """The reading in which most cells come nearest to an affine map; the first, on a tie.

    One holds for all the cells, so that a cell ordered against the others stays invalid.
    """
    if len(readings) == 1 or not len(points) or not len(cells):
        return readings[0]
    # A missing node is the builder's to report.
    nodes = points.take(sample(cells), axis=0, mode="clip")
    misfits = []
    with np.errstate(all="ignore"):
        nodes = nodes - nodes[:, :1]
        for type, permutation in readings:
            lattice = np.array(element_type(type).lattice, float)
            affine = np.linalg.qr(np.column_stack([np.ones(len(lattice)), lattice]))[0]
            ordered = nodes[:, permutation]
            misfits.append(((ordered - affine @ (affine.T @ ordered)) ** 2).sum(axis=(1, 2)))
    return readings[int(np.bincount(np.argmin(misfits, axis=0)).argmax())]
