"""The march through time, for many elements at once. kernels/step/march.h does it for one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.motion.ledger import Kind, Ledger, Stop
from meshcert.motion.plan import SHORTEST_WINDOW


@dataclass(frozen=True, eq=False)
class Windows:
    """What is known of n elements, each over its own window of time.

    valid: (layers, n) whether each Bernstein coefficient in time is positive on the whole cell.
        The first is J at the window's start, and the last is J at its end.
    invalid: (n,) whether J at the end is proven not positive at a point.
    witness: (n, 4) J there, and that point.
    spent: (n,) whether the element has used up its budget.
    """

    valid: Bools
    invalid: Bools
    witness: Floats
    spent: Bools


# From rows, and the starts and the ends of their windows.
Examine: TypeAlias = Callable[[Ints, Floats, Floats], Windows]


def march(examine: Examine, reached: Floats, goal: float, ledger: Ledger) -> Iterator[Stop]:
    """The elements that cannot be proven valid from `reached` to `goal`, or to a proven stop.

    Stops that are not proven come last, as deferred.
    `ledger` only says which numbers are steps.
    """
    count = len(reached)
    width, time, own_goal = np.ones(count), np.full(count, np.inf), np.full(count, goal)
    failed, proven, witness = time.copy(), np.zeros(count, dtype=bool), np.zeros((count, 4))
    limit, rows = np.inf, np.arange(count)
    while len(rows := rows[reached[rows] < np.minimum(own_goal[rows], goal)]):
        start, before = reached[rows], np.minimum(np.minimum(time[rows], failed[rows]), limit)
        while (long := (end := (np.floor(start / width[rows]) + 1) * width[rows]) >= before).any():
            width[rows[long]] /= 2
        end = np.minimum(end, np.minimum(own_goal[rows], goal))
        found = examine(rows, start, end)

        unsound = (start == 0) & ~found.valid[0]
        passed = found.valid[1:].all(axis=0) & ~unsound
        stopped = ~found.valid[-1] & ~unsound
        spent = (end <= start) | ~passed & (found.spent | (width[rows] < SHORTEST_WINDOW))
        reached[rows[passed]] = end[passed]
        width[rows[passed]] *= 2
        failed[rows] = np.where(passed, np.inf, end)
        time[rows[stopped]], proven[rows[stopped]] = end[stopped], found.invalid[stopped]
        witness[rows[stopped]] = found.witness[stopped]
        time[rows[spent]], proven[rows[spent]] = np.nextafter(start[spent], 1), False
        time[rows[unsound]], proven[rows[unsound]] = 0, False
        changed = rows[stopped | spent | unsound]
        own_goal[changed] = list(map(ledger.step_below, time[changed].tolist()))
        if (earliest := time[proven].min(initial=np.inf)) < limit:
            limit, row = earliest, int(np.flatnonzero(proven & (time == earliest))[0])
            goal = min(goal, ledger.step_below(limit))
            yield Stop(row, Kind.proven, float(reached[row]), float(limit), *witness[row].tolist())
    doubtful = np.flatnonzero(~proven & (own_goal < goal))
    for row in doubtful[np.argsort(time[doubtful], kind="stable")].tolist():
        yield Stop(row, Kind.deferred, float(reached[row]), float(time[row]))
