"""What an Ansys file's commands have defined, and the mesh that it makes."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import element_type
from meshcert.formats.ansys.blocks import Elements
from meshcert.formats.ansys.types import AnsysType, columns
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.labels import label_groups
from meshcert.formats.core.numbering import in_ranges, increasing
from meshcert.formats.core.shapes import Shapes
from meshcert.formats.core.source import Source
from meshcert.mesh import Mesh, Solver


@dataclass(frozen=True)
class _Batch:
    """earlier: the offsets that had been applied before it was defined."""

    type: AnsysType
    elements: Elements
    earlier: Counter[bytes]


class Model:
    """NUMOFF shifts the numbers of all that exists, so each piece keeps the sum of those before."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.builder = MeshBuilder(source, Solver(joins_nodes=True))
        self._offsets: Counter[bytes] = Counter()
        self._types: dict[int, AnsysType] = defaultdict(AnsysType)
        self._nodes: list[tuple[Ints, Floats]] = []
        self._batches: list[_Batch] = []
        self._components: dict[str, tuple[bytes, Ints, Ints]] = {}
        self._count = 0

    def type(self, number: int) -> AnsysType:
        return self._types[number - self._offsets[b"TYPE"]]

    def node_count(self, number: int) -> int:
        shape = self.type(number).shape()
        return element_type(shape[0]).node_count if shape else 0

    def offset(self, kind: bytes, amount: int) -> None:
        self._offsets = self._offsets.copy()
        self._offsets[kind] += amount

    def add_nodes(self, ids: Ints, points: Floats) -> None:
        self._nodes.append((ids - self._offsets[b"NODE"], points))

    def add_elements(self, elements: Elements) -> None:
        self._count += len(elements.ids)
        self._source.require_elements(self._count)
        self._batches.append(_Batch(self.type(elements.type), elements, self._offsets))

    def add_component(self, name: str, kind: bytes, lows: Ints, highs: Ints) -> None:
        self._components[name] = (kind, lows - self._offsets[kind], highs - self._offsets[kind])

    def finish(self) -> Mesh:
        shapes, element_ids = Shapes(self.builder), [np.zeros(0, np.int64)]
        for batch in self._batches:
            elements = self._shifted(batch)
            element_ids.append(elements.ids)
            self._add(batch.type, elements, shapes)
        node_ids, points = self._latest_nodes()
        shapes.add_nodes(node_ids, points)
        ordered = {b"NODE": np.sort(node_ids), b"ELEM": np.sort(np.concatenate(element_ids))}
        for name, (kind, lows, highs) in self._components.items():
            shift = self._offsets[kind]
            members = in_ranges(ordered[kind], lows + shift, highs + shift)
            self._source.expand(members.nbytes)
            add = self.builder.add_node_group if kind == b"NODE" else self.builder.add_group
            add(name, members)
        return self.builder.finish()

    def _shifted(self, batch: _Batch) -> Elements:
        node, element, material = (
            self._offsets[kind] - batch.earlier[kind] for kind in (b"NODE", b"ELEM", b"MAT")
        )
        own = batch.elements
        nodes = np.where(own.nodes, own.nodes + node, 0) if node else own.nodes
        return replace(own, ids=own.ids + element, materials=own.materials + material, nodes=nodes)

    def _add(self, ansys: AnsysType, elements: Elements, shapes: Shapes) -> None:
        if (shape := ansys.shape()) is None:
            name = f"element {ansys.number}" if ansys.number else f"type {elements.type}"
            self.builder.add_unread(name, len(elements.ids), *ansys.why_unread())
            return
        type, role = shape
        count, nodes = element_type(type).node_count, elements.nodes
        # A beam's or a shell's further nodes orient it; a solid has none.
        if role == "solid" and (extra := nodes[:, count:].any(axis=1)).any():
            raise self._source.error(
                f"element {elements.ids[extra][0]} lists more than the {count} nodes of its type, "
                f"{ansys.number}"
            )
        nodes = np.pad(nodes, ((0, 0), (0, max(count - nodes.shape[1], 0))))[:, columns(type)]
        if type.startswith("quad"):
            nodes[:, 3] = np.where(nodes[:, 3], nodes[:, 3], nodes[:, 2])
        groups = label_groups("Material", elements.materials)
        shapes.add(type, elements.ids, nodes, role=role, groups=groups)

    def _latest_nodes(self) -> tuple[Ints, Floats]:
        """A node that is defined again has moved."""
        pieces = self._nodes or [(np.zeros(0, np.int64), np.zeros((0, 3)))]
        ids, points = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
        if not increasing(ids):
            rows = np.sort(len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1])
            ids, points = ids[rows], points[rows]
        return ids + self._offsets[b"NODE"], points
