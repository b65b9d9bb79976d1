"""A fault of conformity, and the file's names for what it involves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from meshcert.arrays import Ints
from meshcert.mesh import Block, Mesh


@dataclass(frozen=True)
class Fault:
    """All the cases of one kind of fault.

    code: stable; `message` is for people.
    count: how many cases there are.
    severe: whether it fails a check. The others may well be meant.
    elements, nodes: the first cases, in the file's ids. Where both are given they run in step.
    parts: the part or instance of each of those elements, if the mesh has any.
    points, depths: for each case of overlap, a point inside both elements, and the diameter of the
        ball round it that both hold.
    """

    code: str
    message: str
    count: int
    severe: bool
    elements: tuple[tuple[int, ...], ...] = ()
    nodes: tuple[tuple[int, ...], ...] = ()
    parts: tuple[tuple[str | None, ...], ...] = ()
    points: tuple[tuple[float, ...], ...] = ()
    depths: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Reporter:
    """Makes faults from rows of the mesh's points and from elements counted through `blocks`."""

    mesh: Mesh
    blocks: Sequence[Block]
    limit: int

    def fault(
        self,
        code: str,
        count: int,
        wording: tuple[str, str, str],
        *,
        severe: bool,
        elements: Iterable[Ints] = (),
        nodes: Iterable[Ints] = (),
    ) -> list[Fault]:
        """No fault or one. `wording` is its start for one case, for several, and its end."""
        if not count:
            return []
        one, several, end = wording
        message = f"{count} {one if count == 1 else several} {end}"
        ids = self.mesh.node_ids
        named = (rows if ids is None else ids[rows] for rows in islice(nodes, self.limit))
        fault = self.about(Fault(code, message, int(count), severe), elements)
        return [replace(fault, nodes=tuple(tuple(own.tolist()) for own in named))]

    def about(self, fault: Fault, elements: Iterable[Ints]) -> Fault:
        """The fault with its first cases named."""
        cases = list(islice(elements, self.limit))
        if not cases:
            return fault
        ids = np.concatenate([block.ids for block in self.blocks])
        fault = replace(fault, elements=tuple(tuple(ids[rows].tolist()) for rows in cases))
        if all(block.part is None for block in self.blocks):
            return fault
        ends = np.cumsum([len(block) for block in self.blocks])
        owners = (np.searchsorted(ends, rows, side="right") for rows in cases)
        return replace(
            fault, parts=tuple(tuple(self.blocks[b].part for b in own) for own in owners)
        )
