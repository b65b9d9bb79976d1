"""Bad arrays and options get a clear error, and awkward good ones the right answer."""

import numpy as np
import pytest

import meshcert
from meshcert import ElementTypeError, Mesh, MeshError, OptionError
from meshcert.check import run_check
from meshcert.options import CheckOptions
from support.verdicts import checked, mesh_of, shaken, statuses, straight

POINTS, CELLS = [[0, 0], [1, 0], [0, 1]], {"tri3": [[0, 1, 2]]}


@pytest.mark.parametrize(
    ("points", "cells", "words"),
    [
        ([[0, 0], [1, np.nan], [0, 1]], CELLS, "point 1 .* not finite"),
        ([[0, 0], [1, 0], [-np.inf, 1]], CELLS, "point 2 .* not finite"),
        ([[0, 0], [1], [0, 1]], CELLS, "rectangular"),
        ([0, 1, 2], CELLS, "shape"),
        (np.zeros((3, 4)), CELLS, "shape"),
        (np.zeros((3, 2), complex), CELLS, "real numbers"),
        ([["0", "0"]] * 3, CELLS, "real numbers"),
        (None, CELLS, "real numbers"),
        (POINTS, {"tri3": [[0, 1, 3]]}, "element 0 refers to point 3"),
        (POINTS, {"tri3": [[0, 1, 2], [0, 1, -1]]}, "element 1 refers to point -1"),
        (POINTS, {"tri3": [[0, 1, 2**70]]}, "integers"),
        (POINTS, {"tri3": [[0, 1, 1.5]]}, "whole numbers"),
        (POINTS, {"tri3": [[0, 1, np.nan]]}, "whole numbers"),
        (POINTS, {"tri3": [[0, 1]]}, r"shape \(n, 3\)"),
        (POINTS, {"tri3": [0, 1, 2]}, r"shape \(n, 3\)"),
        (POINTS, {"tet4": [[0, 1, 2, 2]]}, "3 coordinates"),
        (POINTS, [[0, 1, 2]], "map each element type"),
    ],
)
def test_bad_arrays(points, cells, words):
    with pytest.raises(MeshError, match=words):
        Mesh(points, cells)


def test_unknown_type():
    with pytest.raises(ElementTypeError, match="'triangle'"):
        Mesh(POINTS, {"triangle": [[0, 1, 2]]})


@pytest.mark.parametrize("cells", [{}, {"tri3": []}, {"point1": [[0]]}])
def test_a_mesh_with_nothing_to_check_is_not_called_valid(cells):
    with pytest.raises(MeshError, match="no line, surface or solid"):
        meshcert.check(Mesh(POINTS, cells))


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("tolerance", [0, -1, 2, np.nan, np.inf, "0.1", None]),
        ("threads", [0, -1, 1.5, "2"]),
        ("max_defects", [-1, 0.5, None]),
        ("serendipity", ["Gmsh", None]),
        ("backend", ["gpu", "hosted", None]),
        ("measures", [["beauty"], "beauty"]),
    ],
)
def test_bad_options(option, values):
    words = {"backend": "back end", "measures": "measure"}.get(option, option)
    for value in values:
        with pytest.raises(OptionError, match=words):
            meshcert.check(Mesh(POINTS, CELLS), **{option: value})


@pytest.mark.parametrize("name", ["tri3", "tri6", "tet4", "hex8", "tet20"])
@pytest.mark.parametrize("bounds", [False, True])
def test_a_point_spoilt_after_the_mesh_was_made(backend, name, bounds):
    for value in (np.nan, np.inf, -np.inf):
        for row in (0, -1):
            mesh = mesh_of(name, [straight(name)] * 3)
            mesh.points[row, -1] = value
            with pytest.raises(MeshError, match="finite"):
                run_check(mesh, CheckOptions(bounds=bounds), backend)


@pytest.mark.parametrize("name", ["tri3", "hex8", "tet20"])
def test_a_cell_spoilt_after_the_mesh_was_made(backend, name):
    count = 3 * len(straight(name))
    for value in (-1, count, 2**32, 2**62):
        mesh = mesh_of(name, [straight(name)] * 3)
        mesh.blocks[0].cells[2, 1] = value
        with pytest.raises(MeshError, match="missing"):
            run_check(mesh, CheckOptions(), backend)


@pytest.mark.parametrize(
    ("floats", "integers", "layout"), [("f4", "i4", "C"), (">f8", ">i8", "F"), ("f8", "u1", "F")]
)
def test_other_number_types_and_layouts(backend, floats, integers, layout):
    nodes = shaken("hex8", 9)
    plain = mesh_of("hex8", nodes)
    cells = plain.blocks[0].cells.astype(integers, order=layout)[::-1]
    mesh = Mesh(plain.points.astype(floats, order=layout), {"hex8": cells})
    expected = statuses(checked(backend, "hex8", nodes))[::-1]
    assert statuses(run_check(mesh, CheckOptions(), backend)) == expected


def test_read_only_arrays(backend):
    mesh = mesh_of("hex8", [straight("hex8"), -straight("hex8")])
    mesh.points.flags.writeable = mesh.blocks[0].cells.flags.writeable = False
    assert run_check(mesh, CheckOptions(), backend).summary.invalid == 1


@pytest.mark.parametrize("lost", [np.longdouble(2) ** -60, np.longdouble(2) ** 2000])
def test_points_that_would_lose_bits_are_refused(lost):
    points = np.array([[0, 0], [1, 0], [0, 1]], dtype=np.longdouble)
    assert meshcert.check(Mesh(points, {"tri3": [[0, 1, 2]]})).valid
    points[1, 0] += lost
    with pytest.raises(MeshError, match="more digits than doubles"):
        Mesh(points, {"tri3": [[0, 1, 2]]})
