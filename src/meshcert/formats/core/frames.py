"""The local coordinate systems of solver decks. Angles are in degrees."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meshcert.arrays import Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """The map x -> x @ axes + origin; the rows of `axes` are the local axes."""

    axes: Floats
    origin: Floats

    def to_global(self, points: Floats) -> Floats:
        """(n, up to 3) points, as (n, 3)."""
        moved: Floats = points @ self.axes[: points.shape[1]]
        moved += self.origin
        return moved


def right_handed(first: Floats, toward: Floats) -> Floats | None:
    """Unit axes: along `first`, on the side of `toward`, and normal to both. None if parallel."""
    normal = np.cross(first, toward)
    length, area = np.linalg.norm(first), np.linalg.norm(normal)
    if not area > 1e-14 * length * np.linalg.norm(toward):
        return None
    return np.array([first / length, np.cross(normal / area, first / length), normal / area])


def cos_sin(degrees: ArrayLike) -> tuple[Floats, Floats]:
    """Exact at right angles, so that nodes meant for a plane or an axis lie on it."""
    angle = np.remainder(np.asarray(degrees, np.float64), 360)
    right, cos, sin = angle % 90 == 0, np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return np.where(right, np.rint(cos), cos), np.where(right, np.rint(sin), sin)


def from_cylindrical(radius: Floats, azimuth: Floats, height: Floats) -> Floats:
    cos, sin = cos_sin(azimuth)
    return np.column_stack([radius * cos, radius * sin, height])


def from_spherical(radius: Floats, azimuth: Floats, elevation: Floats) -> Floats:
    cos, sin = cos_sin(elevation)
    return from_cylindrical(radius * cos, azimuth, radius * sin)
