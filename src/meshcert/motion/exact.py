"""The same march in exact arithmetic, for the few elements that doubles could not decide."""

import math
from fractions import Fraction

import numpy as np

from meshcert.arrays import BigInts, Floats, Ints
from meshcert.backends.work import operations
from meshcert.elements.derivatives import jacobian_basis
from meshcert.motion.ledger import Kind, Ledger, Motion
from meshcert.motion.march import Windows, march
from meshcert.motion.plan import INNER_WEIGHTS, SAMPLES, step_plan
from meshcert.proof.exact import ExactMinimum, integer_coefficients, rounded_down

# A call's budget is 1. A window takes its share by the type's operations, within these limits.
_OPERATIONS, _MOST_WINDOWS, _FEWEST_WINDOWS = 2_000_000, 600, 24
_FAILED_SEARCH = 0.25

_fractions = np.vectorize(Fraction, otypes=[object])


def settle_doubts(ledger: Ledger, tolerance: float) -> None:
    """Take each doubtful element on to the goal, or a little further in search of a limit."""
    budget = 1.0
    for motion, doubt in sorted(ledger.doubts, key=lambda entry: entry[1].time):
        goal = ledger.goal
        if ledger.limit is None or ledger.limit[1].time - goal > tolerance:
            goal = min(math.nextafter(goal + tolerance, 0), 1.0)
        if doubt.reached >= goal:
            continue
        stops = [doubt]
        if budget > 0:
            element = _Element(motion, doubt.row, budget)
            stops = list(march(element.examine, np.array([doubt.reached]), goal, ledger))
            budget = element.budget
        for stop in stops:
            kind = Kind.proven if stop.kind == Kind.proven else Kind.abandoned
            ledger.add(motion, stop._replace(row=doubt.row, kind=kind))


class _Element:
    def __init__(self, motion: Motion, row: int, budget: float) -> None:
        self._type, self.budget = motion.batch.element, budget
        self._nodes, self._moves = map(_fractions, motion.element_at(row))
        windows = _OPERATIONS / operations(step_plan(self._type).proof)
        self._cost = 1 / min(max(windows, _FEWEST_WINDOWS), _MOST_WINDOWS)

    def examine(self, rows: Ints, start: Floats, end: Floats) -> Windows:
        layers, unit = self._layers(Fraction(start[0]), Fraction(end[0]))
        valid = np.zeros((len(layers), 1), dtype=bool)
        valid[0] = start[0] > 0 or self._search(layers[0]).low > 0
        last = self._search(layers[-1])
        valid[-1] = last.low > 0
        if valid[0] and valid[-1]:
            valid[1:-1] = all(self._search(layer).low > 0 for layer in layers[1:-1])
        self.budget -= self._cost
        witness = np.array([[0.0 - rounded_down(-last.high * unit), *last.at]])
        return Windows(valid, np.array([last.high <= 0]), witness, np.array([self.budget <= 0]))

    def _layers(self, start: Fraction, end: Fraction) -> tuple[list[BigInts], Fraction]:
        """Each layer in integers, times some positive number; for the last, that is 1 / unit."""
        dimension = self._type.dimension
        times = [start + Fraction(share) * (end - start) for share in SAMPLES[dimension]]
        samples = [
            integer_coefficients(self._type, self._nodes + time * self._moves) for time in times
        ]
        values, units = np.array([one[0] for one in samples]), [one[1] for one in samples]
        inner = []
        for weights in INNER_WEIGHTS[dimension] * units:
            common = math.lcm(*(weight.denominator for weight in weights))
            inner.append(np.array([int(w * common) for w in weights], dtype=object) @ values)
        return [values[0], *inner, values[-1]], units[-1]

    def _search(self, values: BigInts) -> ExactMinimum:
        least = ExactMinimum(jacobian_basis(self._type), values)
        if not least.refine_until(lambda: least.low > 0 or least.high <= 0):
            self.budget -= _FAILED_SEARCH
        return least
