"""What a user should know about a check as a whole."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from meshcert.arrays import Bytes, Ints
from meshcert.backends import Backend, Batch, certify
from meshcert.elements import ElementType
from meshcert.mesh import Mesh, Note
from meshcert.options import CheckOptions
from meshcert.orientation import Family
from meshcert.report.model import Summary
from meshcert.report.verdicts import Checked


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
    yield from _windings(checked)
    yield from _basis_hint(checked)
    if mesh.solver.least_jacobian or mesh.solver.thickness:
        from meshcert.diagnosis.solver import solver_notes

        yield from solver_notes(mesh, [(one.block, one.element, one.verdicts) for one in checked])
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


def _basis_hint(checked: Sequence[Checked]) -> Iterator[Note]:
    for one in checked:
        element, cells = one.element, one.batch.cells
        if element.basis == "equispaced" and element.order > 2 and element.complete:
            from meshcert.elements.lobatto import looks_lobatto

            sample = np.arange(0, len(cells), len(cells) // 200 + 1)
            if looks_lobatto(element, one.batch.points[cells[sample]]):
                yield Note(
                    "lobatto-nodes",
                    f"The nodes of the {element.name} elements look like Gauss-Lobatto points, but "
                    "were checked as equispaced. If your solver takes them so, use --basis lobatto "
                    'or basis="lobatto".',
                )


def _windings(checked: Sequence[Checked]) -> Iterator[Note]:
    mirrored = 0
    by_family = _by_family(checked)
    for family, own in by_family.items():
        turned = [
            one.reversed & (one.verdicts.status == 0) for one in own if one.reversed is not None
        ]
        types = ", ".join(dict.fromkeys(block.type for block in family.blocks))
        which = "The mesh" if len(by_family) == 1 else f"The mesh of {types} elements"
        if family.demand == "mixed":
            # Which way a shell faces is its author's choice, and a plane without an up has none.
            if not (family.layered or family.has_no_up):
                mirrored += sum(map(np.count_nonzero, turned))
        elif family.has_no_up:
            yield Note(
                "surface",
                f"{which} is flat but not in a plane z = const, so J was signed against the side "
                "that most of its elements face.",
            )
        elif turned:
            yield Note(
                "reversed",
                f"{which} is clockwise or mirrored as a whole, so the sign of J was reversed: an "
                "element reported as inverted is wound against the others.",
            )
    if mirrored:
        yield Note(
            "accepted-mirrored",
            f"{mirrored} {'element is' if mirrored == 1 else 'elements are'} mirrored (left-handed "
            'or clockwise) but not folded over any neighbour; orientation="positive" rejects that.',
        )


def _by_family(checked: Sequence[Checked]) -> dict[Family, list[Checked]]:
    found: dict[Family, list[Checked]] = {}
    for one in checked:
        found.setdefault(one.family, []).append(one)
    return found


def _explanations(checked: Sequence[Checked], backend: Backend) -> Iterator[Note]:
    from meshcert.diagnosis import mesh_notes

    for own in _by_family(checked).values():
        # Where signs were turned, or elements are misplaced, the winding has had its say.
        own = [one for one in own if one.reversed is None and not one.condemned]
        if own:
            recheck = partial(_recheck, backend, own[0].batch)
            blocks = [(one.block, one.element, one.verdicts.status) for one in own]
            yield from mesh_notes(own[0].batch.points, blocks, recheck)


def _recheck(backend: Backend, like: Batch, element: ElementType, cells: Ints) -> Bytes:
    batch = replace(like, element=element, cells=np.ascontiguousarray(cells), bounds=False)
    return certify(backend, batch).status
