"""From a family of blocks to verdicts, each element's J signed as its solver would have it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.backends import Backend, Batch, Verdicts, certify, reads_device
from meshcert.device import as_given
from meshcert.elements import ElementType, jacobian, map_points
from meshcert.elements.functions import shape_gradients
from meshcert.mesh import Block, Mesh
from meshcert.options import CheckOptions
from meshcert.orientation import Family, in_frame
from meshcert.proof.batch import FINDING, Advance
from meshcert.proof.status import Status

_NODES_AT_ONCE = 1 << 20
# Covers the rounding of an oblique plane's slope.
_STRETCH_ERROR = 1e-12


@dataclass(eq=False)
class Checked:
    """A block with its verdicts.

    reversed: the elements whose sign of J was turned; None if there is none.
    accepted: the rows that are degenerate by design.
    condemned: by cause, the rows that fail for where they lie, not for their shape.
    """

    block: Block
    family: Family
    batch: Batch
    verdicts: Verdicts
    reversed: Bools | None
    accepted: Ints
    measures: dict[str, Floats] = field(default_factory=dict)
    condemned: dict[str, Ints] = field(default_factory=dict)

    @property
    def element(self) -> ElementType:
        return self.batch.element

    @property
    def axes(self) -> tuple[int, int] | None:
        """The coordinates that hold its true shape, if two do."""
        return self.family.axes if self.family.stretch == 1 else None

    @cached_property
    def counts(self) -> Ints:
        """By status, once that is final."""
        status = self.verdicts.status
        counts = np.bincount(status[status != Status.valid.value], minlength=len(Status))
        counts[Status.valid] = len(status) - counts.sum()
        return counts


@dataclass(frozen=True, eq=False)
class Judge:
    """`expect` is told of elements that must be proven a second time, with their sign turned."""

    mesh: Mesh
    options: CheckOptions
    backend: Backend
    threads: int | None
    advance: Advance
    expect: Callable[[int], None]
    uploads: dict[int, Any] = field(default_factory=dict)

    def judge(self, family: Family) -> list[Checked]:
        points = self._points(family)
        checked = [self._prove(family, block, points, None) for block in family.blocks]
        if family.fills_space:
            checked = self._wound(family, checked, points)
        elif family.dimension == 2:
            _condemn_creases(family, checked, self.mesh.points)
        for one in checked:
            if one.block.role == "axisymmetric":
                _condemn_across_axis(one, self.mesh.points)
            if family.stretch != 1:
                _stretch(one.verdicts, family.stretch)
        return checked

    def _points(self, family: Family) -> Floats:
        """Those on a GPU stay there if they need no change."""
        given: Floats = as_given(self.mesh, "points")
        if reads_device(self.backend) and given.shape[1] == family.dimension:
            return given
        return in_frame(self.mesh.points, np.zeros(0, np.int64), family.axes, None)[0]

    def _prove(self, family: Family, block: Block, points: Floats, turned: Bools | None) -> Checked:
        options = self.options
        if turned is not None:
            points, cells = in_frame(self.mesh.points, block.cells, family.axes, turned)
        else:
            cells = as_given(block, "cells") if reads_device(self.backend) else block.cells
        batch = Batch(
            block.element(options.serendipity),
            points,
            cells,
            bounds=options.bounds,
            tolerance=options.tolerance,
            threads=self.threads,
            uploads=self.uploads,
            keep=None if options.accept_degenerate else options.max_defects,
        )
        verdicts = certify(self.backend, batch, self.advance)
        accepted = _by_design(batch, verdicts) if options.accept_degenerate else np.zeros(0, int)
        return Checked(block, family, batch, verdicts, turned, accepted)

    def _wound(self, family: Family, checked: list[Checked], points: Floats) -> list[Checked]:
        """Turn the sign of J where the family's demand allows it."""
        if family.demand == "positive" and not family.has_no_up:
            return checked
        status = np.concatenate([one.verdicts.status for one in checked])
        folded = np.zeros(len(status), dtype=bool)
        mirrored = np.concatenate([_mirrored(one) for one in checked])
        if family.demand == "mixed":
            from meshcert.orientation.folds import folded_over

            one_sign = np.isin(status, (Status.valid, Status.inverted, Status.degenerate))
            folded = folded_over(
                family.blocks, self.mesh.points, mirrored, one_sign, family.layered
            )
            turned = mirrored ^ folded
        else:
            inverted, valid = (np.count_nonzero(status == s) for s in (Status.inverted, 0))
            tied = family.has_no_up and inverted == valid and mirrored.mean() > 0.5
            turned = np.full(len(status), inverted > valid or tied)
        for at, (own, lost) in enumerate(
            zip(*(_parts(checked, x) for x in (turned, folded)), strict=True)
        ):
            if own.any():
                self.expect(len(own))
                checked[at] = self._prove(family, checked[at].block, points, own)
            if lost.any():
                checked[at].condemned["folded"] = np.flatnonzero(lost)
        return checked


