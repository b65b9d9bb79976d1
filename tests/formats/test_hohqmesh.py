"""HOHQMesh's curved sides, against maps whose transfinite blend is the map itself."""

from itertools import product

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from support.reading import assert_survives_damage

# From HOHQMesh's manual: -y +x +y -x, and -y +y -z +x +z -x.
SIDES = {2: [(1, 0), (0, 1), (1, 1), (0, 0)], 3: [(1, 0), (1, 1), (2, 0), (0, 1), (2, 1), (0, 0)]}


def bent(p, amount=0.1):
    """Cubic, with no term that is curved along every axis."""
    x, y, z = p.T
    return p + amount * np.column_stack([y**3 * x + z**2 * y, x**2 - y**2 * z, z * (x**2 * y**3)])


def deck(dimension, degree, place=bent, flagged=lambda element, side: True):
    """Two elements side by side along x."""
    linear = element_type("quad4" if dimension == 2 else "hex8")
    unit = np.pad(linear.reference_nodes, ((0, 0), (0, 3 - dimension)))
    corners, cells = np.unique(np.vstack([unit, unit + np.eye(3)[0]]), axis=0, return_inverse=True)
    cells = cells.reshape(2, -1) + 1
    lines = ["*Heading", " File created by HOHQMesh", "*NODE"]
    lines += [f"{i}" + ", %18.13f" * 3 % tuple(p) for i, p in enumerate(place(corners), 1)]
    lines.append(f"*ELEMENT, type={'CPS4' if dimension == 2 else 'C3D8'}, ELSET=All")
    lines += [", ".join(map(str, [i, *cell])) for i, cell in enumerate(cells, 1)]
    lines += ["** ***** HOHQMesh boundary information ***** **"]
    lines += [f"** mesh polynomial degree = {degree}"]
    knots = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    grid = np.array(list(product(knots, repeat=dimension - 1)))[:, ::-1]
    for element, cell in enumerate(cells):
        flags = [int(flagged(element, side)) for side in SIDES[dimension]]
        lines += ["**  " + " ".join(map(str, row)) for row in (cell, flags)]
        for axis, end in (side for side in SIDES[dimension] if flagged(element, side)):
            at = np.pad(np.insert(grid, axis, end, axis=1), ((0, 0), (0, 3 - dimension)))
            at[:, 0] += element
            lines += ["** " + "%18.13f" * 3 % tuple(p) for p in place(at)]
    return "\n".join(lines + ["** " + "--- " * 2 * dimension] * 2) + "\n"


@pytest.mark.parametrize(("dimension", "degree"), [(2, 3), (2, 4), (2, 10), (3, 3), (3, 6)])
@pytest.mark.parametrize("shift", [0, -500])
def test_the_map_is_the_blend_of_the_sides(save, dimension, degree, shift):
    step = np.array([shift, shift, 0])
    mesh = meshcert.read(save(deck(dimension, degree, lambda p: bent(p) + step)))
    [block] = mesh.blocks
    type = element_type(block.type)
    assert (type.order, type.complete) == (degree, True)
    unit = np.pad(type.reference_nodes, ((0, 0), (0, 3 - dimension)))
    expected = [bent(np.add(unit, [x, 0, 0])) + step for x in (0, 1)]
    np.testing.assert_allclose(mesh.points[block.cells], expected, rtol=0, atol=1e-11)
    assert len(mesh.points) == (2 * degree + 1) * (degree + 1) ** (dimension - 1)


def dented(depth):
    """The side y = 0 of the first element bulges inwards."""
    return lambda p: (
        p + np.outer(4 * depth * (p[:, 0] * (1 - p[:, 0])).clip(0) * (1 - p[:, 1]), [0, 1, 0])
    )


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("depth", "invalid"), [(0.99, []), (1.01, [1])])
def test_the_verdict_is_on_the_curves(save, dimension, depth, invalid):
    text = deck(dimension, 2, dented(depth), lambda e, s: e == 0 and (s == (1, 0) or s[0] == 2))
    report = meshcert.check(save(text), topology=True)
    assert [defect.id for defect in report.defects] == invalid
    assert report.passed == (not invalid)


def test_neighbours_that_disagree_keep_their_own_sides(save):
    mesh = meshcert.read(save(deck(2, 3, flagged=lambda element, side: element == 0)))
    assert len(np.intersect1d(*mesh.blocks[0].cells)) == 2


@pytest.mark.parametrize(("dimension", "degree"), [(2, 11), (3, 11)])
def test_curves_of_too_high_a_degree_are_unchecked(save, dimension, degree):
    report = meshcert.check(save(deck(dimension, degree, flagged=lambda e, side: e == 1)))
    assert (report.valid, report.summary.valid) == (False, 1)
    assert list(report.summary.unchecked.values()) == [1]
    assert meshcert.check(save(deck(dimension, degree, flagged=lambda e, side: False))).valid


def test_curves_that_miss_their_corners_are_unchecked(save):
    text = deck(2, 3).replace("1,    0.0000000000000", "1,   -0.1000000000000", 1)
    assert meshcert.check(save(text)).summary.unchecked == {"curved quad4": 1}


def test_curves_that_are_cut_short_are_refused(save):
    with pytest.raises(meshcert.FormatError, match="expected a point among HOHQMesh's curves"):
        meshcert.read(save(deck(2, 3)[:-200]))


def test_damage(tmp_path):
    assert_survives_damage(deck(2, 2).encode(), tmp_path, "deck.inp")
