"""The options of a repair."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from meshcert.arrays import Bools
from meshcert.elements.catalogue import Serendipity
from meshcert.errors import OptionError
from meshcert.mesh import Mesh
from meshcert.options import (
    CheckOptions,
    Options,
    option,
    optional,
    parse_thresholds,
    real,
    same_as,
    several,
    threshold_words,
)
from meshcert.orientation import Orientation

TARGETS = ("jacobian_ratio", "shape")


def _targets(name: str, given: Any) -> tuple[str, ...]:
    targets = parse_thresholds(given)
    for measure, value in targets.items():
        if measure not in TARGETS:
            raise OptionError(f"a repair can aim at {' or '.join(TARGETS)}, not at {measure}")
        if not 0 < value <= 1:
            raise OptionError(f"the target {measure} must be above 0 and at most 1, not {value}")
    return threshold_words(name, targets)


@dataclass(frozen=True)
class RepairOptions(Options):
    """Everything that shapes a repair."""

    target: tuple[str, ...] = option(
        (),
        f"go on to raise the worst {' or '.join(TARGETS)} to a number, as in shape=0.3",
        _targets,
        metavar="NAME=X",
    )
    pin_nodes: tuple[int, ...] = option(
        (),
        "nodes that must not move, by the file's ids",
        several(Integral, "node ids"),
        metavar="ID",
    )
    pin_groups: tuple[str, ...] = option(
        (),
        "groups of nodes or elements that must not move",
        several(str, "group names"),
        flag="--pin-group",
        metavar="NAME",
        commas=False,
    )
    free_groups: tuple[str, ...] = option(
        (),
        "groups of elements whose outline inside the mesh may change",
        several(str, "group names"),
        flag="--free-group",
        metavar="NAME",
        commas=False,
    )
    slide: bool = option(False, "let nodes move along the boundary and along interfaces")
    split: bool = option(False, "halve edges of triangles and tetrahedra where no move will do")
    boundary_tolerance: float = option(
        0.0,
        "how far boundary nodes may move, where nothing else works",
        real("a distance, 0 or more", lambda distance: distance >= 0),
        metavar="D",
    )
    time_limit: float | None = option(
        None,
        "the seconds after which the best mesh so far is taken",
        optional(real("a number of seconds above 0", lambda seconds: seconds > 0)),
        metavar="S",
    )
    serendipity: Serendipity = same_as(CheckOptions, "serendipity")
    orientation: Orientation = same_as(CheckOptions, "orientation")
    accept_degenerate: bool = same_as(CheckOptions, "accept_degenerate")
    topology: bool = same_as(CheckOptions, "topology")
    max_defects: int = same_as(CheckOptions, "max_defects")

    @property
    def targets(self) -> dict[str, float]:
        return parse_thresholds(self.target)

    @property
    def final_check(self) -> CheckOptions:
        return CheckOptions.of(vars(self) | {"fail_below": self.target})


def pinned_points(mesh: Mesh, options: RepairOptions, pinned: ArrayLike | None) -> Bools:
    """Which points the caller holds still, by row, by node id or by group."""
    held = _mask(pinned, len(mesh.points))
    if options.pin_nodes:
        ids = np.arange(len(held)) if mesh.node_ids is None else mesh.node_ids
        named = np.isin(ids, [node for node in options.pin_nodes if abs(node) < 2**63])
        if missing := set(options.pin_nodes) - set(ids[named].tolist()):
            raise OptionError(f"cannot pin node {min(missing)}: the mesh has no such node")
        held |= named
    for name in options.pin_groups:
        members = [block.cells[block.groups[name]] for block in mesh.blocks if name in block.groups]
        if name in mesh.node_groups:
            members.append(mesh.node_groups[name])
        if not members:
            names = {*mesh.node_groups, *(g for b in mesh.blocks for g in b.groups)}
            raise OptionError(f"cannot pin group {name!r}: the mesh has {_listed(names)}")
        for rows in members:
            held[rows] = True
    return held


def ignored_groups(mesh: Mesh, options: RepairOptions) -> frozenset[str]:
    """The groups of elements whose outlines hold no inner node."""
    names = {name for block in mesh.blocks for name in block.groups}
    for name in options.free_groups:
        if name not in names:
            raise OptionError(f"cannot free group {name!r}: the mesh has {_listed(names)}")
    return frozenset((*options.free_groups, *mesh.solver.face_groups))


def _listed(groups: set[str]) -> str:
    listed = ", ".join(map(repr, sorted(groups)[:20])) + (", ..." if len(groups) > 20 else "")
    return listed or "no groups"


def _mask(pinned: Any, count: int) -> Bools:
    held = np.zeros(count, dtype=bool)
    if pinned is None:
        return held
    wanted = f"pinned must be point rows from 0 to {count - 1}, or {count} booleans"
    try:
        given = np.asarray(list(pinned) if isinstance(pinned, set | frozenset) else pinned)
    except ValueError as error:
        raise OptionError(wanted) from error
    if given.size:
        is_mask = given.dtype == bool and given.shape == (count,)
        if not (is_mask or (given.dtype.kind in "iu" and 0 <= given.min() <= given.max() < count)):
            raise OptionError(wanted)
        held[given] = True
    return held
