"""Ideal and shaken elements, and their measures."""

import numpy as np

import meshcert
from meshcert.elements import element_type, map_points
from meshcert.options import CheckOptions
from meshcert.orientation import signed
from meshcert.proof.batch import Batch, Verdicts, no_progress
from meshcert.quality import measure_block

_H = np.sqrt(3) / 2
_TRIANGLE = [(0, 0, 0), (1, 0, 0), (0.5, _H, 0)]
_SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
# Every edge has length 1.
IDEAL_VERTICES = {
    "line": [(0, 0, 0), (1, 0, 0)],
    "tri": _TRIANGLE,
    "quad": _SQUARE,
    "tet": [*_TRIANGLE, (0.5, _H / 3, np.sqrt(2 / 3))],
    "hex": _SQUARE + [(x, y, 1) for x, y, _ in _SQUARE],
    "prism": _TRIANGLE + [(x, y, 1) for x, y, _ in _TRIANGLE],
    "pyramid": [*_SQUARE, (0.5, 0.5, np.sqrt(0.5))],
}


def straight(name, vertices):
    element = element_type(name)
    return map_points(f"{element.cell.name}{len(vertices)}", vertices, element.reference_nodes)


def ideal(name):
    return straight(name, IDEAL_VERTICES[element_type(name).cell.name])


def shaken(name, count, shake=0.12, in_space=False):
    """(count, nodes, 3): stretched ideal elements whose nodes move by a part of their spacing."""
    element, rng = element_type(name), np.random.default_rng(1)
    nodes = ideal(name) + rng.uniform(-1, 1, (count, element.node_count, 3)) * (
        shake / element.order ** (1 if element.order < 3 else 2)
    )
    nodes = nodes @ (np.eye(3) + rng.uniform(-0.3, 0.3, (count, 3, 3)))
    if element.dimension < 3 and not in_space:
        nodes[..., 2] = 0
    return nodes


def mesh_of(name, nodes):
    nodes = np.asarray(nodes, dtype=float)
    points = nodes.reshape(-1, nodes.shape[-1])
    return meshcert.Mesh(points, {name: np.arange(len(points)).reshape(-1, nodes.shape[-2])})


def measured(name, nodes, *measures, backend=None):
    """One array for each measure; a single measure gives its array alone.

    With a back end, it computes the measures from the host's verdicts.
    """
    mesh = mesh_of(name, nodes)
    block = meshcert.check(mesh, measures=() if backend else measures).blocks[0]
    found = block.measures
    if backend:
        batch = Batch(element_type(name), *signed(mesh, block), True, CheckOptions.tolerance)
        verdicts = Verdicts(block.status, block.j_min, block.j_max, found["jacobian_ratio"], None)
        found = measure_block(measures, batch, verdicts, no_progress, backend)
    values = [found[measure] for measure in measures]
    return values[0] if len(values) == 1 else values
