"""The safe step on the numpy back end."""

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.backends.numpy.search import Goal, minimise
from meshcert.elements import ElementType
from meshcert.elements.derivatives import derivatives, jacobian_basis
from meshcert.elements.products import folded_jacobian, rounded_control_matrix
from meshcert.motion.ledger import Kind, Ledger, Motion
from meshcert.motion.march import Windows, march
from meshcert.motion.plan import MAX_WINDOWS, step_plan
from meshcert.proof import rounding as limits
from meshcert.proof.batch import missing_point_error
from meshcert.proof.float_mode import matrix_product

_COEFFICIENTS_AT_ONCE = 1 << 16
# Slices grow from this length, so that the long ones meet a goal that is nearly final.
_FIRST_SLICE = 128


def advance_in_numpy(motion: Motion, ledger: Ledger) -> None:
    batch = motion.batch
    longest = max(_COEFFICIENTS_AT_ONCE // len(jacobian_basis(batch.element)), 1)
    first = 0
    while first < len(batch.cells) and ledger.goal:
        rows = slice(first, first + min(4 * first + _FIRST_SLICE, longest))
        cells = batch.cells[rows]
        if cells.view(np.uint64).max() >= len(batch.points):
            raise missing_point_error()
        with np.errstate(all="ignore"):
            offsets, moves = (_relative(a, cells) for a in (batch.points, motion.displacement))
            if motion.reversed is not None:
                offsets[:, 0, motion.reversed[rows]] *= -1
                moves[:, 0, motion.reversed[rows]] *= -1
            examine = _Slice(batch.element, offsets, moves).examine
            for stop in march(examine, np.zeros(len(cells)), ledger.goal, ledger):
                full = not ledger.room
                ledger.add(motion, stop._replace(row=first + stop.row))
                if full and stop.kind == Kind.deferred:
                    break  # That lowered the goal, and the rest stop no earlier.
        first = rows.stop


def _relative(values: Floats, cells: Ints) -> Floats:
    """(nodes, coordinates, n), less the first node's."""
    own = values[cells.T].swapaxes(1, 2)
    return np.ascontiguousarray(own - own[0])


def layers_and_errors(
    element: ElementType, offsets: Floats, moves: Floats, start: Floats, end: Floats
) -> tuple[Floats, Floats]:
    """J's (layers, members, n) coefficients over the windows, and their (layers, n) errors."""
    tables = step_plan(element)
    times = start + tables.samples[:, None] * (end - start)
    times[-1] = end
    values, errors = map(
        np.array, zip(*(_sample(element, offsets, moves, t) for t in times), strict=True)
    )
    values[1:-1] = matrix_product(tables.inner_weights, values)
    errors[1:-1] = matrix_product(np.abs(tables.inner_weights), errors)
    return values, errors


def _sample(
    element: ElementType, offsets: Floats, moves: Floats, time: Floats
) -> tuple[Floats, Floats]:
    tables = step_plan(element)
    control = matrix_product(rounded_control_matrix(element), offsets + time * moves)
    steps = [np.abs(control[c.head] - control[c.tail]).max(axis=0) for c in derivatives(element)]
    reach = np.abs(offsets).max(axis=0) + time * np.abs(moves).max(axis=0)
    sizes = tables.proof.gain * np.max(steps, axis=0) + tables.node_error * reach
    values = folded_jacobian(element, control, None) * tables.proof.unfold[:, None]
    error, largest = tables.error * sizes.prod(axis=0), sizes.max(axis=0)
    usable = (largest > limits.SMALLEST) & (largest < limits.LARGEST)
    usable &= np.isfinite(values.sum(axis=0) + error)
    return np.where(usable, values, 0), np.where(usable, error + limits.UNDERFLOW, np.inf)


class _Slice:
    def __init__(self, element: ElementType, offsets: Floats, moves: Floats) -> None:
        self._element, self._offsets, self._moves = element, offsets, moves
        self._windows = np.zeros(offsets.shape[2], dtype=np.int64)

    def examine(self, rows: Ints, start: Floats, end: Floats) -> Windows:
        offsets, moves = self._offsets[..., rows], self._moves[..., rows]
        values, errors = layers_and_errors(self._element, offsets, moves, start, end)
        valid = values.min(axis=1) > errors
        valid[0] |= start > 0
        invalid, witness = np.zeros(len(rows), dtype=bool), np.zeros((len(rows), 4))
        last = len(values) - 1
        for layer in (0, last, *range(1, last)):
            wanted = ~valid[layer] & np.isfinite(errors[layer])
            if 0 < layer < last:
                wanted &= valid[0] & valid[last]
            if len(own := np.flatnonzero(wanted)):
                error = errors[layer, own]
                # Only at the end is a value that is clearly negative worth looking for.
                deep = -2 * error if layer == last else np.full(len(own), np.inf)
                goal, placed = (
                    Goal(error, None, error, deep, deep),
                    np.full(len(own), layer == last),
                )
                found = minimise(jacobian_basis(self._element), values[layer][:, own], goal, placed)
                valid[layer, own] = found.low > error
                if layer == last:
                    invalid[own], witness[own] = found.high < -error, np.c_[found.high, found.at]
        self._windows[rows] += 1
        return Windows(valid, invalid, witness, self._windows[rows] >= MAX_WINDOWS)
