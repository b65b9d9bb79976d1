"""The element that ends a step, in the terms of a check's report."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from meshcert.arrays import Floats
from meshcert.backends import Batch, certify, host_backend
from meshcert.device import as_given
from meshcert.elements import map_points
from meshcert.elements.cells import PYRAMID
from meshcert.mesh import Mesh
from meshcert.motion.ledger import Motion, Stop
from meshcert.proof.status import Status
from meshcert.report import Defect
from meshcert.report.defects import BELOW_APEX
from meshcert.report.model import Witness


def defect_at(
    mesh: Mesh, displacement: Floats, motion: Motion, stop: Stop, at_axis: bool
) -> Callable[[], Defect]:
    """A function that describes it from copies, since the caller may move the points."""
    cell = motion.cell(stop.row)
    nodes, moves = as_given(mesh, "points")[cell], displacement[cell]
    return partial(_described, motion, stop, nodes, moves, at_axis)


def _described(motion: Motion, stop: Stop, nodes: Floats, moves: Floats, at_axis: bool) -> Defect:
    from meshcert.diagnosis import diagnose
    from meshcert.diagnosis.messages import MISPLACED

    block, element = motion.block, motion.batch.element
    reference = np.array([[stop.x, stop.y, stop.z][: element.dimension]])
    if element.cell is PYRAMID:
        reference[:, 2] = np.minimum(reference[:, 2], BELOW_APEX)
        reference[:, :2] *= 1 - reference[:, 2:]
    moves = np.pad(moves, ((0, 0), (0, 1)))[:, : nodes.shape[1]]
    with np.errstate(all="ignore"):
        point = map_points(element, (nodes + stop.time * moves)[None], reference[None])[0, 0]
        shape = (nodes - nodes[0]) + stop.time * (moves - moves[0])
        shape = np.nan_to_num(shape.take(motion.family.axes or range(3), axis=1))
        if motion.reversed is not None and motion.reversed[stop.row]:
            shape[:, 0] *= -1
        if at_axis:
            status, why = Status.tangled, MISPLACED["crosses-axis"]
        else:
            status = _status(replace(motion.batch, points=shape, cells=np.arange(len(shape))[None]))
            why = replace(
                diagnose(element, shape[None], np.array([status], np.uint8), reference)[0],
                cause="moved",
                message=f"It is valid at the start, but J is not positive at t = {stop.time:.6g}.",
            )
    jacobian = stop.jacobian * motion.family.stretch
    return Defect(
        id=int(block.ids[stop.row]),
        type=block.type,
        status=status,
        witness=Witness(tuple(reference[0].tolist()), tuple(point.tolist()), jacobian),
        block=motion.position,
        index=stop.row,
        part=block.part,
        **vars(why),
    )


def _status(batch: Batch) -> Status:
    """The nodes were rounded. If that hides the fault, J barely reaches zero."""
    status = Status(int(certify(host_backend(), batch).status[0]))
    return Status.degenerate if status in (Status.valid, Status.undetermined) else status
