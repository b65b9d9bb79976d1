"""Attributes of XDMF that lie on nodes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from meshcert.arrays import Floats
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.fields import Frame, components, stacked
from meshcert.formats.xdmf import Reader, root_node, uniform_grids
from meshcert.formats.xdmf.data import Arrays, item_name
from meshcert.formats.xdmf.document import Node
from meshcert.mesh import Mesh


def frames(source: Source, field: str) -> list[Frame]:
    root = root_node(source)
    series = list(_series(root))
    steps = [(time, list(uniform_grids([grid]))) for one in series for time, grid in _timed(one)]
    timed = {grid for _, grids in steps for grid in grids}
    always = [grid for grid in uniform_grids(root.children("Domain")) if grid not in timed]
    names = components(source, field, [name for grid in (*always, *timed) for name in _nodal(grid)])

    def has_field(grids: list[Node]) -> bool:
        return any(_nodal(grid).keys() >= set(names) for grid in grids)

    # Each field may have a series of its own, and be left out of some steps.
    steps = [(time, grids) for time, grids in steps if has_field(grids)]
    if not steps:
        steps = [(_own_time(grid), [grid]) for grid in always if has_field([grid])]
        if len(dict(steps)) > 1:
            always = [grid for grid in always if _own_time(grid) is None]
            steps = [(t, [g for own, (g,) in steps if own == t]) for t in dict(steps)]
        else:
            steps = [(steps[0][0] if steps else None, [])]
    loader = _Loader(source, root, names)
    return [
        Frame(time, partial(loader.load, list(dict.fromkeys([*always, *grids]))))
        for time, grids in steps
    ]


def _series(root: Node) -> Iterator[Node]:
    """The outermost temporal collections."""
    waiting, seen = root.children("Domain")[::-1], set()
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            if node.get("CollectionType").lower() == "temporal":
                yield node
            else:
                waiting += node.children("Grid")[::-1]


def _timed(series: Node) -> Iterator[tuple[float | None, Node]]:
    grids, listed = series.children("Grid"), list[float]()
    for node in series.children("Time")[:1]:
        kind = node.get("TimeType", "Type").lower()
        if kind in ("list", "hyperslab"):
            listed = Arrays().get(node.child("DataItem")).reshape(-1).astype(float).tolist()
        if kind == "hyperslab" and len(listed) == 3:
            listed = [listed[0] + listed[1] * index for index in range(len(grids))]
    for index, grid in enumerate(grids):
        times = [_own_time(grid), *listed[index : index + 1]]
        times += map(_own_time, grid.children("Grid")[:1])
        yield next((t for t in times if t is not None and math.isfinite(t)), None), grid


def _own_time(grid: Node) -> float | None:
    for node in grid.children("Time"):
        try:
            if math.isfinite(time := float(node.get("Value"))):
                return time
        except ValueError:
            pass
    return None


def _nodal(grid: Node) -> dict[str, Node]:
    attributes = grid.children("Attribute")
    return {a.get("Name"): a for a in attributes if a.get("Center").lower() in ("", "node")}


@dataclass
class _Loader:
    """Keeps the last mesh, which the next step most often names again."""

    source: Source
    root: Node
    names: list[str]
    last: tuple[object, Mesh, list[tuple[int, list[int]]]] | None = None

    def load(self, grids: list[Node]) -> tuple[Mesh, Floats]:
        try:
            mesh, parts = self._mesh(grids)
            pieces = [(n, self._field([grids[at] for at in own], n)) for n, own in parts]
            return stacked(self.source, mesh, pieces)
        finally:
            self.root.document.close_files()

    def _mesh(self, grids: list[Node]) -> tuple[Mesh, list[tuple[int, list[int]]]]:
        """With each part's count of points, and which of the grids have those points."""
        key = [
            (node.element.attributes, list(map(item_name, node.children("DataItem"))))
            for grid in grids
            for node in (grid.child("Geometry"), grid.child("Topology"))
        ]
        if self.last is None or self.last[0] != key:
            reader, parts = Reader(self.source), dict[str, tuple[int, list[int]]]()
            for index, grid in enumerate(grids):
                part = reader.add(grid)
                parts.setdefault(part.name, (len(part.points), []))[1].append(index)
            self.last = key, reader.finish(), list(parts.values())
        return self.last[1:]

    def _field(self, grids: list[Node], count: int) -> Floats | None:
        # The step's own grids come last, and override those that stand outside time.
        attributes = {name: node for grid in grids for name, node in _nodal(grid).items()}
        if not count or not attributes.keys() >= set(self.names):
            return None
        columns = []
        for name in self.names:
            values = Arrays().get(attributes[name].child("DataItem"))
            if values.size % count or (values.ndim == 2 and len(values) not in (1, count)):
                why = f"expected {quote(name)} at {count:,} nodes, found the shape {values.shape}"
                raise attributes[name].error(why)
            columns.append(values.reshape(count, -1))
        return np.hstack(columns, dtype=np.float64)
