"""The faces that a scene draws, within a budget of triangles."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.mesh import is_planar, used_points
from meshcert.proof.batch import least_rows
from meshcert.view import patches, scales
from meshcert.view.closeups import drawing
from meshcert.view.grids import grid, piece_count
from meshcert.view.model import Model
from meshcert.view.patches import Patches
from meshcert.view.simplify import simplified

# The most that goes to whole elements; the skin has the rest.
_INVALID_SHARE, _POOR_SHARE = 0.2, 0.15
_POOR_OF_EACH_MEASURE = 1000
_MOVES_DRAWN = 2000
# Relative to the width. A file of six digits leaves a tilted plane this rough.
_FLAT = 1e-4


def picture(
    model: Model,
    values: Mapping[str, Floats],
    named: Sequence[int],
    kinds: Ints,
    *,
    only_invalid: bool,
    budget: int,
) -> tuple[Ints, dict[str, Any]]:
    """The elements that are drawn, and their part of the scene. Those `named` are drawn whole."""
    sound = np.array([n for n in dict.fromkeys(named) if not model.status[n]], dtype=int)
    faulty = np.concatenate([_invalid(model, values), sound])
    faulty = _affordable(model, faulty, budget * _INVALID_SHARE)
    whole = _whole(model, faulty, budget * _INVALID_SHARE)
    has_solids = not only_invalid and any(s.element.dimension == 3 for s in model.sections)
    solids = patches.Solids(model) if has_solids else None
    skin = [] if only_invalid else patches.skin(model, solids)
    crowded = patches.cost(skin) > budget * (1 - _INVALID_SHARE - _POOR_SHARE)
    if skin and (crowded or model.mesh.dimension == 3):
        poor = _poor(model, values)
        poor = _affordable(model, poor[~np.isin(poor, faulty)], budget * _POOR_SHARE)
        whole += _whole(model, poor, budget * _POOR_SHARE)
    left = budget - patches.cost(whole)
    coarse = patches.cost(skin) > left
    if coarse:
        skin = [simplified(skin, model.points, left)]
    skin = patches.refined(skin, model.points, left)
    inner, sides, filled = (
        solids.inner(kinds, budget) if solids else ([], np.zeros((0, 2), int), True)
    )
    inner = patches.refined(inner, model.points, budget)

    drawn = _distinct([sides, *(group.owners for group in (*skin, *whole))], len(model.status))
    return drawn, {
        **_geometry(model, drawn, {"skin": skin, "whole": whole}, inner, sides),
        "dimension": model.mesh.dimension,
        "normal": _normal(model),
        "limits": {
            "budget": budget,
            "triangles": patches.cost([*skin, *whole]),
            "simplified": coarse,
            "straightened": any(g.steps == 1 < g.element.order for g in (*skin, *whole)),
            "hollow": not filled,
            "invalid": int(np.count_nonzero(model.status)),
            "invalid_drawn": int(np.count_nonzero(model.status[faulty])),
        },
        "kinds": kinds[drawn].astype(np.uint32),
    }


def _normal(model: Model) -> list[float] | None:
    """Of the plane in which the whole mesh lies, if there is one."""
    if is_planar(model.mesh) or model.mesh.points.shape[1] == 2:
        return [0.0, 0.0, 1.0]
    if {section.element.dimension for section in model.sections} != {2}:
        return None
    offsets = model.points[used_points(model.mesh, [s.block for s in model.sections])] / 2
    offsets -= offsets[0].copy()
    offsets /= np.abs(offsets).max() or 1
    normal = np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    if np.abs(offsets @ normal).max() > _FLAT:
        return None
    # From this side, the first of the plane's two coordinates runs to the right.
    nearest = np.abs(normal).argmax()
    return list((normal * np.sign(normal[nearest]) * (1, -1, 1)[nearest]).tolist())


def moved(model: Model, drawn: Ints, rows: Ints, origins: Floats) -> dict[str, Any]:
    """The longest moves, and which of the drawn elements have a node that moved."""
    origins = np.pad(origins, ((0, 0), (0, 3 - origins.shape[1])))
    longest = least_rows(-np.hypot.reduce(model.points[rows] - origins, axis=1), _MOVES_DRAWN)
    marks = np.zeros(len(model.points), dtype=np.uint8)
    marks[rows] = 1
    changed = [marks[s.block.cells[own]].max(axis=1) for s, own in model.split(drawn)]
    return {
        "count": len(rows),
        "from": origins[longest],
        "to": model.points[rows[longest]],
        "changed": np.concatenate([marks[:0], *changed]),
    }


def _invalid(model: Model, values: Mapping[str, Floats]) -> Ints:
    """The elements that are not proven valid, worst first."""
    numbers = np.flatnonzero(model.status)
    if "jacobian_ratio" not in values:
        return numbers
    return numbers[least_rows(values["jacobian_ratio"][numbers], len(numbers))]


def _poor(model: Model, values: Mapping[str, Floats]) -> Ints:
    """Valid elements: the worst of each measure, then the second worst of each, and so on."""
    rank = np.full(len(model.status), _POOR_OF_EACH_MEASURE)
    for name, own in values.items():
        numbers = scales.worst(name, np.where(model.status, np.nan, own), _POOR_OF_EACH_MEASURE)
        rank[numbers] = np.minimum(rank[numbers], np.arange(len(numbers)))
    chosen = np.flatnonzero(rank < _POOR_OF_EACH_MEASURE)
    return chosen[np.argsort(rank[chosen], kind="stable")]


def _affordable(model: Model, numbers: Ints, budget: float) -> Ints:
    """As many of the first as can be drawn with a triangle corner on each node."""
    each = [
        sum(piece_count(face.element.cell, s.element.order) for face in patches.faces(s.element))
        for s in model.sections
    ]
    section = np.searchsorted([s.first for s in model.sections], numbers, side="right") - 1
    affordable: Ints = numbers[np.cumsum(np.array(each)[section]) <= budget]
    return affordable


def _whole(model: Model, numbers: Ints, budget: float) -> list[Patches]:
    return patches.refined(patches.whole(model, numbers), model.points, int(budget), twisted=True)


def _distinct(arrays: Iterable[Ints], size: int) -> Ints:
    present = np.zeros(size, dtype=bool)
    for array in arrays:
        present[array] = True
    return np.flatnonzero(present)


def _geometry(
    model: Model,
    drawn: Ints,
    layers: Mapping[str, Sequence[Patches]],
    inner: Sequence[Patches],
    sides: Ints,
) -> dict[str, Any]:
    """Only the points and elements in use, renumbered. Points stay doubles.

    An inner face has two `sides` and no owner. `centres` are counted from the first point, in
    widths of the mesh.
    """
    used = _distinct((g.cells for own in (*layers.values(), inner) for g in own), len(model.points))

    def placed(group: Patches, key: str, elements: Ints) -> dict[str, Any]:
        return drawing(group.element, grid(group.element.cell, group.steps)) | {
            "cells": np.searchsorted(used, group.cells).astype(np.uint32),
            key: np.searchsorted(drawn, elements).astype(np.uint32),
        }

    points = model.points[used]
    width = np.ptp(points / 2, axis=0).max() if len(used) else 0
    centres = [
        (
            model.points[s.block.cells[rows, : len(s.element.cell.vertices)]] / 2 - points[:1] / 2
        ).mean(axis=1)
        for s, rows in model.split(drawn)
    ]
    return {
        "points": points,
        "numbers": drawn.astype(np.float64),
        "ids": model.ids[drawn],
        "status": model.status[drawn],
        "centres": (np.vstack([points[:0], *centres]) / (width or 1)).astype(np.float32),
        "half_width": float(width),
        "inner": [placed(group, "sides", sides[group.owners]) for group in inner],
        **{name: [placed(g, "owners", g.owners) for g in own] for name, own in layers.items()},
    }