def _parts(checked: Sequence[Checked], values: Bools) -> list[Bools]:
    return np.split(values, np.cumsum([len(one.block) for one in checked])[:-1])


def _centre(element: ElementType) -> Floats:
    centre: Floats = np.mean(element.cell.vertices, axis=0)
    return centre


def _mirrored(one: Checked) -> Bools:
    """The inverted elements, and the tangled ones whose J is negative at the centre."""
    mirrored: Bools = one.verdicts.status == Status.inverted
    rows = np.flatnonzero(one.verdicts.status == Status.tangled)
    if len(rows):
        halves = one.batch.points[one.batch.cells[rows]] / 2
        columns = shape_gradients(one.element, _centre(one.element)).T @ (halves - halves[:, :1])
        with np.errstate(all="ignore"):
            mirrored[rows] = np.linalg.slogdet(columns)[0] < 0
    return mirrored


def _by_design(batch: Batch, verdicts: Verdicts) -> Ints:
    from meshcert.diagnosis import degenerate_by_design

    rows = np.flatnonzero(verdicts.status == Status.degenerate)
    parts = np.array_split(rows, len(rows) * batch.element.node_count // _NODES_AT_ONCE + 1)
    return np.concatenate(
        [
            p[degenerate_by_design(batch.element, batch.points[batch.cells[p]])] if len(p) else p
            for p in parts
        ]
    )


def sound_elements(one: Checked) -> Bools:
    sound: Bools = one.verdicts.status == Status.valid
    sound[one.accepted] = True
    return sound


def _condemn_creases(family: Family, checked: list[Checked], points: Floats) -> None:
    from meshcert.orientation.creases import folded_back

    folded = folded_back(
        family.blocks, points, np.concatenate([sound_elements(one) for one in checked])
    )
    for one, own in zip(checked, _parts(checked, folded), strict=True):
        if len(rows := np.flatnonzero(own)):
            condemn_reversed(one, "folded", rows, points)


def condemn_reversed(one: Checked, cause: str, rows: Ints, points: Floats) -> None:
    """For elements that were signed against themselves, and run the wrong way."""
    at, (j_min, j_max) = _centre(one.element), (one.verdicts.j_min, one.verdicts.j_max)
    if j_min is not None and j_max is not None:
        j_min[rows], j_max[rows] = -j_max[rows, ::-1], -j_min[rows, ::-1]
    values = -jacobian(one.element, points[one.block.cells[rows]], at)[:, 0]
    _condemn(one, cause, rows, Status.inverted, np.pad(at, (0, 3 - len(at))), values)


def _condemn_across_axis(one: Checked, points: Floats) -> None:
    """The volume that such an element sweeps has the Jacobian r J."""
    from meshcert.orientation.axis import across_axis

    sound = np.flatnonzero(sound_elements(one))
    rows, at, wholly = across_axis(one.element, points, one.block.cells[sound])
    if len(rows := sound[rows]):
        place = at[:, None, :2]
        radius = map_points(one.element, points[one.block.cells[rows]], place)[:, 0, 0]
        values = (
            radius * jacobian(one.element, one.batch.points[one.batch.cells[rows]], place)[:, 0]
        )
        _condemn(
            one, "crosses-axis", rows, np.where(wholly, Status.inverted, Status.tangled), at, values
        )


def _condemn(one: Checked, cause: str, rows: Ints, status: Any, at: Floats, values: Floats) -> None:
    verdicts, findings = one.verdicts, np.empty(len(rows), FINDING)
    findings["row"], findings["at"], findings["jacobian"] = np.arange(len(rows)), at, values
    findings["severity"] = -1
    bounds = [None if ends is None else ends[rows] for ends in (verdicts.j_min, verdicts.j_max)]
    ratio = None if verdicts.ratio is None else findings["severity"]
    statuses = np.broadcast_to(status, len(rows)).astype(np.uint8)
    verdicts.overwrite(rows, Verdicts(statuses, bounds[0], bounds[1], ratio, findings))
    one.accepted, one.condemned[cause] = np.setdiff1d(one.accepted, rows), rows


def _stretch(verdicts: Verdicts, factor: float) -> None:
    """From the J of a flat family's shadow to its own."""
    with np.errstate(over="ignore", under="ignore"):
        verdicts.findings["jacobian"] *= factor
        for ends in (verdicts.j_min, verdicts.j_max):
            if ends is not None:
                ends *= factor * (1 + _STRETCH_ERROR * np.sign(ends) * [-1, 1])
