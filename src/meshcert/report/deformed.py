"""A mesh that a displacement has moved, with each element's J signed as it was before."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshcert.arrays import Bools, Floats
from meshcert.device import on_device
from meshcert.errors import MeshError
from meshcert.mesh import Block, Mesh, Note, checked_blocks, used_points
from meshcert.orientation import Family, families
from meshcert.proof.float_mode import default_float_mode
from meshcert.proof.status import Status
from meshcert.report.verdicts import Checked, Judge, condemn_reversed, sound_elements

# The cosine of a quarter of a degree.
_PARALLEL = 1 - 1e-5
_LEFT_PLANE = Note(
    "left-plane",
    "The flat elements move out of their plane, so they were checked as a surface in space, "
    "which may face either way.",
)


@default_float_mode()
def displaced(mesh: Mesh, displacement: Any) -> Mesh:
    """Each coordinate is x + d, rounded once to the nearest double."""
    points, moves = mesh.points, displacement_array(mesh, displacement)
    if moves.shape[1] > points.shape[1] and not moves[:, 2].any():
        moves = moves[:, :2]
    width = max(points.shape[1], moves.shape[1])
    moved = np.pad(points, ((0, 0), (0, width - points.shape[1])))
    with np.errstate(over="ignore"):
        moved[:, : moves.shape[1]] += moves
    return mesh.replace(points=moved)


def displacement_array(mesh: Mesh, displacement: Any) -> Floats:
    """Finite doubles. A node that no checked element uses needs no value."""
    resident = on_device(displacement, np.float64, "the displacement")
    try:
        moves = np.ma.asarray(displacement if resident is None else resident.host)
        if moves.dtype.kind not in "fiu":
            raise TypeError(moves.dtype)
    except (TypeError, ValueError, RuntimeError) as error:
        raise MeshError("the displacement must be an array of numbers, or a name") from error
    count, least = len(mesh.points), max(mesh.dimension, 1)
    if moves.ndim != 2 or len(moves) != count or not least <= moves.shape[1] <= 3:
        shapes = " or ".join(f"({count}, {width})" for width in range(least, 4))
        raise MeshError(f"the displacement must have shape {shapes}, not {moves.shape}")
    with np.errstate(over="ignore", invalid="ignore"):
        values: Floats = np.ma.filled(moves.astype(np.float64), np.nan)
    if (lacking := ~np.isfinite(values).all(axis=1)).any():
        if len(rows := np.flatnonzero(lacking & used_points(mesh, checked_blocks(mesh)))):
            first = (
                f"point {rows[0]}" if mesh.node_ids is None else f"node {mesh.node_ids[rows[0]]}"
            )
            others = f" and {len(rows) - 1:,} more" * (len(rows) > 1)
            raise MeshError(f"the displacement is missing or not finite at {first}{others}")
        values[lacking] = 0
    return values


@dataclass(frozen=True, eq=False)
class Undeformed:
    """A mesh before it moved, and what a check made of each block."""

    mesh: Mesh
    checked: Mapping[Block, Checked]

    @property
    def families(self) -> list[Family]:
        return list(dict.fromkeys(one.family for one in self.checked.values()))


@dataclass(frozen=True, eq=False, kw_only=True)
class DeformedJudge(Judge):
    """A winding that was allowed before the move is the only one allowed after it."""

    before: Undeformed
    notes: list[Note]

    def judge(self, family: Family) -> list[Checked]:
        """The family is one of the undeformed mesh."""
        now = families(self.mesh, family.blocks, self.options.orientation)
        if family.dimension == 3 or (family.axes is not None and self._keeps_plane(family, now)):
            checked = super().judge(family)
            for one in checked:
                inverted = (one.verdicts.status == Status.inverted) & self._was_sound(one)
                for rows in one.condemned.values():
                    inverted[rows] = False
                if inverted.any():
                    one.condemned["inside-out"] = np.flatnonzero(inverted)
            return checked
        if family.axes is not None and _LEFT_PLANE not in self.notes:
            self.notes.append(_LEFT_PLANE)
        # A surface in space has no inside, and may come to lie flat with either side up.
        checked = []
        for own in now:
            checked += super().judge(
                replace(own, demand="any") if own.demand == "positive" else own
            )
        if family.dimension == 1:
            self._condemn_reversed_lines(checked)
        return checked

    def _was_sound(self, one: Checked) -> Bools:
        return sound_elements(self.before.checked[one.block])

    def _wound(self, family: Family, checked: list[Checked], points: Floats) -> list[Checked]:
        earlier = [self.before.checked[block] for block in family.blocks]
        if earlier[0].family is not family:
            return super()._wound(family, checked, points)
        kept = list(checked)
        for at, was in enumerate(earlier):
            if was.reversed is not None:
                self.expect(len(was.block))
                kept[at] = self._prove(family, was.block, points, was.reversed)
        # What was invalid had no sure sign. Unless more is lost, its neighbours now give it one.
        unsure = family.demand == "mixed" and not all(sound_elements(was).all() for was in earlier)
        if unsure and all(sound_elements(one)[self._was_sound(one)].all() for one in kept):
            return super()._wound(family, checked, points)
        return kept

    def _keeps_plane(self, was: Family, now: Sequence[Family]) -> bool:
        """Or moves to a parallel one. A solver of plane elements reads no z."""
        if any(block.role in ("plane", "axisymmetric") for block in was.blocks):
            return True
        normal = _normal(self.before.mesh, was)
        return all(
            own.axes is not None and abs(_normal(self.mesh, own) @ normal) > _PARALLEL
            for own in now
        )

    def _condemn_reversed_lines(self, checked: list[Checked]) -> None:
        """A mesh of one dimension, which lies along one axis before and after."""
        blocks = [one.block for one in checked]
        extent = sum(
            np.ptp(_halves(mesh, blocks), axis=0) for mesh in (self.before.mesh, self.mesh)
        )
        if np.count_nonzero(extent) != 1:
            return
        for one in checked:
            start, end = (
                np.diff(mesh.points[one.block.cells[:, :2], np.argmax(extent)] / 2)[:, 0] > 0
                for mesh in (self.before.mesh, self.mesh)
            )
            if len(
                rows := np.flatnonzero((start != end) & sound_elements(one) & self._was_sound(one))
            ):
                condemn_reversed(one, "inside-out", rows, one.batch.points)


def _normal(mesh: Mesh, flat: Family) -> Floats:
    assert flat.axes is not None
    normal: Floats = np.eye(3)[3 - sum(flat.axes)]
    if flat.stretch != 1:
        halves = _halves(mesh, flat.blocks)
        normal = np.linalg.svd(halves - halves[0], full_matrices=False)[2][2]
    return normal


def _halves(mesh: Mesh, blocks: Sequence[Block]) -> Floats:
    """Half of each point in use, in three coordinates, so that no difference overflows."""
    points = mesh.points[used_points(mesh, blocks)] / 2
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
