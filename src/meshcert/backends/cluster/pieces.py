"""What travels to a worker, and what the worker does with it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import meshcert
from meshcert.arrays import Floats, Ints
from meshcert.backends import Batch, Verdicts, backend_for_call, backend_notes, certify
from meshcert.elements.catalogue import NodeBasis, Serendipity, element_type
from meshcert.errors import BackendError
from meshcert.mesh import Note
from meshcert.proof.batch import missing_point_error

# Marking the points in use beats sorting them, unless they are this thinly spread.
_SPARSE = 32


@dataclass(frozen=True, eq=False)
class Piece:
    """Some elements of a batch, with only the points that they use."""

    version: str
    type: str
    serendipity: Serendipity
    basis: NodeBasis
    points: Floats
    cells: NDArray[np.int32]
    bounds: bool
    tolerance: float
    threads: int | None


def cut(batch: Batch, rows: slice) -> Piece:
    used, cells = _renumber(batch.cells[rows], len(batch.points))
    return Piece(
        version=meshcert.__version__,
        type=batch.element.name,
        serendipity=batch.element.serendipity,
        basis=batch.element.basis,
        points=batch.points.take(used, axis=0),
        cells=cells,
        bounds=batch.bounds,
        tolerance=batch.tolerance,
        threads=batch.threads,
    )


def _renumber(cells: Ints, point_count: int) -> tuple[Ints, NDArray[np.int32]]:
    """The points that `cells` name, and the cells as indices into those."""
    low, high = int(cells.min()), int(cells.max())
    if low < 0 or high >= point_count:
        raise missing_point_error()
    if high - low > _SPARSE * cells.size:
        used, inverse = np.unique(cells, return_inverse=True)
        return used, inverse.reshape(cells.shape).astype(np.int32)
    shifted = cells - low
    marked = np.zeros(high - low + 1, dtype=bool)
    marked[shifted] = True
    used = np.flatnonzero(marked)
    numbers = np.empty(len(marked), dtype=np.int32)
    numbers[used] = np.arange(len(used))
    return used + low, numbers.take(shifted)


def certify_piece(piece: Piece, backend: str) -> tuple[str, tuple[Note, ...], Verdicts]:
    """On a worker: the name of what ran, its notes, and verdicts of which none is unsettled."""
    if piece.version != meshcert.__version__:
        raise BackendError(
            f"a worker has meshcert {meshcert.__version__}, and this check needs {piece.version}"
        )
    engine = backend_for_call(backend, long_lived=True)
    element = element_type(piece.type, piece.serendipity, piece.basis)
    cells = piece.cells.astype(np.int64)
    # Dask already runs one piece on each thread of a worker.
    batch = Batch(element, piece.points, cells, piece.bounds, piece.tolerance, piece.threads or 1)
    verdicts = certify(engine, batch)
    return engine.name, backend_notes(engine), verdicts
