"""The sections of versions 4.0 and 4.1, where nodes and elements come in a block per entity."""

from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.gmsh.groups import Physicals
from meshcert.formats.gmsh.stream import Stream
from meshcert.formats.gmsh.types import gmsh_types, unknown_type


class Version4:
    """`early` is version 4.0."""

    def __init__(self, stream: Stream, builder: MeshBuilder, physicals: Physicals, early: bool):
        self._stream = stream
        self._builder = builder
        self._physicals = physicals
        self._early = early
        self.sections = {
            b"entities": self._entities,
            b"partitionedentities": self._partitioned_entities,
            b"nodes": self._nodes,
            b"elements": self._elements,
        }

    def _entities(self, partitioned: bool = False) -> None:
        stream = self._stream
        for dimension, count in enumerate(stream.counts(4, "the numbers of entities")):
            for _ in range(count):
                tag, parent_dimension = int(stream.integers(1, "an entity tag")[0]), dimension
                if partitioned:
                    parent_dimension = stream.integers(2, "the parent entity")[0]
                    self._tags("partition tags")
                stream.reals(6 if dimension or self._early else 3, "an entity's bounding box")
                physicals = self._tags("physical tags")
                # An interface between partitions carries its parent's tags, of another dimension.
                if parent_dimension == dimension:
                    self._physicals.of_entity[dimension, tag] = physicals
                if dimension:
                    self._tags("bounding entities")

    def _partitioned_entities(self) -> None:
        _, ghosts = self._stream.counts(2, "the numbers of partitions and ghost entities")
        self._stream.integers(2 * ghosts, "ghost entities")
        self._entities(partitioned=True)

    def _tags(self, what: str) -> list[int]:
        (count,) = self._stream.counts(1, f"the number of {what}")
        tags: list[int] = self._stream.integers(count, what).tolist()
        return tags

    def _nodes(self) -> None:
        stream = self._stream
        start, blocks, declared = self._section_head("nodes")
        total = 0
        for _ in range(blocks):
            head = stream.text.position
            dimension, _, parametric, count = self._block_head("nodes")
            if parametric not in (0, 1):
                raise stream.error(f"expected 0 or 1 for 'parametric', found {parametric}", head)
            width = 3 + parametric * dimension
            if self._early:
                self._builder.add_nodes(*stream.nodes(count, width))
            else:
                ids = stream.integers(count, "node ids", self._id_type)
                first = stream.text.position
                points = stream.reals(count * width, "node coordinates")
                stream.place_nodes(first, count, 0, width)
                self._builder.add_nodes(ids, points.reshape(count, width)[:, :3])
            total += count
        if total != declared:
            raise stream.error(f"{declared} nodes are declared, but {total} follow", start)

    def _elements(self) -> None:
        stream = self._stream
        start, blocks, declared = self._section_head("elements")
        total = 0
        for _ in range(blocks):
            head = stream.text.position
            dimension, entity, number, count = self._block_head("elements")
            kind = gmsh_types().get(number)
            if kind is None:
                raise stream.error(unknown_type(number), head)
            if not kind.node_count:
                raise stream.error(f"version 4 has no way to store a {kind.name}", head)
            total += count
            stream.text.source.require_elements(total)
            width = 1 + kind.node_count
            what, first = f"the ids and nodes of {kind.name} elements", stream.text.position
            rows = stream.integers(count * width, what, self._id_type).reshape(count, width)
            if stream.places:
                run = stream.run(first, count, rows.itemsize, kind.node_count, rows.itemsize)
                stream.places.elements[kind.name].append(run)
            if kind.supported:
                groups = self._physicals.entity_groups(dimension, entity)
                self._builder.add_table(kind.name, rows, groups=groups)
            else:
                self._builder.add_unread(kind.name, count, kind.dimension)
        if total != declared:
            raise stream.error(f"{declared} elements are declared, but {total} follow", start)

    @property
    def _id_type(self) -> str:
        return "i4" if self._early else self._stream.size

    def _section_head(self, what: str) -> tuple[int, int, int]:
        start = self._stream.text.position
        blocks, total = self._stream.counts(2, f"the numbers of blocks and {what}")
        if not self._early:
            # The range of ids; an empty section has the largest size_t here.
            if self._stream.binary:
                self._stream.integers(2, "the range of ids", self._stream.size)
            else:
                self._stream.reals(2, "the range of ids")
        return start, blocks, total

    def _block_head(self, what: str) -> tuple[int, int, int, int]:
        start = self._stream.text.position
        first, second, third = self._stream.integers(3, f"the head of a block of {what}").tolist()
        dimension, entity = (second, first) if self._early else (first, second)
        if not 0 <= dimension <= 3:
            raise self._stream.error(f"expected a dimension from 0 to 3, found {dimension}", start)
        (count,) = self._stream.counts(1, f"the number of {what} in a block")
        return dimension, entity, third, count
