"""Sets of blocks that share one sign of J, and what is demanded of that sign."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.device import as_given
from meshcert.mesh import PLANAR_NOISE, Block, Mesh, used_points

if TYPE_CHECKING:
    from meshcert.report import BlockReport

Orientation: TypeAlias = Literal["auto", "positive", "any", "mixed"]
Axes: TypeAlias = tuple[int, int]

XY = (0, 1)
# By the axis that each is normal to.
_PLANES = {2: XY, 0: (1, 2), 1: (0, 2)}
# Points this close to one line, for its length, define no plane.
_COLLINEAR = 1e-8
# What a file of six digits leaves of a coordinate, relative to it. That is taken for a plane's
# noise only while it is small beside the mesh's width, and beside the length of every edge.
_DIGITS, _OF_WIDTH, _OF_EDGE = 1e-5, 1e-3, 0.05
_LAYERED = ("shell", "surface")


@dataclass(frozen=True, eq=False)
class Family:
    """The solids of a mesh, its lines, or its triangles and quadrilaterals of one role.

    In z = const, plane elements and those of no role make one family, which lists the latter first.

    demand: "positive"; "any", one winding throughout; or "mixed", either winding but no fold.
    axes: for a flat family, the coordinates in which J is computed. Dropping the third is exact.
    stretch: the family's area over that of its shadow in those coordinates.
    """

    blocks: tuple[Block, ...]
    demand: Literal["positive", "any", "mixed"]
    axes: Axes | None = None
    stretch: float = 1.0

    @property
    def dimension(self) -> int:
        return self.blocks[0].dimension

    @property
    def fills_space(self) -> bool:
        """Whether J has a sign of its own. If not, each element is signed against itself."""
        return self.dimension == 3 or self.axes is not None

    @property
    def layered(self) -> bool:
        """Whether its elements may face either way, be stacked and branch, as shells do."""
        return self.blocks[0].role in _LAYERED

    @property
    def has_no_up(self) -> bool:
        """Whether it is flat, but not in a plane z = const."""
        return self.axes is not None and (self.axes != XY or self.stretch != 1)


def families(mesh: Mesh, blocks: Sequence[Block], orientation: Orientation) -> list[Family]:
    members: dict[object, list[Block]] = {}
    for block in blocks:
        members.setdefault((block.role,) if block.dimension == 2 else block.dimension, []).append(
            block
        )
    found: dict[object, Family] = {}
    for key, own in members.items():
        role, axes, stretch = own[0].role, None, 1.0
        if own[0].dimension == 2:
            axes, stretch = _plane(mesh, own)
            if axes is None and role in ("plane", "axisymmetric"):
                axes = XY  # Layers at several heights: a solver reads no z.
        either = mesh.solver.either_winding or role in _LAYERED
        demand = orientation if orientation != "auto" else "mixed" if either else "positive"
        family = Family(tuple(own), demand, axes, stretch)
        if axes == XY and stretch == 1 and role in (None, "plane"):
            earlier = found[XY].blocks if XY in found else ()
            found[XY] = replace(family, blocks=(*earlier, *own) if role else (*own, *earlier))
        else:
            found[key] = family
    return list(found.values())


def _plane(mesh: Mesh, blocks: Sequence[Block]) -> tuple[Axes | None, float]:
    if as_given(mesh, "points").shape[1] == 2 or (mesh.points[:, 2] == mesh.points[0, 2]).all():
        return XY, 1.0
    halves = mesh.points[used_points(mesh, blocks)] / 2
    widths = np.ptp(halves, axis=0)
    for normal, axes in _PLANES.items():
        if widths[normal] <= PLANAR_NOISE * widths[list(axes)].min():
            return axes, 1.0
    offsets = (halves - halves[0]) / widths.max()
    spans = np.cross(offsets[np.abs(offsets).sum(axis=1).argmax()], offsets)
    widest = spans[np.abs(spans).sum(axis=1).argmax()]
    size = float(np.linalg.norm(widest))
    if not size > _COLLINEAR:
        return None, 1.0
    unit = widest / size
    # The plane passes through three of the points, whose errors a fourth may see several times.
    rounding = 4 * _DIGITS * float(np.abs(halves).max(axis=0) @ np.abs(unit)) / widths.max()
    height = np.abs(offsets @ unit).max()
    if height > PLANAR_NOISE * size and (
        height > min(rounding, _OF_WIDTH * size) or _has_steep_edge(mesh.points, blocks, unit)
    ):
        return None, 1.0
    nearest = int(np.abs(unit).argmax())
    return _PLANES[nearest], 1 / abs(float(unit[nearest]))


def _has_steep_edge(points: Floats, blocks: Sequence[Block], normal: Floats) -> bool:
    for block in blocks:
        for a, b in block.element().cell.edges:
            edges = points[block.cells[:, a]] / 2 - points[block.cells[:, b]] / 2
            if (np.abs(edges @ normal) > _OF_EDGE * np.abs(edges).max(axis=1)).any():
                return True
    return False


def in_frame(
    points: Floats, cells: Ints, axes: Axes | None, reversed: Bools | None
) -> tuple[Floats, Ints]:
    """Points and cells whose J is the signed one. Reflecting the points is exact."""
    if axes is not None:
        points = points[:, :2] if tuple(axes) == XY else points.take(axes, axis=1)
    elif points.shape[1] == 2:
        points = np.pad(points, ((0, 0), (0, 1)))
    if reversed is None:
        return points, cells
    reflected = points * [-1, 1, 1][: points.shape[1]]
    if reversed.all():
        return reflected, cells
    return np.vstack([points, reflected]), cells + len(points) * reversed[:, None]


def signed(mesh: Mesh, result: "BlockReport") -> tuple[Floats, Ints]:
    """The points and cells from which a check computed the J of one block."""
    return in_frame(mesh.points, mesh.blocks[result.source].cells, result.axes, result.reversed)
