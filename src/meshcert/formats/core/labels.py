"""Groups from a number on each element or node, such as a material."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Ints
from meshcert.formats.core.records import rows_by_value

# Some tools put a serial number where a label belongs.
MOST_LABELS = 10_000


def whole_numbers(values: NDArray[Any]) -> NDArray[Any] | None:
    """`values` as integers of some width, or None if one has a fraction."""
    if values.dtype.kind != "f":
        return values
    with np.errstate(invalid="ignore"):
        integers = values.astype(np.int64)
        return integers if (integers == values).all() else None


def label_groups(prefix: str, values: NDArray[Any]) -> dict[str, Ints]:
    """Groups with names such as "Material 3". The label 0 stands for none."""
    return {f"{prefix} {label}": rows for label, rows in rows_by_label(values).items() if label}


def rows_by_label(values: NDArray[Any]) -> dict[int, Ints]:
    """The rows that bear each label; none if the values are fractions or too many to be labels."""
    labels = whole_numbers(values)
    if labels is None or not len(labels):
        return {}
    if int(labels.max()) - int(labels.min()) >= MOST_LABELS:
        ordered = np.sort(labels)
        if np.count_nonzero(ordered[1:] != ordered[:-1]) >= MOST_LABELS:
            return {}
    return dict(rows_by_value(labels))
