"""No bound on icn or ige is above a value that the element takes, in exact arithmetic."""

from decimal import Decimal
from functools import cache

import numpy as np
import pytest

from meshcert.backends import get_backend
from meshcert.elements import element_type
from meshcert.quality import gradients, pointwise
from meshcert.quality.compiled.pointwise import pointwise_plan
from meshcert.quality.polynomials import cuts
from support.exact_measures import exactly, worst_points
from support.measured import measured, shaken
from support.soundness import graded, nearly_invalid
from support.verdicts import checked, rotation, seeded

# With their coordinates.
TYPES = [
    *((name, 2) for name in ("tri3", "tri6", "tri10", "quad4", "quad9")),
    *((name, 3) for name in ("tri6", "quad4", "tet4", "tet10", "tet20", "hex8", "hex20")),
    *((name, 3) for name in ("prism6", "prism15", "pyramid5", "pyramid14")),
]


def flattened(name, coordinates, number):
    """Slivers and needles as thin as 1e-16, turned, at scales from subnormal to near overflow."""
    random = seeded("flattened", name, coordinates)
    nodes = shaken(name, number, shake=0.05, in_space=True)[..., :coordinates]
    thin = 10 ** -np.linspace(0, 16, number)[:, None, None]
    nodes = nodes * np.where(np.arange(coordinates) < random.integers(1, 3, thin.shape), thin, 1)
    nodes = nodes @ np.array([rotation(random, coordinates) for _ in range(number)])
    nodes -= nodes.mean(axis=1, keepdims=True)
    nodes /= np.abs(nodes).max(axis=(1, 2), keepdims=True) * 1.001
    return np.ldexp(nodes, random.choice([0, 0, -1050, -1021, -500, 500, 1022, 1024], thin.shape))


@cache
def cases(name, coordinates):
    """Hard elements, and for each an exact value of icn and of ige near its least."""
    number = 10 if element_type(name).node_count < 12 else 5
    nodes = np.concatenate(
        [nearly_invalid(name, number, coordinates), flattened(name, coordinates, number)]
    )
    return nodes, [exactly(name, one, worst_points(name, one)[0]) for one in nodes]


def false_claims(name, coordinates, backend):
    nodes, exact = cases(name, coordinates)
    bounds = np.transpose(measured(name, nodes, "icn", "ige", backend=backend))
    assert (bounds >= 0).all()
    assert ((bounds > 0) & (bounds < 0.01)).any()
    return [
        (row, bound, value)
        for row, pairs in enumerate(zip(bounds, exact, strict=True))
        for bound, value in zip(*pairs, strict=True)
        if Decimal(bound) > max(value, 0)
    ]


@pytest.mark.parametrize(("name", "coordinates"), TYPES)
def test_bounds_hold_on_nearly_degenerate_elements_at_any_scale(backend, name, coordinates):
    assert not false_claims(name, coordinates, backend)


@pytest.mark.parametrize("name", ["tri10:lobatto", "quad16:lobatto", "tri6:bezier", "tet10:bezier"])
def test_bounds_hold_in_other_bases(backend, name):
    nodes = nearly_invalid(name, 16)
    found = checked(backend, name, nodes, measures=("icn", "ige")).blocks[0].measures
    assert found["icn"].any()
    for row, one in enumerate(nodes):
        icn, ige = exactly(name, one, worst_points(name, one)[0])
        assert Decimal(found["icn"][row]) <= max(icn, 0)
        assert Decimal(found["ige"][row]) <= max(ige, 0)


def test_the_sweep_finds_bounds_that_ignore_rounding(monkeypatch):
    def no_error(*arguments):
        values, error = gradients.jacobian_and_error(*arguments)
        return values, 0 * error

    monkeypatch.setattr(pointwise, "jacobian_and_error", no_error)
    assert false_claims("tet4", 3, get_backend("numpy"))


@pytest.mark.parametrize("key", ["icn", "ige"])
@pytest.mark.parametrize(
    "name", ["tri66", "quad121", "tet4", "tet35", "hex64", "prism40", "pyramid30"]
)
def test_the_kernels_round_no_more_often_than_the_bound_allows(name, key):
    element = element_type(name)
    tables, bases = pointwise_plan(element, 3, key), pointwise.patch_bases(element, key)
    # A sum of k terms costs k roundings, and its weights fewer than 16.
    sums = (tables.elevations, tables.patch, tables.blend)
    once = sum(own.phases * (np.diff(own.start).max(initial=0) + 16) for own in sums)
    each_level = sum(cut.lines[-1].shape[1] for cut in cuts(bases.jacobian))
    assert once + tables.forms + pointwise.MAX_DEPTH * each_level <= bases.later


@pytest.mark.parametrize("name", ["tri6", "quad9", "tet10", "hex8", "prism18", "pyramid14"])
def test_bounds_are_within_the_gap(measure, name):
    nodes = shaken(name, 8, shake=0.25)[..., : element_type(name).dimension]
    least = np.maximum([worst_points(name, one, levels=8)[1] for one in nodes], 0)
    gap = least - np.transpose(measure(name, nodes, "icn", "ige"))
    assert np.median(least) > 0.05
    assert gap.min() >= 0
    assert (gap <= np.minimum(0.02, 0.1 * least) + 1e-4).all()


def sectors(name, number):
    """Cells of a polar grid, ever nearer to its axis."""
    nodes = np.repeat(element_type(name).reference_nodes[None], number, axis=0)
    radius = nodes[..., 0] + np.geomspace(0.1, 1e-4, number)[:, None]
    nodes[..., :2] = radius[..., None] * np.exp(0.5j * nodes[..., 1:2]).view(float)
    return nodes


@pytest.mark.parametrize(
    ("name", "make"),
    [
        *((name, graded) for name in ("tri6", "quad9", "tet10", "hex20", "prism18")),
        *((name, sectors) for name in ("quad4", "hex8")),
    ],
)
def test_ige_is_true_and_within_the_gap_on_strongly_graded_elements(measure, name, make):
    nodes = make(name, 4)
    for one, bound in zip(nodes, measure(name, nodes, "ige"), strict=True):
        least = exactly(name, one, worst_points(name, one)[0])[1]
        assert 0 <= least - Decimal(bound) <= Decimal("0.0201")
