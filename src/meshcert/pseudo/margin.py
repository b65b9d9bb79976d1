"""The tests of RR-6572 that an element has a pseudo-conforming basis, as a quality measure."""

import numpy as np

from meshcert.arrays import Floats
from meshcert.proof.status import Status
from meshcert.pseudo.geometry import PLANAR, in_own_frame, is_convex, is_warped
from meshcert.pseudo.spaces import matrix_r
from meshcert.quality.parallelotope import distortion_parameters, face_warp
from meshcert.quality.slices import Slice


def pseudo_conforming_margin(part: Slice) -> Floats:
    """det R for a quad4 (§4.1) and 1 − ‖B‖ for a hex8 (§4.2); 0 where the test fails."""
    margin_of = {"quad4": _quad_margin, "hex8": _hex_margin}.get(part.element.name)
    if margin_of is None:
        return np.full(len(part), np.nan)
    valid = part.verdicts.status[part.rows] == Status.valid
    margin = np.zeros(len(part))
    margin[valid] = margin_of(np.moveaxis(part.nodes, -1, 0)[valid])
    return margin.clip(0, 1)


def _quad_margin(nodes: Floats) -> Floats:
    a, b = distortion_parameters("quad4", nodes).T
    determinant = (1 - a**2) * (1 - b**2) * (1 - (a + b) ** 2) * (1 - (a - b) ** 2)
    # Far enough from convex, two factors are negative and det R is positive again.
    fit = (np.abs(a) + np.abs(b) < 1) & (face_warp("quad4", nodes)[:, 0] <= PLANAR)
    return np.where(fit, determinant, 0)


def _hex_margin(nodes: Floats) -> Floats:
    local = in_own_frame(nodes)
    fit = is_convex(local) & ~is_warped(local)
    r = matrix_r(local[fit])
    margin = np.zeros(len(nodes))
    # Any subordinate norm of B = I − R will do, and their infimum is the spectral radius.
    margin[fit] = 1 - np.abs(np.linalg.eigvals(np.eye(r.shape[-1]) - r)).max(axis=1)
    return margin
