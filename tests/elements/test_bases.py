"""Lobatto and Bézier nodes, Fuentes pyramids and the highest orders, against exact arithmetic."""

import decimal
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import meshcert
from meshcert import Block, Mesh, OptionError, Status
from meshcert.backends.numpy.backend import coefficients_and_error
from meshcert.elements import element_type, lobatto
from meshcert.elements.derivatives import jacobian_basis
from meshcert.elements.products import rounded_control_matrix
from meshcert.elements.spaces import control_matrix
from support import bases
from support.soundness import audit, nearly_invalid
from support.verdicts import checked, exact, mesh_of, rotation, seeded, statuses, straight, typed

elements = cache(nearly_invalid)


def test_lobatto_points():
    fifth = [
        (1 + side * np.sqrt((7 + s * 2 * np.sqrt(7)) / 21)) / 2 for side, s in ((-1, 1), (-1, -1))
    ]
    assert lobatto.line_points(5)[1:3].astype(float) == pytest.approx(fifth, abs=1e-15)
    for order in range(1, 11):
        pairs = zip(lobatto.line_points(order), bases.lobatto_points(order), strict=True)
        assert max(abs(Fraction(ours) - theirs) for ours, theirs in pairs) < 2.0**-159


@pytest.mark.parametrize(
    "name",
    ["line11:lobatto", "tri15:lobatto", "quad25:lobatto", "tet20:lobatto", "prism40:lobatto",
     "pyramid15f", "tri10:bezier", "hex27:bezier"],
)  # fmt: skip
def test_tables_are_exactly_those_that_the_manual_defines(name):
    element, theirs, matrix = typed(name), exact(name), control_matrix(typed(name))
    functions, denominator = theirs._functions
    for column, function in zip(matrix.numerators.T, functions, strict=True):
        polynomial = bases.oracle.Jacobian(
            theirs, function, Fraction(matrix.denominator, denominator)
        )
        assert polynomial.bernstein([element.order] * len(element.cell.factors)) == column.tolist()


@pytest.mark.parametrize(
    "name", ["line11:lobatto", "tri10:lobatto", "quad36:lobatto", "tet20:lobatto", "hex27:bezier"]
)
def test_the_error_bound_holds_for_the_irrational_element(name):
    element, random, nodes = (
        typed(name),
        seeded(name),
        straight(name, 3 if "line" in name else None),
    )
    ideal = bases.Element(element.cell.name, element.order, element.lattice, element.basis, True)
    matrix = rounded_control_matrix(element)
    worst_signs = np.sign(matrix[np.abs(matrix).sum(axis=1).argmax()])[:, None]
    for x in (nodes @ rotation(random, nodes.shape[1]) + 3, nodes + worst_signs):
        computed, (error,) = coefficients_and_error(element, x[..., None])
        true = ideal.jacobian(x.tolist()).bernstein(jacobian_basis(element).degrees)
        pairs = zip(computed[:, 0].tolist(), true, strict=True)
        assert max(abs(Fraction(a) - b) for a, b in pairs) <= float(error) < np.inf


@pytest.mark.parametrize(
    "name",
    [
        "tri6:bezier",
        "quad9:bezier",
        "tet10:bezier",
        "tri10:lobatto",
        "quad16:lobatto",
        "pyramid15f",
    ],
)
def test_nearly_invalid_elements(backend, name):
    nodes = elements(name, 8)
    blocks = [checked(backend, name, nodes, bounds=bounds).blocks[0] for bounds in (False, True)]
    assert Status.undetermined not in blocks[0].status
    assert 0 < np.count_nonzero(blocks[0].status) < len(nodes)
    assert list(audit(name, nodes, blocks)) == []


def test_the_same_numbers_are_valid_in_one_basis_and_not_in_another(backend):
    nodes = straight("tri6")
    nodes[3, 0] = 0.2  # past the quarter point, but a control point may go up to the vertex
    assert statuses(checked(backend, "tri6", [nodes])) == [Status.tangled]
    assert statuses(checked(backend, "tri6:bezier", [nodes])) == [Status.valid]


@pytest.mark.parametrize("name", ["quad25:lobatto", "pyramid37f:lobatto"])
def test_a_collapsed_edge_gives_an_exact_zero(name):
    nodes = straight(name) + 0.1
    nodes[:, 0] = 0.1 + (nodes[:, 0] - 0.1) * (nodes[:, 1:] - 0.1).sum(axis=1)
    assert not meshcert.check(mesh_of(name, [nodes]), bounds=False).summary.valid


@pytest.mark.parametrize("name", ["hex512", "hex729:lobatto", "hex1331:lobatto", "tet165:bezier"])
def test_the_highest_orders(name):
    # Along x, F = x + a x³ has J = 1 + 3 a x². Its control points come from the polar form.
    x, p = straight(name), typed(name).order
    u = x[:, 0]
    cube = u**3 if "bezier" not in name else u * (p * u - 1) * (p * u - 2) / (p - 1) / (p - 2)
    nodes = [x + np.outer(a * cube, [1, 0, 0]) for a in (0.1, -0.6)]
    (block,) = meshcert.check(mesh_of(name, nodes), max_defects=0).blocks
    assert block.status.tolist() == [Status.valid, Status.tangled]
    for (low, high), least in zip(block.j_min, (1, -0.8), strict=True):
        assert least - 0.25 < low <= least + 1e-6 and least - 1e-6 <= high


def test_where_the_nodes_are_the_equispaced_ones_so_is_the_type():
    assert element_type("hex27", basis="lobatto") is element_type("hex27")
    assert Block("tet4", [range(4)], basis="bezier").basis == "equispaced"
    assert Block("tet10", [range(10)], basis="bezier").element() != element_type("tet10")


@pytest.mark.parametrize(
    ("name", "reason"),
    [("quad8:bezier", "no bezier basis"), ("pyramid30:lobatto", "no lobatto basis")],
)
def test_a_type_without_the_basis_is_unchecked(name, reason):
    report = meshcert.check(mesh_of(name, [straight(name.partition(":")[0])]))
    assert not report.valid and reason in report.notes[0].message


def test_an_unknown_basis_is_refused():
    with pytest.raises(OptionError, match="basis must be"):
        Block("tri3", [range(3)], basis="gll")


def test_blocks_without_ids_are_numbered_through_the_mesh():
    blocks = [
        Block("tri3", [range(3)] * 2),
        Block("line2", [range(2)], [9]),
        Block("line2", [[1, 2]]),
    ]
    assert [b.ids.tolist() for b in Mesh(straight("tri3"), blocks).blocks] == [[0, 1], [9], [3]]


def test_the_callers_decimal_context_changes_nothing():
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]):
        assert lobatto.line_points.__wrapped__(6).tolist() == lobatto.line_points(6).tolist()
