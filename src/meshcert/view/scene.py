"""All that the viewer shows of a report, within a budget of triangles."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError
from meshcert.mesh import is_planar
from meshcert.proof.batch import least_rows
from meshcert.proof.status import Status
from meshcert.quality import MEASURES
from meshcert.report import Report
from meshcert.report.text import provenance, remarks, verdict
from meshcert.view import patches, scales
from meshcert.view.closeups import closeups, drawing
from meshcert.view.grids import grid, piece_count
from meshcert.view.model import Model
from meshcert.view.patches import Patches
from meshcert.view.simplify import simplified

TRIANGLE_BUDGET = 500_000
# The most that goes to whole elements; the skin has the rest.
_INVALID_SHARE, _POOR_SHARE = 0.2, 0.15
_POOR_OF_EACH_MEASURE = 1000
_DEFECTS_LISTED, _POOR_LISTED = 200, 20
_GROUPS_LISTED = 200
# Up to this sum of (nodes of an element)², every measure is computed without being asked for.
_CHEAP = 5_000_000


def build_scene(
    report: Report,
    *,
    measures: Iterable[str] = (),
    only_invalid: bool = False,
    budget: int = TRIANGLE_BUDGET,
) -> dict[str, Any]:
    """Plain data and arrays, for `binary.pack`.

    measures: those to compute even if the mesh is large.
    only_invalid: draw nothing but the elements that are not proven valid.
    """
    if report.mesh is None:
        raise FormatError("a picture needs the mesh, and the report has none")
    model = Model(report, report.mesh)
    values = model.measures(_measure_names(model, measures))
    listed = {name: scales.worst(name, own, _POOR_LISTED) for name, own in values.items()}
    if only_invalid:
        listed = {name: own[model.status[own] != Status.valid] for name, own in listed.items()}
    defects = [model.sections[d.block].first + d.index for d in report.defects[:_DEFECTS_LISTED]]

    invalid = _affordable(model, _invalid(model, values), budget * _INVALID_SHARE)
    whole = _whole(model, invalid, budget * _INVALID_SHARE)
    skin = [] if only_invalid else patches.skin(model)
    crowded = patches.cost(skin) > budget * (1 - _INVALID_SHARE - _POOR_SHARE)
    if skin and (crowded or model.mesh.dimension == 3):
        poor = _affordable(model, _poor(model, values), budget * _POOR_SHARE)
        whole += _whole(model, poor, budget * _POOR_SHARE)
    left = budget - patches.cost(whole)
    coarse = patches.cost(skin) > left
    if coarse:
        skin = [simplified(skin, model.points, left)]
    skin = patches.refined(skin, model.points, left)

    drawn = _distinct([group.owners for group in (*skin, *whole)], len(model.status))
    return {
        **_text(report),
        **_geometry(model, drawn, {"skin": skin, "whole": whole}),
        "dimension": model.mesh.dimension,
        "planar": is_planar(model.mesh) or model.mesh.points.shape[1] == 2,
        "limits": {
            "budget": budget,
            "triangles": patches.cost([*skin, *whole]),
            "simplified": coarse,
            "straightened": any(g.steps == 1 < g.element.order for g in (*skin, *whole)),
            "invalid": int(np.count_nonzero(model.status)),
            "invalid_drawn": len(invalid),
        },
        "measures": [_measure(name, values, listed, drawn) for name in _possible(model)],
        "defects": defects,
        "closeups": closeups(
            model, _distinct([np.array(defects, int), *listed.values()], len(model.status)), values
        ),
    }


def _possible(model: Model) -> list[str]:
    bounded = all(section.result.j_min is not None for section in model.sections)
    return [name for name, measure in MEASURES.items() if bounded or not measure.needs_bounds]


def _measure_names(model: Model, asked: Iterable[str]) -> list[str]:
    work = sum(len(s.block) * s.element.node_count**2 for s in model.sections)
    known = [name for section in model.sections for name in section.result.measures]
    return list(dict.fromkeys([*known, *asked, *(_possible(model) if work <= _CHEAP else ())]))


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


def _geometry(model: Model, drawn: Ints, layers: Mapping[str, Sequence[Patches]]) -> dict[str, Any]:
    """Only the points and elements in use, renumbered. Points stay doubles."""
    used = _distinct((g.cells for layer in layers.values() for g in layer), len(model.points))
    return {
        "points": model.points[used],
        "numbers": drawn.astype(np.float64),
        "ids": model.ids[drawn],
        "status": model.status[drawn],
        **{
            name: [
                drawing(group.element, grid(group.element.cell, group.steps))
                | {
                    "cells": np.searchsorted(used, group.cells).astype(np.uint32),
                    "owners": np.searchsorted(drawn, group.owners).astype(np.uint32),
                }
                for group in layer
            ]
            for name, layer in layers.items()
        },
    }


def _measure(
    name: str, values: Mapping[str, Floats], listed: Mapping[str, Ints], drawn: Ints
) -> dict[str, Any]:
    measure = MEASURES[name]
    about = {
        "name": name,
        "description": measure.description,
        "higher_is_better": measure.higher_is_better,
        "proven": measure.proven,
    }
    if name not in values:
        return about
    scale, bins = scales.binned(name, values[name])
    return about | scale | {"bins": bins[drawn], "worst": listed[name].tolist()}


def _text(report: Report) -> dict[str, Any]:
    def rows(counts: Mapping[str, Mapping[str, int]]) -> list[tuple[str, list[int]]]:
        return [(name, [own[status.name] for status in Status]) for name, own in counts.items()]

    groups = sorted(rows(report.summary.by_group), key=lambda row: -sum(row[1][1:]))
    return {
        "verdict": verdict(report),
        "passed": report.passed,
        "provenance": provenance(report),
        "remarks": remarks(report),
        "statuses": [status.name for status in Status],
        "by_type": rows(report.summary.by_type),
        "by_group": groups[:_GROUPS_LISTED],
        "groups": len(groups),
    }
