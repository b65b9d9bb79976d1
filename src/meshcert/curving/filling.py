"""From closed loops to the linear mesh inside them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats
from meshcert.curving.adaptation import LONGEST, adapt
from meshcert.curving.arcs import cross
from meshcert.curving.delaunay import Delaunay
from meshcert.curving.front import fill, require_within
from meshcert.curving.halving import halved
from meshcert.curving.loops import CoarseBoundaryError, Loops, compatible_loops
from meshcert.curving.metric import Metric
from meshcert.curving.options import MetricFunction, SizeFunction
from meshcert.curving.sizing import Sizing
from meshcert.curving.smoothing import improve
from meshcert.mesh import Block, Mesh, Note
from meshcert.repair.splitting import following_ids

# Halving the worst segments this often leaves a millionth of them.
_MOST_HALVINGS = 20


@dataclass(frozen=True)
class Fineness:
    """What is asked of the triangles: a size or a metric, and at most `limit` of them."""

    size: float | SizeFunction | None
    metric: MetricFunction | None
    limit: int

    def excess(self, loops: Loops) -> Floats:
        """Each segment's length over the length that is asked for."""
        if self.metric is None:
            return Sizing(loops, self.size).excess()
        metric = Metric(loops, self.metric)
        return metric.lengths(loops.vertices[loops.ends], metric.at(loops.vertices)[loops.ends])


def fine_enough(boundary: Mesh, fineness: Fineness, tick: Callable[[], None]) -> Mesh:
    """The boundary, halved until its chords bound the same domain and are as short as asked."""
    for _ in range(_MOST_HALVINGS):
        tick()
        count = sum(len(block) for block in boundary.blocks if block.dimension == 1)
        require_within(count - 2, fineness.limit)
        try:
            chosen = fineness.excess(compatible_loops(boundary)) > LONGEST
        except CoarseBoundaryError as error:
            chosen = np.isin(np.arange(count), error.segments)
        if not chosen.any():
            break
        boundary = halved(boundary, chosen)
    return boundary


def linear_mesh(
    boundary: Mesh, fineness: Fineness, tick: Callable[[], None]
) -> tuple[Mesh, list[Note]]:
    """The boundary's points and blocks as they are, then new points and a block of tri3."""
    loops, size, limit = compatible_loops(boundary), fineness.size, fineness.limit
    mesh, sizing = Delaunay(loops.vertices, loops.ends), Sizing(loops, size)
    if isinstance(size, float):
        corners = mesh.points[mesh.triangles]
        area = float(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).sum()) / 2
        # Half the count of equilateral triangles: so far over the limit, there is no need to try.
        across = loops.unit / size
        require_within(area * across * across * 2 / 3**0.5, limit)
    sizes = fill(mesh, loops, sizing, limit, tick)
    vertices, triangles = improve(loops, mesh.points, sizes)
    if fineness.metric is not None:
        metric = Metric(loops, fineness.metric)
        vertices, triangles = adapt(vertices, triangles, len(loops.rows), metric, limit, tick)
    require_within(len(triangles), limit)
    inner = vertices[len(loops.rows) :]
    added = np.tile(boundary.points[loops.rows[0]], (len(inner), 1))
    added[:, :2] = loops.origin + loops.unit * inner
    rows = np.concatenate([loops.rows, len(boundary.points) + np.arange(len(inner))])
    ids = following_ids(np.concatenate([block.ids for block in boundary.blocks]), len(triangles))
    node_ids = boundary.node_ids
    if node_ids is not None:
        node_ids = np.concatenate([node_ids, following_ids(node_ids, len(inner))])
    linear = boundary.replace(
        points=np.concatenate([boundary.points, added]),
        blocks=[*boundary.blocks, Block("tri3", rows[triangles], ids)],
        node_ids=node_ids,
    )
    count = np.count_nonzero(fineness.excess(loops) > 2)
    message = (
        f"{count} boundary segments are over twice the size that was asked for, so the "
        "triangles near them are larger than that size; split=True (--split) halves them."
    )
    return linear, [Note("coarse-boundary", message)] if count else []
