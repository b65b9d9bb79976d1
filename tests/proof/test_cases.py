"""The single elements of data/elements.json, whose answers were found in rational arithmetic."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from meshcert import Status
from meshcert.backends import get_backend
from support.verdicts import (
    CASE_TYPES,
    assert_narrow,
    assert_overlap,
    assert_sound,
    cases_of,
    checked,
    exact,
    rounding_floor,
    statuses,
)

pytestmark = pytest.mark.parametrize("name", CASE_TYPES)

STATUS_OF_KIND = {
    "mirrored": Status.inverted,
    "collapsed": Status.degenerate,
    "flat": Status.degenerate,
    "quarter-point": Status.degenerate,
}


def column(name, key):
    return np.array([case[key] for case in cases_of(name)])


@cache
def jacobians(name):
    return [exact(name).jacobian(case["nodes"]) for case in cases_of(name)]


@cache
def reference_statuses(name):
    return statuses(checked(get_backend("numpy"), name, column(name, "nodes"), bounds=False))


def expected_status(case):
    """The status that the case's own intervals prove, or None."""
    if case["valid"]:
        return Status.valid
    if case["kind"] in STATUS_OF_KIND:
        return STATUS_OF_KIND[case["kind"]]
    (low, high), (top_low, top_high) = case["j_min"], case["j_max"]
    if low >= -1e-6 * top_low:
        return Status.degenerate
    if high < -1e-6 * max(top_high, -low) and (top_low > 0 or top_high <= 0):
        return Status.tangled if top_low > 0 else Status.inverted
    return None


def test_the_oracle_agrees_with_the_cases(name):
    for case, jacobian in zip(cases_of(name), jacobians(name), strict=True):
        least, most = jacobian.sampled_range
        assert case["j_min"][0] <= least <= most <= case["j_max"][1]
        spread = Fraction(case["j_max"][1]) - Fraction(case["j_min"][0])
        assert most - least >= spread / 2 - abs(most) / 10**12


@pytest.mark.parametrize("bounds", [False, True])
def test_cases(backend, name, bounds):
    report = checked(backend, name, column(name, "nodes"), bounds=bounds)
    (block,) = report.blocks
    assert (block.status == Status.valid).tolist() == column(name, "valid").tolist()
    for case, status in zip(cases_of(name), statuses(report), strict=True):
        assert expected_status(case) in (status, None), case["kind"]
    assert statuses(report) == reference_statuses(name)
    assert_sound(report, jacobians(name))
    if not bounds:
        assert block.j_min is None and block.j_max is None and not block.measures
        return
    j_min, j_max = column(name, "j_min"), column(name, "j_max")
    assert_overlap(block.j_min, j_min)
    assert_overlap(block.j_max, j_max)
    ratio = block.measures["jacobian_ratio"]
    magnitudes = np.stack(
        [np.maximum(-j_min[:, 1], j_max[:, 0]), np.maximum(-j_min[:, 0], j_max[:, 1])]
    )
    ratios = np.array([end / np.where(m > 0, m, 1) for end in j_min.T for m in magnitudes])
    assert (ratio <= np.nextafter(ratios.max(axis=0), 2)).all()
    assert (ratio >= ratios.min(axis=0) - 2.1e-3).all()
    assert_narrow(block, floor=rounding_floor(name, column(name, "nodes")))
    assert "loose-bounds" not in [note.code for note in report.notes]
