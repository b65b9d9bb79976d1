"""One attempt on a set of patches: the barrier stiffens, and the springs yield, by stages."""

from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats
from meshcert.proof.status import Status
from meshcert.repair.clock import Clock
from meshcert.repair.constraints import Constraints
from meshcert.repair.newton import Minimiser
from meshcert.repair.patches import Patches
from meshcert.repair.problem import Problem

# For each stage: below what share of an element's size the barrier is relaxed, and the springs.
_STAGES = ((0.2, 0.1), (0.04, 0.03), (0.005, 0.01), (0.0005, 0.003))
_STEPS = 30
# A stage that leaves this share of the depth of a fold is the last; so is one that leaves it
# deeper than the element is large.
_HOPELESS, _DEEP = 0.7, 1.0


@dataclass(frozen=True)
class Attempt:
    """rings: the layers of elements whose free nodes move.
    fresh: start from smoothed nodes.
    guarded: give up on invalid elements rather than spoil valid ones.
    coefficients: how many an element may have; more come from a finer subdivision.
    stiffness: a factor on the springs.
    """

    rings: int
    fresh: bool = False
    guarded: bool = False
    coefficients: int = 90
    stiffness: float = 1.0


def optimise(
    constraints: Constraints,
    patches: Patches,
    attempt: Attempt,
    aims: dict[str, float],
    clock: Clock,
) -> Floats:
    """Move the patches' nodes. Gives each patch's depth: how far J is still below zero."""
    problem = Problem(constraints, patches, aims["jacobian_ratio"], attempt.coefficients)
    if "shape" in aims:
        problem.aim_at_shape(aims["shape"])
    invalid = constraints.work.status[patches.elements] != Status.valid
    lenient = problem.condemned | (attempt.guarded & invalid)
    live, depths = np.ones(patches.count, dtype=bool), np.full(patches.count, np.inf)
    for softness, stiffness in _STAGES:
        problem.soften(np.where(lenient, _STAGES[0][0], softness))
        Minimiser(problem, stiffness * attempt.stiffness, clock).run(live, _STEPS)
        least = patches.least(np.where(lenient, 1, problem.least_coefficients()))
        live &= (least < softness / 2) & (
            attempt.guarded | (-least <= np.minimum(_HOPELESS * depths, _DEEP))
        )
        depths = np.maximum(-least, 0)
        if not live.any():
            break
    problem.store()
    return depths
