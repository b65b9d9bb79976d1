"""How a measure is spread over a mesh."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats
from meshcert.quality import MEASURES

_PERCENTS = (1, 5, 25, 50, 75, 95, 99)
_BINS = 20


@dataclass(frozen=True)
class Statistics:
    """Of the `count` elements for which a measure is defined and finite; None if there is none.

    percentiles: by the percentage as text, such as "50".
    histogram: `counts[i]` values lie from `edges[i]` to `edges[i + 1]`.
    """

    count: int
    min: float | None
    max: float | None
    mean: float | None
    percentiles: dict[str, float]
    histogram: dict[str, list[float]]


class LazyStatistics(Mapping[str, Statistics]):
    """By measure, on first use: a percentile costs more than a verdict."""

    def __init__(self, blocks: Sequence[Mapping[str, Floats]]) -> None:
        self._blocks = blocks
        self._known: dict[str, Statistics] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._blocks[0] if self._blocks else ())

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __getitem__(self, name: str) -> Statistics:
        if name not in list(iter(self)):
            raise KeyError(name)
        if name not in self._known:
            values = np.concatenate([b[name][np.isfinite(b[name])] for b in self._blocks])
            self._known[name] = _describe(values, MEASURES[name].range)
        return self._known[name]

    def __repr__(self) -> str:
        return repr(dict(self))


def _describe(values: Floats, usual: tuple[float, float] | None) -> Statistics:
    if not len(values):
        return Statistics(0, None, None, None, {}, {"edges": [], "counts": []})
    values.sort()
    least, most = float(values[0]), float(values[-1])
    low, high = (min(least, usual[0]), max(most, usual[1])) if usual else (least, most)
    steps = np.linspace(0, 1, _BINS + 1 if low < high else 2)
    edges = np.maximum.accumulate(np.clip(low * (1 - steps) + high * steps, low, high))
    counts = np.diff(np.searchsorted(values, edges[1:-1]), prepend=0, append=len(values))
    ranks = (len(values) - 1) * np.array(_PERCENTS) / 100
    below, above, part = (
        values[np.floor(ranks).astype(int)],
        values[np.ceil(ranks).astype(int)],
        ranks % 1,
    )
    percentiles = np.clip(below * (1 - part) + above * part, below, above).tolist()
    return Statistics(
        count=len(values),
        min=least,
        max=most,
        mean=min(max(float((values / len(values)).sum()), least), most),
        percentiles=dict(zip(map(str, _PERCENTS), percentiles, strict=True)),
        histogram={"edges": edges.tolist(), "counts": counts.tolist()},
    )
