"""The a-priori error bound against exact coefficients, on elements chosen to strain it."""

from fractions import Fraction

import numpy as np
import pytest

from meshcert.backends.numpy.backend import coefficients_and_error
from meshcert.elements import element_type
from meshcert.elements.derivatives import jacobian_basis
from meshcert.elements.products import rounded_control_matrix
from meshcert.proof.rounding import UNIT
from meshcert.proof.tangents import MAX_WEIGHT, exact_sums
from support.verdicts import CASE_TYPES, exact, rotation, seeded, straight


def hard_elements(name, coordinates):
    rng, nodes = seeded("hard", name), straight(name, coordinates)
    size = nodes.shape[1]
    curved = nodes + rng.normal(size=nodes.shape) * 1e-3
    matrix = rounded_control_matrix(element_type(name))
    worst_signs = np.sign(matrix[np.abs(matrix).sum(axis=1).argmax()])[:, None]
    yield nodes @ rotation(rng, size) + rng.normal(size=size)
    yield rng.normal(size=nodes.shape)
    yield rng.normal(size=nodes.shape) * 10.0 ** rng.integers(-12, 12, size=nodes.shape)
    yield worst_signs * (1 + rng.random(nodes.shape) * 1e-9)
    yield curved @ rotation(rng, size) + 1e9
    yield (curved * [1, 1e-9, 1e-5][:size]) @ rotation(rng, size)
    yield curved * [2.0**90, 2.0**-1060, 2.0**90][:size]
    yield curved * [2.0**-90, 2.0**-1000, 2.0**-30][:size]


SOLID_AND_PLANAR = [*CASE_TYPES, "tri66", "quad121", "prism40"]
EMBEDDED = ["line2", "line3", "line11", "tri3", "tri6", "tri21", "quad4", "quad9", "quad36"]


@pytest.mark.parametrize(
    ("name", "coordinates"), [(n, None) for n in SOLID_AND_PLANAR] + [(n, 3) for n in EMBEDDED]
)
def test_the_bound_covers_the_error(name, coordinates):
    element, bounded = element_type(name), 0
    for nodes in hard_elements(name, coordinates):
        with np.errstate(all="ignore"):
            computed, (error,) = coefficients_and_error(element, nodes[..., None])
        if np.isfinite(error):
            true = exact(name).jacobian(nodes.tolist()).bernstein(jacobian_basis(element).degrees)
            pairs = zip(computed[:, 0].tolist(), true, strict=True)
            assert max(abs(Fraction(a) - b) for a, b in pairs) <= float(error)
            bounded += 1
    assert bounded >= 5


@pytest.mark.parametrize("name", ["tri6", "quad9", "tet10", "hex8", "hex27", "pyramid14"])
def test_the_bound_leaves_doubles_room_to_decide(name):
    assert coefficients_and_error(element_type(name), straight(name)[..., None])[1] < 1e-9


@pytest.mark.parametrize("scale", [1, 2.0**-1040, 2.0**-1000, 2.0**-970, 2.0**980])
def test_exact_sums_keep_their_relative_accuracy_under_cancellation(scale):
    rng = seeded("sums")
    weights = rng.integers(-MAX_WEIGHT // 16, MAX_WEIGHT // 16, size=(6, 8))
    weights[:, 0] -= weights.sum(axis=1)
    spread = 2.0 ** -rng.integers(0, 60, size=100)
    values = (rng.normal(size=100) + rng.normal(size=(8, 100)) * spread) * scale
    values[:, :20] *= 2.0 ** -rng.integers(0, 60, size=(8, 20))
    computed = exact_sums(weights.astype(float), values)
    true = weights.astype(object) @ np.vectorize(Fraction, otypes=[object])(values)
    known = ~np.isnan(computed)
    assert known[:, 20:].all() and (true == 0).any()
    for got, value in zip(computed[known].tolist(), true[known], strict=True):
        assert abs(Fraction(got) - value) <= 3 * Fraction(UNIT) * abs(value)
