"""Both extremes of a tri6's J, which the kernels take from a closed form, against exact ones."""

from fractions import Fraction

import numpy as np
import pytest

from meshcert import Status
from meshcert.backends import probe
from meshcert.backends.cpu import CpuBackend, instruction_sets
from support.verdicts import assert_narrow, checked, exact, seeded, shaken, straight


def extremes(nodes):
    """Exact min J and max J, and whether J is stationary inside the triangle."""
    j, half = exact("tri6").jacobian(nodes.tolist()).at, Fraction(1, 2)
    corners = np.array([[0, 0], [1, 0], [0, 1]]) * Fraction(1)
    places = list(corners)
    for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        first, middle, last = j(start), j((start + end) / 2), j(end)
        if bend := 4 * (first + last - 2 * middle):
            places.append(start + min(max(half + (first - last) / bend, 0), 1) * (end - start))
    # J = j(0, 0) + bx x + by y + xx x² + xy x y + yy y²
    origin, along_x, along_y = map(j, corners)
    xx, yy = 2 * (origin + along_x - 2 * j([half, 0])), 2 * (origin + along_y - 2 * j([0, half]))
    bx, by = along_x - origin - xx, along_y - origin - yy
    xy = 4 * (j([half, half]) - origin) - 2 * (bx + by) - xx - yy
    inside = False
    if (determinant := 4 * xx * yy - xy**2) > 0:
        x, y = (xy * by - 2 * yy * bx) / determinant, (xy * bx - 2 * xx * by) / determinant
        if inside := min(x, y, 1 - x - y) > 0:
            places.append([x, y])
    values = [j(place) for place in places]
    return min(values), max(values), inside


def with_a_peak_or_a_pit(count):
    """J is 1 - |z - c|² / 2, or |z - c|² - 1e-6, with c in the triangle or just outside it."""
    random, z = seeded("peak or pit"), straight("tri6") @ [1, 1j]
    centres = (random.uniform(-0.1, 0.7, (count, 2)) @ [1, 1j])[:, None]
    peaks = z + np.conj(z - centres) ** 2 / 8**0.5
    pits = (z - centres) ** 2 / 2 + 1e-3 * np.conj(z)
    both = np.concatenate([peaks, pits])
    return np.stack([both.real, both.imag], axis=-1)


def hold_to_exact_extremes(backend, coordinates):
    nodes = np.concatenate([shaken("tri6", 60, strongest=1.0), with_a_peak_or_a_pit(30)])
    exactly = [extremes(one) for one in nodes]
    placed = nodes
    if coordinates == 3:
        # Out of a plane z = const, and J is signed by the straight triangle.
        sides = nodes[:, 1:3] - nodes[:, :1]
        kept = np.flatnonzero(np.linalg.det(sides) > 0)
        exactly = [exactly[row] for row in kept]
        placed = np.pad(nodes[kept], ((0, 0), (0, 0), (1, 0)))
        placed[:, :, 0] = np.arange(len(kept))[:, None]
    (block,) = checked(backend, "tri6", placed).blocks
    assert_narrow(block)
    for row, (least, most, _) in enumerate(exactly):
        assert (block.status[row] == Status.valid) == (least > 0)
        assert block.j_min[row, 0] <= least <= block.j_min[row, 1]
        assert block.j_max[row, 0] <= most <= block.j_max[row, 1]
    inside = np.array([stationary for *_, stationary in exactly])
    valid = block.status == Status.valid
    assert (inside & valid).any() and (inside & ~valid).any()
    return np.ptp([block.j_min, block.j_max], axis=2).max(axis=0)[valid & ~inside]


@pytest.mark.parametrize("lanes", instruction_sets() if probe("cpu").backend else [])
@pytest.mark.parametrize("coordinates", [2, 3])
def test_extremes_on_the_boundary_are_exact_but_for_rounding(lanes, coordinates):
    widths = hold_to_exact_extremes(CpuBackend(lanes), coordinates)
    assert len(widths) > 40 and widths.max() < 1e-10


def test_every_back_end_encloses_them(backend):
    hold_to_exact_extremes(backend, 2)
