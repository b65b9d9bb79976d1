"""From the verdicts of a check to its counts and gates."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from meshcert.arrays import Ints
from meshcert.proof.batch import least_rows
from meshcert.proof.status import INVALID, Status
from meshcert.report.model import Gate, Summary
from meshcert.report.statistics import LazyStatistics
from meshcert.report.verdicts import Checked


def summarise(
    checked: Sequence[Checked], skipped: Counter[str], unchecked: Counter[str]
) -> Summary:
    def zeros() -> Ints:
        return np.zeros(len(Status), dtype=np.int64)

    by_type: dict[str, Ints] = defaultdict(zeros)
    by_group: dict[str, Ints] = defaultdict(zeros)
    for one in checked:
        by_type[one.block.type] += one.counts
        for name, rows in one.block.groups.items():
            by_group[name] += np.bincount(one.verdicts.status[rows], minlength=len(Status))
    total = sum(by_type.values(), zeros()).tolist()
    accepted = sum(len(one.accepted) for one in checked)
    sizes = [np.fmax.reduce(one.measures["size"]) for one in checked if "size" in one.measures]
    return Summary(
        elements=sum(total),
        valid=total[Status.valid],
        invalid=sum(total[status] for status in INVALID) - accepted,
        undetermined=total[Status.undetermined],
        accepted=accepted,
        by_type=_named(by_type),
        by_group=_named(by_group),
        skipped=dict(skipped),
        unchecked=dict(unchecked),
        measures=LazyStatistics([one.measures for one in checked]),
        h=float(max(sizes)) if sizes else None,
    )


def gate(checked: Sequence[Checked], measure: str, threshold: float, limit: int) -> Gate:
    measured = below = 0
    worst: list[tuple[float, int]] = []
    for one in checked:
        values = one.measures[measure]
        failing = np.setdiff1d(np.flatnonzero(values < threshold), one.accepted, assume_unique=True)
        measured += int(np.count_nonzero(~np.isnan(values)))
        below += len(failing)
        rows = failing[least_rows(values[failing], limit)]
        worst += zip(values[rows].tolist(), one.block.ids[rows].tolist(), strict=True)
    ids = tuple(element for _, element in sorted(worst)[:limit])
    return Gate(measure, threshold, measured > 0 and below == 0, measured, below, ids)


def _named(counts: Mapping[str, Ints]) -> dict[str, dict[str, int]]:
    return {name: {s.name: int(n[s]) for s in Status} for name, n in counts.items() if n.any()}
