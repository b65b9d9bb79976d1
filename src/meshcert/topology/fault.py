"""A fault of conformity, and the file's names for what it involves."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
    """

    code: str
    message: str
    count: int
    severe: bool
    elements: tuple[tuple[int, ...], ...] = ()
    nodes: tuple[tuple[int, ...], ...] = ()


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
        ids = np.concatenate([np.zeros(0, dtype=np.int64), *(b.ids for b in self.blocks)])
        message = f"{count} {one if count == 1 else several} {end}"
        named = self._named(elements, ids), self._named(nodes, self.mesh.node_ids)
        return [Fault(code, message, int(count), severe, *named)]

    def _named(self, cases: Iterable[Ints], ids: Ints | None) -> tuple[tuple[int, ...], ...]:
        first = islice(cases, self.limit)
        return tuple(tuple((rows if ids is None else ids[rows]).tolist()) for rows in first)
