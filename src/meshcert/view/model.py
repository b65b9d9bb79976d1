"""A report beside its mesh, with the checked elements numbered through all the blocks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshcert.arrays import Bytes, Floats, Ints
from meshcert.elements import ElementType, element_type
from meshcert.mesh import Block, Mesh, is_planar
from meshcert.options import CheckOptions
from meshcert.orientation import signed
from meshcert.proof.batch import FINDING, Batch, Verdicts, no_progress
from meshcert.quality import measure_block
from meshcert.report import BlockReport, Report


@dataclass(frozen=True, eq=False)
class Section:
    """A checked block, whose elements are numbered from `first`."""

    block: Block
    result: BlockReport
    element: ElementType
    first: int


@dataclass(frozen=True, eq=False)
class Model:
    report: Report
    mesh: Mesh

    @cached_property
    def sections(self) -> list[Section]:
        found, first = [], 0
        for result in self.report.blocks:
            element = element_type(result.type, self.report.serendipity, result.basis)
            found.append(Section(self.mesh.blocks[result.source], result, element, first))
            first += len(result.ids)
        return found

    @cached_property
    def points(self) -> Floats:
        """(n, 3) coordinates."""
        points = self.mesh.points
        return points if points.shape[1] == 3 else np.pad(points, ((0, 0), (0, 1)))

    def signed(self, section: Section) -> tuple[Floats, Ints]:
        """The points and cells from which the check computed J."""
        result = section.result
        if all(own.axes is None and own.reversed is None for own in self.report.blocks):
            # Reports of the first release say how they were signed for the whole mesh, in a note.
            turned = any(note.code == "reversed" for note in self.report.notes)
            flat = section.element.dimension == 2 and is_planar(self.mesh)
            whole = np.ones(len(result.ids), dtype=bool) if turned else None
            result = replace(result, axes=(0, 1) if flat else None, reversed=whole)
        return signed(self.mesh, result)

    @cached_property
    def status(self) -> Bytes:
        return np.concatenate([np.zeros(0, np.uint8), *(b.status for b in self.report.blocks)])

    @cached_property
    def ids(self) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *(b.ids for b in self.report.blocks)])

    def split(self, numbers: Ints) -> Iterator[tuple[Section, Ints]]:
        """Each section that has some of these elements, and their rows in it."""
        for section in self.sections:
            rows = numbers - section.first
            rows = rows[(rows >= 0) & (rows < len(section.block))]
            if len(rows):
                yield section, rows

    def measures(self, names: Iterable[str]) -> dict[str, Floats]:
        """Each element's values. Those that the report lacks are computed."""
        pieces: dict[str, list[Floats]] = {name: [np.zeros(0)] for name in names}
        for section in self.sections:
            result = section.result
            ratio = result.measures.get("jacobian_ratio")
            batch = Batch(section.element, *self.signed(section), True, CheckOptions.tolerance)
            verdicts = Verdicts(
                result.status, result.j_min, result.j_max, ratio, np.empty(0, FINDING)
            )
            missing = [name for name in pieces if name not in result.measures]
            known = result.measures | measure_block(missing, batch, verdicts, no_progress)
            for name, values in pieces.items():
                values.append(known[name])
        return {name: np.concatenate(values) for name, values in pieces.items()}
