"""What a user should know about a check as a whole."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from meshcert.arrays import Bytes, Ints
from meshcert.backends import Backend, certify
from meshcert.elements import ElementType
from meshcert.mesh import Mesh, Note, is_upright
from meshcert.options import CheckOptions
from meshcert.report.defects import Checked
from meshcert.report.model import Summary

REVERSED = Note(
    "reversed",
    "The mesh is clockwise or mirrored as a whole, so the sign of J was reversed: an element "
    "reported as inverted is wound against the others.",
)


def check_notes(
    mesh: Mesh,
    checked: Sequence[Checked],
    summary: Summary,
    options: CheckOptions,
    backend: Backend,
) -> Iterator[Note]:
    if summary.invalid:
        yield from _explanations(checked, backend)
    if summary.accepted:
        yield Note(
            "accepted-degenerate",
            f"{summary.accepted} collapsed or quarter-point elements were accepted, though their "
            "Jacobian reaches zero.",
        )
    if checked and checked[0].batch.points.shape[1] == 3 and is_upright(mesh):
        yield Note(
            "surface",
            "The mesh is flat but not in a plane z = const, so each element was signed against "
            "its own normal. Only the topology check finds one that is wound against the others.",
        )
    if ambiguous := sorted({one.block.type for one in checked if one.element.has_two_definitions}):
        used = (
            "as Gmsh defines them"
            if options.serendipity == "gmsh"
            else 'as the symmetric elements of RR-8571; serendipity="gmsh" takes Gmsh\'s instead'
        )
        yield Note("serendipity", f"{', '.join(ambiguous)} elements were checked {used}.")
    if loose := sum(one.verdicts.loose for one in checked):
        yield Note(
            "loose-bounds",
            f"For {loose} elements, rounding or the budget left the intervals wider than asked. "
            "The intervals are still true.",
        )


def _explanations(checked: Sequence[Checked], backend: Backend) -> list[Note]:
    from meshcert.diagnosis import mesh_notes

    first = checked[0].batch

    def recheck(element: ElementType, cells: Ints) -> Bytes:
        batch = replace(first, element=element, cells=np.ascontiguousarray(cells), bounds=False)
        return certify(backend, batch).status

    blocks = [(one.block, one.element, one.verdicts.status) for one in checked]
    return mesh_notes(first.points, blocks, recheck)
