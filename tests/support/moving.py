"""J of a moving element in space and time, exactly, and what that says of a safe step.

Time is one more axis of the oracle's monomials, and the search halves it like any other.
"""

from fractions import Fraction

import numpy as np

from meshcert import Block, Mesh
from meshcert.motion import StepOptions, run_step
from support import oracle
from support.soundness import Minimum, numberings, on_the_cube
from support.verdicts import exact, typed

_fractions = np.vectorize(Fraction, otypes=[object])


def step_of(name, nodes, moves, backend, **options):
    """For separate elements, given as (count, nodes, coordinates)."""
    element, (count, size, width) = typed(name), np.shape(nodes)
    block = Block(element.name, np.arange(count * size).reshape(count, size), basis=element.basis)
    mesh = Mesh(np.reshape(nodes, (-1, width)), [block])
    return run_step(mesh, np.reshape(moves, (-1, width)), StepOptions(**options), backend)


def jacobian_at(name, nodes, moves, time):
    return exact(name).jacobian((_fractions(nodes) + Fraction(time) * _fractions(moves)).tolist())


def jacobian_over(name, nodes, moves, start, end):
    """With a last axis for the share of the way from `start` to `end`."""
    shares = [Fraction(k, typed(name).dimension) for k in range(typed(name).dimension + 1)]
    start, end = Fraction(start), Fraction(end)
    samples = [jacobian_at(name, nodes, moves, start + s * (end - start)) for s in shares]
    powers = oracle._inverse([[s**k for k in range(len(shares))] for s in shares])
    weights, common = oracle._whole(powers * [sample.unit for sample in samples])
    values = np.stack([sample.monomials for sample in samples], axis=-1)
    return oracle.Jacobian(exact(name), values @ weights.T, Fraction(1, common))


def stays_valid(name, nodes, moves, end):
    """Whether J > 0 for all t from 0 to `end`; None if the budget cannot tell."""
    for order in numberings(name):
        least = Minimum(*on_the_cube(jacobian_over(name, nodes[order], moves[order], 0, end)))
        if (fails := least.is_below(0, or_equal=True)) is not None:
            return not fails
    return None


def confirm(name, nodes, moves, found, tolerance=1e-3):
    """Prove all that `found` says, and that it says all it should."""
    for own, move in zip(nodes, moves, strict=True):
        assert stays_valid(name, own, move, found.step)
    assert not found.notes
    if found.step == 1:
        assert found.limit is found.defect is None
        return
    assert found.step < found.limit <= min(found.step + tolerance, 1)
    row, witness = found.defect.index, found.defect.witness
    value = jacobian_at(name, nodes[row], moves[row], found.limit).at(witness.reference)
    assert value <= 0 and witness.jacobian <= 0
    size = np.ptp(nodes[row] + found.limit * moves[row], axis=0).prod()
    assert abs(value - Fraction(witness.jacobian)) <= 1e-6 * size
