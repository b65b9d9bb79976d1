"""The constants of the proof over a window of time. docs/step.md derives them."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from math import factorial

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats
from meshcert.elements import ElementType
from meshcert.elements.derivatives import derivatives
from meshcert.elements.products import rounded_control_matrix
from meshcert.proof.packing import packed
from meshcert.proof.plan import Plan, plan
from meshcert.proof.rounding import SLACK, gamma, rounding

# By dimension, which is J's degree in time: where in a window J is expanded, and the weights that
# take those samples to its inner Bernstein coefficients in time.
SAMPLES = {2: (0.0, 0.5, 1.0), 3: (0.0, 0.25, 0.75, 1.0)}
INNER_WEIGHTS = {
    2: np.array([[-1, 4, -1]]) * Fraction(1, 2),
    3: np.array([[-10, 24, -8, 3], [3, -8, 24, -10]]) * Fraction(1, 9),
}

# The budget of one element in doubles. No time in a window this short is subnormal.
MAX_WINDOWS, MAX_SPLITS, SHORTEST_WINDOW = 4096, 200_000, 2.0**-900


@dataclass(frozen=True, eq=False)
class StepPlan:
    """The error of a sample is `error` times the product, over the coordinates, of
    m + `node_error` (X + t D). X and D are the largest offset and the largest relative motion."""

    proof: Plan
    error: float
    node_error: float
    samples: Floats
    inner_weights: Floats

    @cached_property
    def packed(self) -> tuple[NDArray[np.int32], Floats]:
        return packed(self)


@cache
def step_plan(element: ElementType) -> StepPlan:
    dimension, static = element.dimension, rounding(element)
    terms = factorial(dimension)
    per_term = static.coefficient / terms
    rounded = per_term + static.subdivision + gamma(6)
    rows = np.abs(rounded_control_matrix(element)).sum(axis=1)
    spread = max(
        float((c.gains * (rows[c.head] + rows[c.tail])).max()) for c in derivatives(element)
    )
    return StepPlan(
        proof=plan(element, dimension),
        error=SLACK * terms * rounded * (1 + per_term) ** (dimension + 2),
        node_error=SLACK * spread * gamma(7) / min(rounded, 1),
        samples=np.array(SAMPLES[dimension]),
        inner_weights=INNER_WEIGHTS[dimension].astype(np.float64),
    )
