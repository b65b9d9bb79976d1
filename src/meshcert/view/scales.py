"""A measure cut into bins, which serve the colours, the histogram and the threshold alike."""

import math
from typing import Any

import numpy as np

from meshcert.arrays import Bytes, Floats, Ints
from meshcert.proof.batch import least_rows
from meshcert.quality import MEASURES

BINS = 200
UNDEFINED = 255
# Positive values that span more than this factor get a logarithmic scale.
_WIDE = 100


def binned(name: str, values: Floats) -> tuple[dict[str, Any], Bytes]:
    """The scale, and each value's bin: `edges[bin] <= value < edges[bin + 1]`.

    The first and the last bin are open-ended.
    """
    edges, logarithmic = _edges(values[np.isfinite(values)], MEASURES[name].range)
    bins = np.searchsorted(edges[1:-1], values, side="right").astype(np.uint8)
    bins[np.isnan(values)] = UNDEFINED
    counts = np.bincount(bins, minlength=BINS)[:BINS]
    return {"edges": edges, "logarithmic": logarithmic, "counts": counts.tolist()}, bins


def worst(name: str, values: Floats, count: int) -> Ints:
    """The worst elements, in order. Of a plain quantity, the least."""
    defined = np.flatnonzero(~np.isnan(values))
    sign = -1 if MEASURES[name].higher_is_better is False else 1
    return defined[least_rows(sign * values[defined], count)]


def _edges(values: Floats, bounds: tuple[float, float] | None) -> tuple[Floats, bool]:
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    logarithmic = bounds is None and 0 < low * _WIDE < high
    if bounds is not None:
        low, high = bounds[0] if low < 0 else 0.0, bounds[1]
    elif not logarithmic:
        low, high = _round_ends(low, high)
    steps = np.linspace(0, 1, BINS + 1)
    edges = np.geomspace(low, high, BINS + 1) if logarithmic else low * (1 - steps) + high * steps
    # The page prints an edge as its threshold, so each is a short decimal.
    digits = 3 if logarithmic else 6
    edges[np.abs(edges) < (0 if logarithmic else 1e-9 * high - 1e-9 * low)] = 0
    return np.array([float(f"{edge:.{digits}g}") for edge in edges]), logarithmic


def _round_ends(low: float, high: float) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    if not 1e-300 < size < 1e300:
        return (0.0, 1.0) if size == 0 else (low, high)
    unit = 10.0 ** math.floor(math.log10(max(high - low, size / 10) / 2))
    return math.floor(low / unit) * unit, (math.floor(high / unit) + 1) * unit
