"""One attempt on a set of patches: the barrier stiffens, and the springs yield, by stages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Bools, Floats
from meshcert.repair.clock import Clock
from meshcert.repair.constraints import Constraints
from meshcert.repair.newton import Minimiser
from meshcert.repair.patches import Patches
from meshcert.repair.problem import Problem

# For each stage: below what share of an element's size the barrier is relaxed, and the springs.
_STAGES = ((0.2, 0.1), (0.04, 0.03), (0.005, 0.01), (0.0005, 0.003))
_STEPS = 30


@dataclass(frozen=True)
class Attempt:
    """rings: the layers of elements whose nodes move.
    stages: which of them it goes through, for as long as J is near zero somewhere.
    coefficients: how many an element may have; more come from a finer subdivision.
    stiffness: a factor on the springs.
    """

    rings: int
    stages: tuple[int, ...] = (0, 1, 2, 3)
    coefficients: int = 90
    stiffness: float = 1.0


def optimise(
    constraints: Constraints,
    patches: Patches,
    attempt: Attempt,
    aims: Mapping[str, float],
    clock: Clock,
    given_up: Bools,
) -> Floats:
    """Move the patches' nodes. Gives each element's depth: how far J is still below zero."""
    problem = Problem(constraints, patches, aims, attempt.coefficients, given_up)
    live = np.ones(patches.count, dtype=bool)
    for softness, stiffness in (_STAGES[stage] for stage in attempt.stages):
        problem.soften(np.where(given_up, _STAGES[0][0], softness))
        Minimiser(problem, stiffness * attempt.stiffness, clock).run(live, _STEPS)
        least = problem.least_coefficients()
        live &= patches.least(np.where(given_up, 1, least)) < softness / 2
        if not live.any():
            break
    problem.store()
    return np.maximum(-least, 0)
