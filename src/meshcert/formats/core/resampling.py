"""Elements of any basis as the equispaced ones that files hold."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from meshcert.elements.functions import equispaced_matrix
from meshcert.errors import FormatError
from meshcert.formats.core.losses import listed, warn
from meshcert.formats.core.numerals import chunks
from meshcert.mesh import Mesh

# Relative to an element's size; far above what rounding does at order 10.
_AGREEMENT = 1e-6


def resampled(mesh: Mesh, held: Container[str] = ("equispaced",)) -> Mesh:
    """The same shapes and the same cells. Nodes of a basis that is not `held` are moved."""
    moving = [block for block in mesh.blocks if block.basis not in held]
    if not moving:
        return mesh
    blocks = [replace(b, basis="equispaced") if b in moving else b for b in mesh.blocks]
    points, placed = mesh.points.copy(), np.zeros(len(mesh.points), dtype=bool)
    for old, new in zip(mesh.blocks, blocks, strict=True):
        placed[old.cells[:, : len(old.element().cell.vertices) if old is not new else None]] = True
    for old in moving:
        matrix = equispaced_matrix(old.element())
        for rows in chunks(len(old), len(matrix)):
            cells = old.cells[rows]
            nodes = mesh.points[cells]
            wanted, free = nodes[:, :1] + matrix @ (nodes - nodes[:, :1]), ~placed[cells]
            points[cells[free]], placed[cells] = wanted[free], True
            slack = _AGREEMENT * np.ptp(nodes, axis=1).max(axis=1) + 1e-14 * abs(nodes).max()
            if (apart := abs(points[cells] - wanted).max(axis=(1, 2)) > slack).any():
                raise FormatError(
                    f"{old.type} element {old.ids[rows][apart.argmax()]} cannot be given "
                    "equispaced nodes: it shares one that would have to lie in two places"
                )
    kinds = listed(dict.fromkeys(f"{block.type} ({block.basis})" for block in moving))
    warn(f"written with equispaced nodes, which give the same shapes up to rounding: {kinds}")
    return mesh.replace(points=points, blocks=blocks)
