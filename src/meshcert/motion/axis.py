"""Axisymmetric elements must not move across their axis either."""

import numpy as np

from meshcert.device import to_host
from meshcert.elements import jacobian, map_points
from meshcert.motion.ledger import Kind, Ledger, Motion, Stop
from meshcert.orientation.axis import across_axis


def stop_at_axis(motion: Motion, ledger: Ledger) -> Stop | None:
    """The radius of a point is linear in t, so what is clear at both ends is clear between them."""
    element, cells = motion.batch.element, to_host(motion.batch.cells)
    points, moves = to_host(motion.batch.points), to_host(motion.displacement)
    clear, time, stop = 0.0, ledger.goal, None
    while time > clear:
        moved = points + time * moves
        rows, at, _ = across_axis(element, moved, cells)
        if len(rows):
            nodes, place = moved[cells[rows[:1]]], at[:1, None, :2]
            radius = map_points(element, nodes, place)[0, 0, 0]
            swept = float(radius * np.abs(jacobian(element, nodes, place)[0, 0]))
            stop = Stop(int(rows[0]), Kind.proven, clear, time, swept, *at[0].tolist())
        else:
            clear = time
        if stop is None:
            break
        middle = ledger.step_below((clear + stop.time) / 2)
        time = middle if middle > clear else ledger.step_below(stop.time)
    return stop
