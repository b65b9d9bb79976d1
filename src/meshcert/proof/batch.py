"""What every back end takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Bytes, Floats, Ints
from meshcert.elements import ElementType
from meshcert.errors import MeshError

# The status of an element that doubles could not decide. It never leaves `certify`.
UNSETTLED = 5

# One for each element that is not proven valid: a point of the cell (collapsed coordinates for a
# pyramid), J there, and a severity: the ratio, or without bounds an estimate of it. The kernels
# write this layout.
FINDING = np.dtype([("row", "i8"), ("at", "f8", 3), ("jacobian", "f8"), ("severity", "f8")])

Advance = Callable[[int], None]


@dataclass(frozen=True, eq=False)
class Batch:
    """Elements of one type. With (n, 2) points they are signed against +z.

    For the cuda back end, `points` and `cells` may be `OnDevice`, which only rows can index.
    In `uploads` a device keeps its copy of the points; the batches of one check share it.
    With `keep`, a back end may drop all findings but that many of the most severe.
    """

    element: ElementType
    points: Floats
    cells: Ints
    bounds: bool
    tolerance: float
    threads: int | None = None
    uploads: dict[int, Any] = field(default_factory=dict)
    keep: int | None = None


@dataclass(eq=False)
class Verdicts:
    """Results in element order; `findings` are sorted by row.

    `loose` counts the elements whose intervals are wider than asked.
    """

    status: Bytes
    j_min: Floats | None
    j_max: Floats | None
    ratio: Floats | None
    findings: NDArray[Any]
    loose: int = 0

    @staticmethod
    def allocate(count: int, bounds: bool) -> "Verdicts":
        status, findings = np.full(count, UNSETTLED, dtype=np.uint8), np.empty(0, FINDING)
        if not bounds:
            return Verdicts(status, None, None, None, findings)
        # One allocation, since NumPy asks for huge pages only from 4 MB on.
        j_min, j_max, ratio = np.split(np.empty(5 * count), [2 * count, 4 * count])
        return Verdicts(status, j_min.reshape(-1, 2), j_max.reshape(-1, 2), ratio, findings)

    @property
    def arrays(self) -> list[NDArray[Any]]:
        """Those that have a row for each element."""
        return [a for a in (self.status, self.j_min, self.j_max, self.ratio) if a is not None]

    def overwrite(self, rows: Ints, better: "Verdicts") -> None:
        """Take `better` as the results for `rows`."""
        for own, new in zip(self.arrays, better.arrays, strict=True):
            own[rows] = new
        moved = better.findings.copy()
        moved["row"] = rows[moved["row"]]
        merged = np.concatenate([self.findings[~np.isin(self.findings["row"], rows)], moved])
        self.findings = merged[np.argsort(merged["row"], kind="stable")]
        self.loose += better.loose


class Backend(Protocol):
    """Computes in doubles, and marks what they cannot decide as UNSETTLED."""

    @property
    def name(self) -> str: ...

    @property
    def device(self) -> str:
        """What it runs on, in words."""

    def run(self, batch: Batch, advance: Advance) -> Verdicts:
        """`advance` is called, on the calling thread, with each count of elements finished."""


def least_rows(values: Floats, count: int) -> Ints:
    """Rows of the least values, in order; of equal ones, the first."""
    rows = np.arange(min(len(values), count))
    if len(values) > count:
        level = np.partition(values, count)[count]
        below = np.flatnonzero(values < level)
        rows = np.append(below, np.flatnonzero(values == level)[: count - len(below)])
    return rows[np.argsort(values[rows], kind="stable")]


def kept_findings(batch: Batch, findings: NDArray[Any], first_row: int) -> NDArray[Any]:
    """A copy of those worth keeping from a slice of the batch, with the batch's row numbers."""
    if batch.keep is None or len(findings) <= batch.keep:
        kept = findings.copy()
    else:
        kept = findings[np.sort(least_rows(findings["severity"].copy(), batch.keep))]
    kept["row"] += first_row
    return kept


def no_progress(count: int) -> None:
    """An `Advance` for work that nobody watches."""


def missing_point_error() -> MeshError:
    return MeshError("a cell names a point that is missing")
