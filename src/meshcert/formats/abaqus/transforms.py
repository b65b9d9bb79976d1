"""Where nodes are put: by an instance's position, by *SYSTEM and by SYSTEM=."""

import numpy as np

from meshcert.arrays import Floats
from meshcert.formats.abaqus.data import real_lines, text_lines
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.core.frames import Frame, cos_sin, from_cylindrical, right_handed
from meshcert.formats.core.text import quote


def placement(keyword: Keyword, turns: int = 1) -> Frame | None:
    """A line of translation, then one of rotation: two points on its axis and an angle.

    These are the data of *INSTANCE and *NCOPY, SHIFT. None if they move nothing.
    """
    lines = real_lines(keyword, 3, 7)
    shift = lines[0] if lines else np.zeros(3)
    if len(lines) < 2 or lines[1][6] == 0:
        return Frame(np.eye(3), shift) if shift.any() else None
    start, end, angle = lines[1][:3], lines[1][3:6], lines[1][6]
    axis = direction(keyword, start, end)
    cos, sin = cos_sin(angle * turns)
    along = np.outer(axis, axis)
    axes = along + cos * (np.eye(3) - along) + sin * np.cross(axis, np.eye(3))
    return Frame(axes, (shift - start) @ axes + start)


def nodal_system(keyword: Keyword) -> Frame | None:
    """The frame that *SYSTEM sets; None for the global one."""
    lines = real_lines(keyword, 6, 3)
    if not lines:
        return None
    origin, on_x = lines[0][:3], lines[0][3:]
    if len(lines) == 1 and len(next(text_lines(keyword))) <= 3:
        return Frame(np.eye(3), origin) if origin.any() else None
    if len(lines) == 2:
        axes = right_handed(on_x - origin, lines[1] - origin)
    else:
        x, y, _ = on_x - origin
        if not lines[0].any():
            return None
        axes = right_handed(np.array([x, y, 0]), np.array([-y, x, 0]))
    if axes is None:
        raise keyword.error("the points lie on one line, and define no coordinate system")
    return Frame(axes, origin)


def rectangular(keyword: Keyword, points: Floats) -> Floats:
    """Coordinates that were given as the keyword's SYSTEM= says."""
    system = (keyword.get("SYSTEM") or "R").upper()
    if system[0] == "R":
        return points
    if system[0] == "S":
        raise keyword.unsupported("SYSTEM=S")
    if system[0] != "C":
        raise keyword.error(f"expected SYSTEM=R, C or S, found {quote(system)}")
    return _no_wider(from_cylindrical(*in_space(points).T), points)


def moved(frame: Frame | None, points: Floats) -> Floats:
    return points if frame is None else _no_wider(frame.to_global(points), points)


def in_space(points: Floats) -> Floats:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def direction(keyword: Keyword, start: Floats, end: Floats) -> Floats:
    length = np.linalg.norm(end - start)
    if not length > 0:
        raise keyword.error("expected two different points on an axis")
    return (end - start) / length


def _no_wider(result: Floats, given: Floats) -> Floats:
    return result[:, :2] if given.shape[1] < 3 and not result[:, 2].any() else result
