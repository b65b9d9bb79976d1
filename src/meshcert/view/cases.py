"""Findings about several elements: the faults between them, and the nodes at fault for defects."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meshcert.arrays import Ints
from meshcert.mesh import used_points
from meshcert.report import Defect
from meshcert.topology import Fault
from meshcert.view.model import Model
from meshcert.view.neighbours import at_nodes, with_ids

_CASES_OF_A_FAULT = 50
_ELEMENTS_OF_A_CASE = 32


@dataclass(frozen=True)
class Case:
    """Elements by their numbers and nodes by their rows; `point` and `depth` are an overlap's."""

    elements: list[int]
    nodes: list[int] = field(default_factory=list)
    point: tuple[float, ...] | None = None
    depth: float | None = None

    def document(self, model: Model) -> dict[str, Any]:
        ids = model.mesh.node_ids
        nodes = [
            {"id": str(row if ids is None else ids[row]), "point": model.points[row].tolist()}
            for row in self.nodes
        ]
        return vars(self) | {"nodes": nodes, "point": self.point and (*self.point, 0.0)[:3]}


def culprits(model: Model, defects: Sequence[Defect]) -> list[Case]:
    """Each node at fault with its defects, the node with the most first."""
    found: dict[int, list[int]] = defaultdict(list)
    ids = model.mesh.node_ids
    for defect in defects:
        section = model.sections[defect.block]
        rows = section.block.cells[defect.index]
        for row in rows[(rows if ids is None else ids[rows]) == defect.node][:1].tolist():
            found[row].append(section.first + defect.index)
    return sorted((Case(own, [row]) for row, own in found.items()), key=lambda c: -len(c.elements))


def cases(model: Model, fault: Fault) -> list[Case]:
    """The first ones. A case that names only nodes is given the elements that have them."""
    count = min(max(len(fault.elements), len(fault.nodes)), _CASES_OF_A_FAULT)
    numbers = {
        (int(section.block.ids[row]), section.block.part): section.first + row
        for section, rows in model.split(
            with_ids(model, (one for own in fault.elements[:count] for one in own))
        )
        for row in rows.tolist()
    }
    rows = _rows(model, fault, [one for own in fault.nodes[:count] for one in own])
    found = []
    for at in range(count):
        ids = fault.elements[at][:_ELEMENTS_OF_A_CASE] if fault.elements else ()
        parts = fault.parts[at] if fault.parts else (None,) * len(ids)
        named = dict.fromkeys(zip(ids, parts, strict=False))
        elements = [numbers[key] for key in named if key in numbers]
        choices = [rows[one] for one in fault.nodes[at]] if fault.nodes else []
        case = Case(elements, _nearest(model, elements, choices))
        if fault.points:
            case = replace(case, point=fault.points[at], depth=fault.depths[at])
        found.append(case)
    if fault.elements:
        return found
    holders = at_nodes(model, np.array([row for case in found for row in case.nodes], dtype=int))
    return [
        replace(c, elements=sorted({e for n in c.nodes for e in holders[n]})[:_ELEMENTS_OF_A_CASE])
        for c in found
    ]


def _rows(model: Model, fault: Fault, ids: list[int]) -> dict[int, Ints]:
    """The rows of the points with each id. Several parts may use one."""
    mesh = model.mesh
    if mesh.node_ids is None or not ids:
        return {one: np.array([one]) for one in ids}
    named = np.isin(mesh.node_ids, ids)
    if fault.code == "unused-nodes":
        named &= ~used_points(mesh, mesh.blocks)
    rows = np.flatnonzero(named)
    return {one: rows[mesh.node_ids[rows] == one] for one in ids}


def _nearest(model: Model, elements: list[int], choices: list[Ints]) -> list[int]:
    """One row of each choice: the nearest to the elements, or without any, to the other choices."""
    own = [s.block.cells[rows].ravel() for s, rows in model.split(np.array(elements, dtype=int))]
    chosen: list[int] = []
    for at, rows in enumerate(choices):
        others = own or [np.array(chosen)] * bool(chosen) or choices[at + 1 :]
        if len(rows) > 1 and others:
            near = model.points[np.concatenate(others)]
            gaps = np.abs(model.points[rows, None] - near).max(axis=2).min(axis=1)
            rows = rows[np.argsort(gaps, kind="stable")]
        chosen += rows[:1].tolist()
    return chosen
