"""Make invalid elements valid: start well, press on those that are left, and then make amends."""

from collections.abc import Sequence

import numpy as np

from meshcert.arrays import Bools, Ints
from meshcert.repair.clock import Clock
from meshcert.repair.constraints import Constraints
from meshcert.repair.optimise import Attempt, optimise
from meshcert.repair.patches import grow, patches_of
from meshcert.repair.starts import bend_afresh, carry, recall_strays, smooth, vertices_at_fault
from meshcert.repair.trial import LOST_SHAPE, Trial

# The boundary leaves its place for validity, and for no more margin than it must.
_RATIOS = {"fixed": 0.4, "sliding": 0.25, "loose": 0.25}
_PRESSING = (
    Attempt(1, (0,)),
    Attempt(1, (1,)),
    Attempt(2, (1,)),
    Attempt(2, (2,), 500),
    Attempt(4, (1, 2)),
    Attempt(8, (1, 2)),
    Attempt(16, (1, 2)),
    Attempt(32, (1, 2)),
)
_BRIEF = 3
_AMENDS = (Attempt(1, (1,)), Attempt(1, (2, 3), 500), Attempt(2, (2, 3), 500))
# An attempt helps an element if it leaves less than this share of the depth of its fold.
_HELPS = 0.7
_SETBACKS = 2
_FRESH_RINGS = (1, 3, 8, 24)


def untangle(constraints: Constraints, clock: Clock, briefly: bool = False) -> None:
    """briefly: more freedom is to follow, so take only what comes easily."""
    # On the true shape, a skin that is bent afresh is as good as the one that was given.
    true_shape = constraints.tracks is not None and constraints.tracks.has_geometry
    for afresh in (true_shape, not true_shape) if constraints.freedom == "sliding" else (False,):
        if len(faults := _hopeful(constraints, clock)):
            trial = Trial(constraints)
            if afresh:
                bend_afresh(constraints, faults)
            carry(constraints, faults)
            _press(constraints, trial, clock, _PRESSING[:_BRIEF] if briefly else _PRESSING)
            briefly = True
    for rings in _FRESH_RINGS:
        # Where straight elements are folded too, the places of their vertices may mislead.
        faults = _hopeful(constraints, clock)
        if len(faults := faults[vertices_at_fault(constraints, faults)]):
            trial = Trial(constraints)
            smooth(constraints, grow(constraints, faults, rings))
            _press(constraints, trial, clock, _PRESSING[:_BRIEF])


def _hopeful(constraints: Constraints, clock: Clock) -> Ints:
    """The faults that are worth an attempt, while there is time."""
    faults = constraints.work.faults()
    clock.note_left(len(faults))
    faults = faults[~_hopeless(constraints, faults)]
    return faults if len(faults) and clock.running() else faults[:0]


def _hopeless(constraints: Constraints, elements: Ints) -> Bools:
    # A collapsed element is never valid, but it can be untangled.
    return constraints.forced(elements) & ~constraints.work.collapsed(elements)


def _press(
    constraints: Constraints, trial: Trial, clock: Clock, attempts: Sequence[Attempt]
) -> None:
    """Each attempt starts where the last ended, around the elements that are still at fault."""
    work, aims = constraints.work, {"jacobian_ratio": _RATIOS[constraints.freedom]}
    work.refresh(work.elements_at(trial.moved()))
    faults = work.faults()
    setbacks, depths = np.zeros(len(work), dtype=np.int8), np.full(len(work), np.inf)
    setbacks[faults[_hopeless(constraints, faults)]] = _SETBACKS

    def attempt(how: Attempt, seeds: Ints) -> None:
        if not (
            len(seeds) and clock.running() and len(nodes := grow(constraints, seeds, how.rings))
        ):
            return
        patches = patches_of(work, nodes)
        elements = patches.elements
        given_up = (
            (setbacks[elements] >= _SETBACKS) & trial.was_faulty(elements) & work.faulty(elements)
        )
        depth = optimise(constraints, patches, how, aims, clock, given_up)
        work.refresh(elements)
        own = np.isin(elements, seeds)
        setbacks[elements[own & (depth >= _HELPS * depths[elements])]] += 1
        depths[elements[own]] = np.minimum(depths[elements], depth)[own]

    for how in attempts:
        faults = work.faults()
        faults = faults[setbacks[faults] < _SETBACKS]
        # What the attempts themselves have spoilt is no reason to go on.
        if not trial.was_faulty(faults).any():
            break
        attempt(how, faults)
    setbacks[:] = _SETBACKS
    for how in _AMENDS:
        near = work.elements_at(trial.moved())
        attempt(how, near[trial.spoilt(near) | trial.squeezed(near, LOST_SHAPE)])
    trial.settle()


def untangle_strays(constraints: Constraints, clock: Clock) -> None:
    """Far-flung nodes start afresh, or their neighbours would go out to meet them."""
    if len(faults := _hopeful(constraints, clock)):
        trial = Trial(constraints)
        if recall_strays(constraints, faults):
            _press(constraints, trial, clock, _PRESSING)
