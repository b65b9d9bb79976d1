"""Single elements at close range: J over their faces, their nodes and their control nets."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType, control_points, jacobian, shape_functions
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import LINE
from meshcert.elements.spaces import control_basis
from meshcert.elements.symmetry import edge_nodes
from meshcert.proof.status import Status
from meshcert.view.grids import Grid, grid
from meshcert.view.model import Model, Section
from meshcert.view.neighbours import across_facets
from meshcert.view.patches import faces

# Segments along each side, by the element's dimension.
_STEPS = {1: 64, 2: 32, 3: 12}
# More than an element has facets only where the mesh does not conform.
_NEIGHBOURS = 12


def closeups(
    model: Model, numbers: Ints, measures: Mapping[str, Floats], others: Iterable[int] = ()
) -> dict[str, Any]:
    """`elements` and `shapes` by number, and for each of their types the tables that draw one.

    A shape is enough to draw and name an element. The neighbours and `others` have only that.
    """
    defects = {model.sections[d.block].first + d.index: d for d in model.report.defects}
    around = across_facets(model, numbers, _NEIGHBOURS)
    elements = {}
    for section, rows in model.split(numbers):
        points, cells = model.signed(section)
        with np.errstate(all="ignore"):
            jacobians = jacobian(section.element, points[cells[rows]], _samples(section.element)[0])
        # In space, a folded element is inverted against its neighbours and not in itself.
        inverted = section.result.status[rows] == Status.inverted
        jacobians[inverted] = -np.abs(jacobians[inverted])
        for row, values in zip(rows.tolist(), jacobians, strict=True):
            number = section.first + row
            defect = defects.get(number)
            elements[str(number)] = {
                **_shape(model, section, row),
                **_geometry(model, section, row, values),
                "measures": {name: float(own[number]) for name, own in measures.items()},
                "defect": defect and asdict(defect) | {"node": id_text(defect.node)},
                "around": around[number],
            }
    rest = np.setdiff1d(np.array([*others, *chain(*around.values())], dtype=int), numbers)
    shapes = {
        str(section.first + row): _shape(model, section, row)
        for section, rows in model.split(rest)
        for row in rows.tolist()
    }
    kinds = dict.fromkeys(s.element for s, _ in model.split(np.concatenate([numbers, rest])))
    return {"elements": elements, "shapes": shapes, "types": {_name(k): _tables(k) for k in kinds}}


def id_text(id: int | None) -> str | None:
    """A browser would round a long id."""
    return None if id is None else str(id)


def _name(element: ElementType) -> str:
    return element.name + ("" if element.basis == "equispaced" else f" ({element.basis})")


def _shape(model: Model, section: Section, row: int) -> dict[str, Any]:
    cells, node_ids = section.block.cells[row], model.mesh.node_ids
    return {
        "id": str(section.block.ids[row]),
        "type": _name(section.element),
        "part": section.block.part,
        "status": int(section.result.status[row]),
        "nodes": model.points[cells],
        "node_ids": [str(name) for name in (cells if node_ids is None else node_ids[cells])],
    }


def _geometry(model: Model, section: Section, row: int, jacobians: Floats) -> dict[str, Any]:
    nodes = model.points[section.block.cells[row]]
    jacobians = np.nan_to_num(jacobians)
    largest = float(np.abs(jacobians).max())
    offsets = nodes - nodes[0]
    offsets /= np.abs(offsets).max() or 1
    return {
        "control": control_points(section.element, nodes),
        "jacobian": (jacobians / (largest or 1)).astype(np.float32),
        "jacobian_scale": largest,
        # The direction in which it is thinnest shows the most of it.
        "facing": np.linalg.svd(np.nan_to_num(offsets - offsets.mean(axis=0)))[2][-1].tolist(),
    }


@cache
def _samples(element: ElementType) -> tuple[Floats, list[Grid]]:
    """Reference points over all faces of the element, and the grid of each face."""
    points, grids = [], []
    for face in faces(element):
        cell = face.element.cell
        own = grid(cell, _STEPS[element.dimension])
        corners = element.reference_nodes[face.nodes[: len(cell.vertices)]]
        points.append(shape_functions(find_type(cell, 1), own.reference) @ corners)
        grids.append(own)
    return np.vstack(points), grids


def _tables(element: ElementType) -> dict[str, Any]:
    """A face's weights are for its own nodes: those of a whole hexahedron would be far more."""
    return {
        "faces": [
            {"cells": face.nodes.astype(np.uint32), **drawing(face.element, own)}
            for face, own in zip(faces(element), _samples(element)[1], strict=True)
        ],
        "edges": _edges(element),
        "vertices": len(element.cell.vertices),
        "net": _net(element).astype(np.uint32),
    }


def drawing(element: ElementType, on: Grid) -> dict[str, Any]:
    """What turns the nodes of a face into triangles: its samples are `weights @ nodes`."""
    return {
        "nodes": element.node_count,
        "lines": element.cell is LINE,
        "weights": shape_functions(element, on.reference),
        "border": on.border.astype(np.float32),
        "pieces": on.pieces.astype(np.uint32),
    }


def _edges(element: ElementType) -> dict[str, Any]:
    """The outline. A line has none, which would hide its colours."""
    line = find_type(LINE, element.order).in_basis(element.basis)
    ends_first = [0, element.order, *range(1, element.order)]
    cells = edge_nodes(element)[: 0 if element.cell is LINE else None, ends_first]
    return {"cells": cells.astype(np.uint32), **drawing(line, grid(LINE, _STEPS[2]))}


def _net(element: ElementType) -> Ints:
    """(n, 2) neighbouring control points: one unit of degree moves from one factor to another."""
    exponents = control_basis(element).exponents
    return np.argwhere(np.triu(np.abs(exponents[:, None] - exponents).sum(axis=-1) == 2))
