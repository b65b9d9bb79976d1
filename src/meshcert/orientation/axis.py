"""Axisymmetric elements that reach across their axis, x = 0."""

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.backends.numpy.search import Goal, minimise
from meshcert.elements import ElementType
from meshcert.elements.products import rounded_control_matrix
from meshcert.elements.spaces import control_basis

# Relative to an element's width: what a mesher's rounding may leave of a radius of zero.
_ON_AXIS = 1e-4


def across_axis(element: ElementType, points: Floats, cells: Ints) -> tuple[Ints, Floats, Bools]:
    """The rows of such elements, where each reaches furthest, and whether it is wholly across."""
    radii = rounded_control_matrix(element) @ points[:, 0][cells.T]
    slack = _ON_AXIS * np.ptp(radii, axis=0)
    rows = np.flatnonzero(radii.min(axis=0) < -slack)
    radii, slack = radii[:, rows] + slack[rows], slack[rows]
    goal = Goal(slack / 100, None, slack, -slack / 50, -slack / 50)
    least = minimise(control_basis(element), radii, goal, placed=np.ones(len(rows), dtype=bool))
    across = least.high < 0
    return rows[across], least.at[across], (radii.max(axis=0) <= 2 * slack)[across]
