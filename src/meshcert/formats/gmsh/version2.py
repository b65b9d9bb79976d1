"""The sections of versions 1 and 2, where each element has its own type and tags."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Bools, Ints
from meshcert.errors import FormatError
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.records import gather, record_starts, rows_by_value, words_at
from meshcert.formats.gmsh.groups import Physicals
from meshcert.formats.gmsh.offsets import Run
from meshcert.formats.gmsh.stream import Stream
from meshcert.formats.gmsh.types import GmshType, gmsh_types, unknown_type

_LONGEST = 1 << 24  # more tags than any element has; keeps the arithmetic on lengths in range


@dataclass
class _Elements:
    kind: GmshType
    ids: Ints
    nodes: NDArray[Any]
    physical: Ints
    entity: Ints
    run: Run | None


class Version2:
    """`early` is version 1. Elements wait for `finish`, when the groups' names are known."""

    def __init__(self, stream: Stream, builder: MeshBuilder, physicals: Physicals, early: bool):
        self._stream = stream
        self._builder = builder
        self._physicals = physicals
        self._early = early
        self._waiting: list[_Elements] = []
        self.sections = {
            b"nod": self._early_nodes,
            b"noe": self._early_nodes,
            b"nodes": self._nodes,
            b"parametricnodes": self._parametric_nodes,
            b"elm": self._elements,
            b"elements": self._elements,
        }

    def finish(self) -> None:
        while self._waiting:
            self._add(self._waiting.pop(0))

    def _count(self, what: str) -> int:
        count = self._stream.text.count(f"the number of {what}")
        if self._stream.binary:
            self._stream.text.line()
        return count

    def _end(self, name: bytes) -> int:
        """Where the section's data stops. Binary data may hold a lone dollar sign."""
        text = self._stream.text
        end = text.data.find(b"$End" + name if self._stream.binary else b"$", text.position)
        if end < 0:
            raise self._stream.error("the section has no end: the file is cut short", text.stop)
        return end

    def _nodes(self) -> None:
        self._builder.add_nodes(*self._stream.nodes(self._count("nodes"), 3))

    def _early_nodes(self) -> None:
        """Version 1 keeps parametric nodes under the same heading; their lines are longer."""
        widths = self._stream.text.line_widths(self._end(b"NOD"))[1:]
        if len(widths) and ((widths >= 6) & (widths <= 8)).all() and self._declares(len(widths)):
            self._parametric_nodes()
        else:
            self._nodes()

    def _declares(self, count: int) -> bool:
        return self._stream.text.peek() == b"%d" % count

    def _parametric_nodes(self) -> None:
        """Each is an id, x y z, its entity's dimension and tag, then u on a curve or u v."""
        stream, count = self._stream, self._count("nodes")
        start, end = stream.text.position, self._end(b"ParametricNodes")
        if stream.binary:
            words, real = stream.integers((end - start) // 4, "nodes"), 2
        else:
            words, real = stream.reals(int(stream.text.line_widths(end).sum()), "nodes"), 1

        def length_at(at: Ints) -> Ints:
            dimension = words[np.minimum(at + 1 + 3 * real, len(words) - 1)]
            lengths = [3 + real * (3 + parameters) for parameters in (0, 1, 2, 0)]
            return np.select([dimension == d for d in range(4)], lengths, 0)

        starts, whole = record_starts(len(words), length_at)
        if not whole:
            raise self._error_at(start, starts[-1], "expected a parametric node")
        if len(starts) != count:
            raise stream.error(f"{count} nodes are declared, but {len(starts)} follow", start)
        ids, points = words[starts], gather(words, starts + 1, 3 * real)
        if stream.binary:
            points = points.view(stream.binary.order + "f8")
        elif (bad := ~(np.abs(ids) < 2**53) | (ids != np.rint(ids))).any():
            raise self._error_at(start, starts[bad.argmax()], "expected a node id")
        self._builder.add_nodes(ids.astype(np.int64), points)
        if stream.places:
            stream.places.add_nodes(self._run(start, end, starts + 1, 8), parametric=True)

    def _run(self, start: int, end: int, words: Ints, size: int) -> Run:
        return Run(start, end, 4 * words if self._stream.binary else words, size)

    def _elements(self) -> None:
        count = self._count("elements")
        self._stream.text.source.require_elements(count)
        start, end = self._stream.text.position, self._end(b"Elements")
        layout = self._binary_layout if self._stream.binary else self._ascii_layout
        words, starts, numbers, tag_counts = layout(count, start, end)
        if len(starts) != count:
            why = f"{count} elements are declared, but {len(starts)} follow"
            raise self._stream.error(why, start)
        # Version 1 has its node count where a third tag would be.
        to_tags = 1 if self._stream.binary else 2 if self._early else 3
        for number, rows in rows_by_value(numbers):
            kind = gmsh_types()[number]
            if not kind.supported:
                self._builder.add_unread(kind.name, len(rows), kind.dimension)
                continue
            at, tags = starts[rows], tag_counts[rows]
            del rows
            physical, entity = (words_at(words, at + to_tags + k) * (tags > k) for k in (0, 1))
            nodes = gather(words, at + to_tags + tags, kind.node_count)
            run = self._run(start, end, at + to_tags + tags, 4) if self._stream.places else None
            self._waiting.append(_Elements(kind, words_at(words, at), nodes, physical, entity, run))

    def _ascii_layout(self, count: int, start: int, end: int) -> tuple[NDArray[Any], ...]:
        """The words, and for each element its start, its type and its number of tags."""
        widths = self._stream.text.line_widths(end)
        words = self._stream.integers(int(widths.sum()), "an element's id, type, tags and nodes")

        def tags_at(at: Ints) -> Ints:
            return np.full(len(at), 3) if self._early else words_at(words, at + 2)

        def length_at(at: Ints) -> Ints:
            tags, nodes = tags_at(at), _node_counts(words_at(words, at + 1))
            valid = (nodes >= 0) & (tags >= 0) & (tags < _LONGEST)
            if self._early:
                valid &= (nodes == 0) | (nodes == words_at(words, at + 4))
            # A polygon or polyhedron states its node count, in version 2 after the tags.
            if (free := nodes == 0).any():
                stated = words_at(words, (at + 4 if self._early else at + 3 + tags * valid)[free])
                nodes[free] = np.clip(stated, 0, _LONGEST) + (not self._early)
            return np.where(valid, tags + nodes + (2 if self._early else 3), 0)

        # A line is an element, which places a fault exactly. Gmsh also takes wrapped lines.
        if len(widths) == count:
            starts = np.cumsum(widths) - widths
            faulty = starts[length_at(starts) != widths]
        else:
            starts, whole = record_starts(len(words), length_at)
            faulty = starts[:0] if whole else starts[-1:]
        if len(faulty):
            id, number = words_at(words, faulty[0] + np.arange(2)).tolist()
            kind = gmsh_types().get(number)
            why = unknown_type(number)
            if kind is not None:
                why = f"expected the tags and {kind.node_count or 'the'} nodes of a {kind.name}"
            raise self._error_at(start, faulty[0], f"element {id}: {why}")
        return words, starts, words[starts + 1].astype(np.uint8), tags_at(starts).astype(np.int32)

    def _binary_layout(self, count: int, start: int, end: int) -> tuple[NDArray[Any], ...]:
        """As `_ascii_layout`. A head of type, count and number of tags opens each run."""
        words = self._stream.integers((end - start) // 4, "elements")

        def length_at(at: Ints) -> Ints:
            nodes = _node_counts(words_at(words, at))
            run, tags = words_at(words, at + 1), words_at(words, at + 2)
            valid = (nodes > 0) & (run >= 0) & (tags >= 0) & (tags < _LONGEST)
            return np.where(valid, 3 + run * (1 + tags + nodes), 0)

        heads, whole = record_starts(len(words), length_at)
        if not whole:
            number = int(words[heads[-1]])
            kind = gmsh_types().get(number)
            why = f"expected a run of {kind.name} elements" if kind else unknown_type(number)
            raise self._error_at(start, heads[-1], why)
        runs = words_at(words, heads + 1)
        numbers = np.repeat(words[heads].astype(np.uint8), runs)
        tags = np.repeat(words[heads + 2].astype(np.int32), runs)
        # Before an element lie all earlier elements, and the heads up to its own.
        starts = np.repeat(np.arange(3, 3 * len(heads) + 1, 3), runs)
        starts[1:] += np.cumsum(1 + tags + _node_counts(numbers))[:-1]
        return words, starts, numbers, tags

    def _error_at(self, start: int, word: int, why: str) -> FormatError:
        if self._stream.binary:
            return self._stream.error(why, start + 4 * int(word))
        self._stream.text.position = start
        self._stream.text.skip(word, "numbers")
        return self._stream.error(why)

    def _add(self, elements: _Elements) -> None:
        kind, ids, nodes = elements.kind, elements.ids, elements.nodes
        rows = np.arange(len(ids))
        original, repeat = _repeats(elements)
        if repeat.any():
            rows = (np.cumsum(~repeat) - 1)[np.where(repeat, original, rows)]
            ids, nodes = ids[~repeat], nodes[~repeat]
            self._builder.note(
                "repeated-per-group",
                "the file repeats an element for each physical group that holds it; "
                "each was read once, under its first id",
            )
        if self._stream.places and elements.run:
            self._stream.places.elements[kind.name].append(replace(elements.run, rows=rows))
        groups = defaultdict(list)
        for tag, members in rows_by_value(elements.physical):
            if tag:
                groups[self._physicals.name(kind.dimension, tag)].append(rows[members])
        joined = {name: np.concatenate(pieces) for name, pieces in groups.items()}
        self._builder.add_elements(kind.name, ids, nodes, groups=joined)


def _repeats(elements: _Elements) -> tuple[Ints, Bools]:
    """Each element's first twin, and whether it only repeats that one for another group."""
    physical, entity, nodes = elements.physical, elements.entity, elements.nodes
    repeat = np.zeros(len(physical), bool)
    if (physical == physical[0]).all():
        return np.zeros(1, np.int64), repeat
    digest = entity.copy()
    for column in nodes.T:
        digest *= 0x2545F4914F6CDD1D
        digest += column
    _, first, inverse = np.unique(digest, return_index=True, return_inverse=True)
    original = first[inverse]
    repeat = (physical != physical[original]) & (entity == entity[original])
    # Equal digests only suggest equal nodes.
    for column in nodes.T:
        repeat &= column == column[original]
    return original, repeat


def _node_counts(numbers: NDArray[Any]) -> Ints:
    """The nodes of each type: 0 where it varies, -1 for a number that is no type."""
    return _node_count_table().take(numbers, mode="clip")


@cache
def _node_count_table() -> Ints:
    table = np.full(max(gmsh_types()) + 2, -1)
    for number, kind in gmsh_types().items():
        table[number] = kind.node_count
    return table
