"""The sets of blocks that are matched among themselves, each wound as the check signed it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from meshcert.arrays import Bools, Floats
from meshcert.elements.symmetry import mirror
from meshcert.mesh import Block, Mesh, checked_blocks
from meshcert.orientation import Orientation, families
from meshcert.proof.status import Status

if TYPE_CHECKING:
    from meshcert.report import BlockReport

# Past these powers of two, products of coordinates could overflow or vanish.
_PLAIN_EXPONENT = 60
_SHELLS = ("shell", "surface")


@dataclass(frozen=True, eq=False)
class Wound:
    """Blocks of one dimension and, if they are flat, of one plane.

    axes: the coordinates that they fill; None for lines, and for a surface in space.
    turned: for each element, whether `blocks` has it mirrored, as the check took it.
    sound: whether its J is proven to be nowhere negative.
    """

    blocks: Sequence[Block]
    axes: tuple[int, ...] | None
    turned: Bools
    sound: Bools
    may_face_either_way: bool

    @property
    def dimension(self) -> int:
        return self.blocks[0].dimension

    @property
    def is_shell(self) -> bool:
        return any(block.role in _SHELLS for block in self.blocks)

    def only(self, kept: Bools) -> "Wound":
        masks = np.split(kept, np.cumsum([len(block) for block in self.blocks])[:-1])
        blocks = [
            replace(block, cells=block.cells[mask], ids=block.ids[mask], groups={})
            for block, mask in zip(self.blocks, masks, strict=True)
            if mask.any()
        ]
        return replace(self, blocks=blocks, turned=self.turned[kept], sound=self.sound[kept])

    def filled(self, points: Floats) -> Floats:
        """The points in the space that the blocks fill, with their true distances."""
        assert self.axes is not None
        if self.axes == tuple(range(points.shape[1])):
            return points
        shadow, block = points.take(self.axes, axis=1), self.blocks[0]
        a, b, c = points[block.cells[:: len(block) // 64 + 1, :3].T]
        spans = np.cross(b - a, c - a)
        upright = spans[:, 3 - sum(self.axes)]
        widest = np.abs(upright).argmax()
        slope = spans[widest, list(self.axes)] / (upright[widest] or np.inf)
        return (
            shadow @ np.linalg.cholesky(np.eye(2) + np.outer(slope, slope))
            if slope.any()
            else shadow
        )


def wound_sets(
    mesh: Mesh, results: "Sequence[BlockReport]", orientation: Orientation
) -> list[Wound]:
    """Those of the highest dimension first. Flat shells lie apart from other flat elements."""
    result_of = {mesh.blocks[result.source]: result for result in results}
    blocks = sorted((b for b in checked_blocks(mesh) if b.dimension), key=lambda b: -b.dimension)
    family_of = {b: family for family in families(mesh, blocks, orientation) for b in family.blocks}
    members: dict[tuple[int, tuple[int, ...] | None, bool], list[Block]] = {}
    for block in blocks:
        axes: tuple[int, ...] | None = (0, 1, 2) if block.dimension == 3 else family_of[block].axes
        key = block.dimension, axes, axes is not None and block.role in _SHELLS
        members.setdefault(key, []).append(block)
    found = []
    for (_, axes, _), own in members.items():
        wound, turned, sound = zip(*(_wound(b, result_of.get(b)) for b in own), strict=True)
        found.append(
            Wound(
                wound,
                axes,
                turned=np.concatenate(turned),
                sound=np.concatenate(sound),
                may_face_either_way=any(family_of[b].demand == "mixed" for b in own),
            )
        )
    return found


def _wound(block: Block, result: "BlockReport | None") -> tuple[Block, Bools, Bools]:
    none = np.zeros(len(block), dtype=bool)
    if result is None:
        return block, none, none
    sound = (result.status == Status.valid.value) | (result.status == Status.degenerate.value)
    if result.reversed is None:
        return block, none, sound
    cells = block.cells.copy()
    cells[result.reversed] = cells[result.reversed][:, mirror(block.element())]
    return replace(block, cells=cells), result.reversed, sound


def of_plain_size(points: Floats, blocks: Sequence[Block]) -> tuple[Floats, float]:
    """The points, scaled by a power of two if they are huge or tiny, and the length of 1 there."""
    sample = np.concatenate([b.cells[:: len(b) // 1024 + 1].ravel() for b in blocks])
    exponent = int(np.frexp(np.abs(points[sample]).max())[1]) - 1
    if abs(exponent) < _PLAIN_EXPONENT:
        return points, 1.0
    with np.errstate(over="ignore"):
        return np.ldexp(points, -exponent), 2.0**exponent
