"""Raise the worst quality of valid elements (RR-7519 §7.4). No valid element is ever lost."""

import numpy as np

from meshcert.arrays import Ints
from meshcert.proof.status import Status
from meshcert.repair.clock import Clock
from meshcert.repair.constraints import Constraints
from meshcert.repair.optimise import Attempt, optimise
from meshcert.repair.patches import grow, patches_of
from meshcert.repair.trial import Trial
from meshcert.repair.workspace import Workspace, distinct

# The Jacobian ratio to which the elements around a mended fault are raised, where they can be.
MARGIN = 0.25
# Elsewhere, elements below this are all but invalid, and the worst of them are raised too.
BARELY_VALID = 0.15
_LEAST_BARELY_VALID = 100
# Sliding changes the shape a little, so it is for the poorest only.
_SLIDING_MARGIN = 0.1
# Past this aspect ratio an element is taken for part of a layer, whose vertices are where they are
# meant to be.
_THIN = 20
# Springs stop the optimiser short of its aim, so it aims this much of the way on to perfection.
_OVERSHOOT = 0.15
# A round that gains less than this share is a setback for its patch.
_WORTHWHILE = 0.05
_FOR_MARGIN = (Attempt(1), Attempt(2), Attempt(3))
_FOR_TARGET = tuple(
    Attempt(rings, coefficients=400, stiffness=0.5**step)
    for step, rings in enumerate((1, 1, 2, 2, 3, 3, 4, 4, 6, 8, 12, 16))
)


def add_margin(constraints: Constraints, clock: Clock) -> None:
    """After nodes have moved. The work stays in proportion to that of the untangling."""
    work = constraints.work
    near = np.flatnonzero(work.touched)
    if not len(near) or not clock.running():
        return
    ratios = work.measure("jacobian_ratio", np.arange(len(work)))
    barely = np.flatnonzero((ratios < BARELY_VALID) & (work.status == Status.valid))
    worst = barely[np.argsort(ratios[barely], kind="stable")[: max(len(near), _LEAST_BARELY_VALID)]]
    elements = distinct(np.concatenate([near, worst]))
    goals = {"jacobian_ratio": _SLIDING_MARGIN if constraints.freedom == "sliding" else MARGIN}
    hopeful = np.ones(len(work), dtype=bool)
    for attempt in _FOR_MARGIN:
        elements = _poor(work, elements[hopeful[elements]], goals)
        if not len(elements) or not clock.running():
            return
        before = work.measure("jacobian_ratio", elements)
        stalled = _round(constraints, elements, attempt, goals, 1.0, clock)
        hopeful[stalled] = attempt.rings == 1
        # A ratio that stayed as it was while the nodes moved is set by the fixed ones.
        same = np.abs(work.measure("jacobian_ratio", elements) - before) < 1e-9
        hopeful[elements[same & work.touched[elements]]] = False


def reach_targets(constraints: Constraints, targets: dict[str, float], clock: Clock) -> None:
    """A target out of reach spreads the effort over many elements, and may lower the worst.

    So after a setback the optimiser aims lower, at a mark nearer to the worst element.
    """
    work = constraints.work
    elements = np.arange(len(work))
    setbacks = np.zeros(len(work), dtype=np.int8)
    for attempt in _FOR_TARGET:
        elements = _poor(work, elements[setbacks[elements] < 4], targets)
        for level, group in [(k, elements[setbacks[elements] == k]) for k in range(4)]:
            if len(group) and clock.running():
                stalled = _round(constraints, group, attempt, targets, 0.5**level, clock)
                setbacks[stalled] = np.maximum(setbacks[stalled], level + (attempt.rings > 1))
        if not len(elements) or clock.timed_out:
            return
        elements = distinct(np.concatenate([elements, np.flatnonzero(work.touched)]))


def _poor(work: Workspace, elements: Ints, goals: dict[str, float]) -> Ints:
    elements = elements[work.status[elements] == Status.valid]
    poor = [work.measure(name, elements) < goal for name, goal in goals.items()]
    found: Ints = elements[np.logical_or.reduce(poor)]
    return found


def _round(
    constraints: Constraints,
    seeds: Ints,
    attempt: Attempt,
    goals: dict[str, float],
    ambition: float,
    clock: Clock,
) -> Ints:
    """Aim `ambition` of the way from the worst seed to the goals. Gives those that stalled."""
    work = constraints.work
    seeds = seeds[constraints.can_change(seeds)]
    if not len(seeds):
        return seeds
    aims = {"jacobian_ratio": MARGIN}
    for name, goal in goals.items():
        worst = min(float(work.measure(name, seeds).min()), goal)
        aims[name] = worst + ambition * (goal + _OVERSHOOT * (1 - goal) - worst)
    if "shape" in aims:
        # Shape also falls when J varies within an element, which `icn` does not see.
        aims["jacobian_ratio"] = max(aims["jacobian_ratio"], aims["shape"])
    nodes = grow(constraints, seeds, attempt.rings)
    if attempt in _FOR_MARGIN:
        near = work.elements_at(nodes)
        near = near[work.measure("aspect_ratio", near) > _THIN]
        for element, cells, _ in work.batches(near):
            nodes = np.setdiff1d(nodes, cells[:, : len(element.cell.vertices)])
    if not len(nodes):
        return seeds
    patches = patches_of(work, nodes)
    trial = Trial(constraints)
    if attempt in _FOR_TARGET:
        # The target outranks the original places: each round builds on the last.
        work.reference[patches.nodes] = work.points[patches.nodes]
    optimise(
        constraints, patches, attempt, aims, clock, work.status[patches.elements] != Status.valid
    )
    gains = trial.settle_quality(patches, goals)
    return patches.elements[gains[patches.of_element] < _WORTHWHILE]
