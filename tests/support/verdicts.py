"""Sample elements, and the comparison of a report with the oracle."""

import json
import zlib
from fractions import Fraction
from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np

from meshcert import Block, Mesh, Status
from meshcert.backends.numpy.backend import coefficients_and_error
from meshcert.check import run_check
from meshcert.elements import element_type
from meshcert.options import CheckOptions
from support import bases, oracle

CASES = json.loads((Path(__file__).parents[1] / "data" / "elements.json").read_text())
CASE_TYPES = list(dict.fromkeys(case["type"] for case in CASES))
COMMON = ["tri6", "quad4", "quad9", "tet10", "hex8", "hex20", "prism15", "pyramid5", "pyramid14"]


def typed(name):
    """The type of a name such as "hex27" or "quad16:lobatto"."""
    name, _, basis = name.partition(":")
    return element_type(name, basis=basis or "equispaced")


def cases_of(name):
    return [case for case in CASES if case["type"] == name]


def seeded(*labels):
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


@cache
def exact(name, serendipity="symmetric"):
    """The oracle's element. It takes the node order from meshcert; Gmsh vouches for that."""
    kind = typed(name)
    if kind.basis != "equispaced" or kind.fuentes:
        return bases.Element(kind.cell.name, kind.order, kind.lattice, kind.basis)
    return oracle.Element(kind.cell.name, kind.order, kind.lattice, kind.complete, serendipity)


def straight(name, coordinates=None):
    nodes = typed(name).reference_nodes
    return np.pad(nodes, ((0, 0), (0, (coordinates or max(nodes.shape[1], 2)) - nodes.shape[1])))


def shaken(name, count, coordinates=None, strongest=0.6):
    """(count, nodes, coordinates), from nearly straight to tangled. On a grid of 2 ** -20."""
    nodes, order = straight(name, coordinates), typed(name).order
    amplitudes = np.geomspace(strongest / 2 ** (order + 3), strongest, count) / order**2
    noise = seeded(name, count).normal(size=(count, *nodes.shape)) * amplitudes[:, None, None]
    return np.round((nodes + noise) * 2**20) / 2**20


def rotation(rng, size):
    q = np.linalg.qr(rng.normal(size=(size, size)))[0]
    q[:, 0] *= np.sign(np.linalg.det(q))
    return q


def symmetries(name):
    """(node permutation, sign of its determinant) for each affine map of the cell onto itself."""
    kind = typed(name)
    lattice, vertices = np.array(kind.lattice), np.array(kind.cell.vertices)
    rows = {node: row for row, node in enumerate(kind.lattice)}
    for origin, *ends in permutations(vertices, kind.dimension + 1):
        matrix = np.array(ends) - origin
        if sorted((vertices @ matrix + origin).tolist()) == sorted(vertices.tolist()):
            images = (lattice @ matrix + origin * kind.order).tolist()
            yield [rows[tuple(node)] for node in images], round(np.linalg.det(matrix))


def mesh_of(name, nodes):
    """A mesh of (n, nodes, coordinates) elements that share nothing."""
    nodes = np.asarray(nodes, dtype=np.float64)
    cells = np.arange(nodes.shape[0] * nodes.shape[1]).reshape(nodes.shape[:2])
    block = Block(typed(name).name, cells, basis=typed(name).basis)
    return Mesh(nodes.reshape(-1, nodes.shape[2]), [block])


def checked(backend, name, nodes, **options):
    return run_check(mesh_of(name, nodes), CheckOptions(max_defects=len(nodes), **options), backend)


def statuses(report):
    return [Status(value) for value in report.blocks[0].status.tolist()]


def assert_overlap(a, b, slack=0):
    assert (a[:, 0] <= b[:, 1] + slack).all()
    assert (b[:, 0] <= a[:, 1] + slack).all()


def rounding_floor(name, nodes):
    """The width that rounding allows: thrice the a-priori error, and a little for bisection."""
    return 3.5 * coefficients_and_error(typed(name), np.moveaxis(nodes, 0, -1))[1]


def assert_narrow(block, tolerance=1e-3, floor=0):
    largest = np.maximum(-block.j_min[:, 0], block.j_max[:, 1])
    for ends in (block.j_min, block.j_max):
        assert (ends[:, 1] - ends[:, 0] <= np.maximum(tolerance * largest, floor)).all()


def value_at_witness(jacobian, witness):
    """J has many limits at a pyramid's apex; a witness 2 ** -30 below it names one of them."""
    if jacobian.element.shape == "pyramid" and witness.reference[2] == 1 - 2.0**-30:
        a, b, _ = jacobian.element.collapse(witness.reference)
        return min(jacobian.at(witness.reference), jacobian.at_collapsed([a, b, 1]))
    return jacobian.at(witness.reference)


def assert_sound(report, jacobians):
    """Nothing in the report may contradict the exact Jacobians."""
    (block,) = report.blocks
    witnesses = {defect.index: defect.witness for defect in report.defects}
    assert sorted(witnesses) == np.flatnonzero(block.status != Status.valid).tolist()
    for row, (status, jacobian) in enumerate(zip(statuses(report), jacobians, strict=True)):
        least, most = jacobian.sampled_range
        assert status != Status.undetermined, row
        if status == Status.valid:
            assert least > 0, row
        else:
            assert jacobian.element.contains(witnesses[row].reference), row
            value = value_at_witness(jacobian, witnesses[row])
            assert value <= 0, (row, witnesses[row], float(value))
            assert witnesses[row].jacobian <= 0, row
            assert value < 0 or status == Status.degenerate, row
            assert most <= 0 or status != Status.inverted, row
            least = min(least, value)
        if block.j_min is not None:
            (low, _), (_, high) = block.j_min[row].tolist(), block.j_max[row].tolist()
            assert low <= block.j_min[row, 1] and block.j_max[row, 0] <= high, row
            assert low <= least and most <= high, row
            # Samples bound the ratio from above only where min J is not negative.
            if least > 0 and status == Status.valid:
                assert 0 <= block.measures["jacobian_ratio"][row].item() <= least / most, row
            else:
                assert -1 <= block.measures["jacobian_ratio"][row] <= 0, row
            if status == Status.degenerate and np.isfinite([low, high]).all():
                assert least >= -Fraction(max(-low, high)) / 10**6, row


@cache
def _jacobian(name, serendipity, nodes):
    return exact(name, serendipity).jacobian(nodes)


def assert_right(backend, name, nodes, serendipity="symmetric"):
    """Check with and without bounds, against the oracle. Returns the report with bounds."""
    jacobians = [
        _jacobian(name, serendipity, tuple(map(tuple, x))) for x in np.asarray(nodes).tolist()
    ]
    reports = [
        checked(backend, name, nodes, bounds=bounds, serendipity=serendipity)
        for bounds in (False, True)
    ]
    for report in reports:
        assert_sound(report, jacobians)
    assert statuses(reports[0]) == statuses(reports[1])
    return reports[1]


def inside_points(name, count):
    """Reference points strictly inside the cell."""
    vertices = np.array(typed(name).cell.vertices)
    return seeded("inside", name).dirichlet(np.ones(len(vertices)), count) @ vertices
