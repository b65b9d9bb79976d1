"""The worst elements of a check, each with its witness."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.backends import Batch, Verdicts
from meshcert.device import as_given
from meshcert.elements import ElementType, map_points
from meshcert.elements.cells import PYRAMID
from meshcert.mesh import Block, Mesh
from meshcert.proof.batch import least_rows
from meshcert.proof.status import Status
from meshcert.report.model import Defect, Witness

# J has no single value at a pyramid's apex, so a witness there is given just below it.
_BELOW_APEX = 1 - 2.0**-30


@dataclass(frozen=True, eq=False)
class Checked:
    """A block with its verdicts. `accepted` are the rows that are degenerate by design."""

    block: Block
    batch: Batch
    verdicts: Verdicts
    measures: dict[str, Floats]
    accepted: Ints

    @property
    def element(self) -> ElementType:
        return self.batch.element

    @cached_property
    def counts(self) -> Ints:
        """By status."""
        status = self.verdicts.status
        if not np.count_nonzero(status):
            return np.array([len(status)] + [0] * (len(Status) - 1))
        return np.array([np.count_nonzero(status == value.value) for value in Status])


def worst_defects(mesh: Mesh, checked: Sequence[Checked], limit: int) -> tuple[Defect, ...]:
    ranked: list[tuple[float, Defect]] = []
    for position, one in enumerate(checked):
        findings = one.verdicts.findings
        if len(one.accepted):
            findings = findings[~np.isin(findings["row"], one.accepted)]
        severity = findings["severity"]
        worst = least_rows(severity, limit)
        if len(worst):
            defects = _defects(mesh, one, position, findings[worst])
            ranked += zip(severity[worst].tolist(), defects, strict=True)
    ranked.sort(key=lambda pair: pair[0])
    return tuple(defect for _, defect in ranked[:limit])


def _defects(mesh: Mesh, checked: Checked, position: int, findings: np.ndarray) -> list[Defect]:
    from meshcert.diagnosis import diagnose

    block, element, verdicts = checked.block, checked.element, checked.verdicts
    rows = findings["row"]
    cells = checked.batch.cells[rows]
    reference = findings["at"][:, : element.dimension].copy()
    if element.cell is PYRAMID:
        reference[:, 2] = np.minimum(reference[:, 2], _BELOW_APEX)
        reference[:, :2] *= 1 - reference[:, 2:]
    with np.errstate(over="ignore", invalid="ignore"):
        points = map_points(element, as_given(mesh, "points")[cells], reference[:, None])[:, 0]
    witnesses = zip(reference.tolist(), points.tolist(), findings["jacobian"].tolist(), strict=True)
    nodes = checked.batch.points[cells]
    diagnoses = diagnose(element, nodes, verdicts.status[rows], reference)
    defects = []
    for row, (at, point, jacobian), why in zip(rows.tolist(), witnesses, diagnoses, strict=True):
        status = Status(int(verdicts.status[row]))
        proven = status is not Status.undetermined
        defects.append(
            Defect(
                id=int(block.ids[row]),
                type=block.type,
                status=status,
                witness=Witness(tuple(at), tuple(point), jacobian) if proven else None,
                block=position,
                index=row,
                part=block.part,
                jacobian_ratio=None if verdicts.ratio is None else float(verdicts.ratio[row]),
                **vars(why),
            )
        )
    return defects
