"""The worst elements of a check, each with its witness, its cause and the node to blame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Bools, Floats, Ints
from meshcert.backends import Batch, host_backend
from meshcert.device import as_given, one_call
from meshcert.elements import ElementType, map_points
from meshcert.elements.cells import PYRAMID
from meshcert.mesh import Mesh
from meshcert.orientation import in_frame
from meshcert.proof.batch import least_rows
from meshcert.proof.float_mode import default_float_mode
from meshcert.proof.status import Status
from meshcert.report.model import Defect, Witness
from meshcert.report.verdicts import Checked

# J has no single value at a pyramid's apex, so a witness there is given just below it.
BELOW_APEX = 1 - 2.0**-30
# No node is to blame for these.
_BLAMELESS = ("collapsed", "quarter-point", "overturned", "crosses-axis", "undetermined")


@dataclass(frozen=True, eq=False)
class _Worst:
    """Copies of what describes a block's worst elements, since the caller may move the points."""

    checked: Checked
    position: int
    findings: NDArray[Any]
    cells: Ints
    nodes: Floats

    def framed(self, places: Floats) -> Floats:
        """(elements, k, coordinates) places in the mesh, as the check signed those elements."""
        turned, flat = self.checked.reversed, places.reshape(-1, places.shape[2])
        turned = None if turned is None else turned[self.findings["row"]]
        cells = np.arange(len(flat)).reshape(places.shape[:2])
        points, cells = in_frame(flat, cells, self.checked.family.axes, turned)
        return points[cells]


def worst_defects(
    mesh: Mesh, checked: Sequence[Checked], limit: int
) -> tuple[Defect, ...] | Callable[[], tuple[Defect, ...]]:
    """A function that describes them, since that can cost more than a check."""
    worst = []
    for position, one in enumerate(checked):
        findings = one.verdicts.findings
        if len(one.accepted):
            findings = findings[~np.isin(findings["row"], one.accepted)]
        if limit and len(findings):
            findings = findings[least_rows(findings["severity"], limit)]
            cells = as_given(one.block, "cells")[findings["row"]]
            worst.append(_Worst(one, position, findings, cells, as_given(mesh, "points")[cells]))
    return partial(_described, mesh, worst, limit) if worst else ()


@one_call
@default_float_mode()
def _described(mesh: Mesh, worst: Sequence[_Worst], limit: int) -> tuple[Defect, ...]:
    from meshcert.diagnosis.strays import Suspects, nodes_at_fault

    defects = [defect for own in worst for defect in _defects(own)]
    blocks = [
        block
        for block in mesh.blocks
        if block.dimension >= min(w.checked.block.dimension for w in worst)
    ]
    suspects = [Suspects(w.checked.element, w.cells, w.framed(w.nodes), w.framed) for w in worst]
    # Blame looks at the neighbours as they are now, which misleads once the mesh has moved.
    unmoved = all(np.array_equal(mesh.points[w.cells], w.nodes) for w in worst)
    with np.errstate(all="ignore"):
        blamed = nodes_at_fault(mesh.points, blocks, suspects, _valid) if unmoved else []
    for at, node in enumerate(blamed):
        if node is not None and defects[at].cause not in _BLAMELESS:
            name = node if mesh.node_ids is None else int(mesh.node_ids[node])
            defects[at] = replace(defects[at], node=name)
    severity = np.concatenate([own.findings["severity"] for own in worst])
    return tuple(defects[at] for at in np.argsort(severity, kind="stable")[:limit])


def _valid(element: ElementType, nodes: Floats) -> Bools:
    """As far as doubles can tell."""
    if not len(nodes):
        return np.zeros(0, dtype=bool)
    points = np.ascontiguousarray(nodes).reshape(-1, nodes.shape[2])
    batch = Batch(element, points, np.arange(len(points)).reshape(len(nodes), -1), False, 1, 1)
    valid: Bools = host_backend().run(batch, lambda _: None).status == Status.valid
    return valid


def _defects(worst: _Worst) -> list[Defect]:
    from meshcert.diagnosis import diagnose
    from meshcert.diagnosis.messages import MISPLACED

    checked, findings = worst.checked, worst.findings
    block, element, verdicts = checked.block, checked.element, checked.verdicts
    rows = findings["row"]
    reference = findings["at"][:, : element.dimension].copy()
    if element.cell is PYRAMID:
        reference[:, 2] = np.minimum(reference[:, 2], BELOW_APEX)
        reference[:, :2] *= 1 - reference[:, 2:]
    with np.errstate(over="ignore", invalid="ignore"):
        points = map_points(element, worst.nodes, reference[:, None])[:, 0]
    witnesses = zip(reference.tolist(), points.tolist(), findings["jacobian"].tolist(), strict=True)
    diagnoses = diagnose(element, worst.framed(worst.nodes), verdicts.status[rows], reference)
    for cause, condemned in checked.condemned.items():
        for at in np.flatnonzero(np.isin(rows, condemned)):
            diagnoses[at] = MISPLACED[cause]
    ratio = as_given(verdicts, "ratio")
    ratios = {} if ratio is None else dict(zip(rows.tolist(), ratio[rows].tolist(), strict=True))
    defects = []
    for row, (place, point, jacobian), why in zip(rows.tolist(), witnesses, diagnoses, strict=True):
        status = Status(int(verdicts.status[row]))
        proven = status is not Status.undetermined
        defects.append(
            Defect(
                id=int(block.ids[row]),
                type=block.type,
                status=status,
                witness=Witness(tuple(place), tuple(point), jacobian) if proven else None,
                block=worst.position,
                index=row,
                part=block.part,
                jacobian_ratio=ratios.get(row),
                **vars(why),
            )
        )
    return defects
