"""The sections of a conforming mesh, and the Cartesian mesh that an inline file describes."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements.cells import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.records import record_starts, words_at
from meshcert.formats.core.text import decode_name
from meshcert.formats.mfem.geometries import (
    DIMENSIONS,
    GEOMETRIES,
    VERTEX_COUNTS,
    Elements,
    digits,
)

_UP_TO_A_WORD = re.compile(rb"(?:[^A-Za-z#]++|#[^\n]*+)*+")
_NAME = re.compile(rb'\s*+"([^"\n]*+)"')
NO_ELEMENTS = Elements(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 1), np.int64))

# For each inline type, the cell of the grid and its pieces. Vertex 8 is the centre of a cube.
_INLINE = {
    b"segment": (LINE, LINE, "01"),
    b"quad": (QUAD, QUAD, "0123"),
    b"tri": (QUAD, TRI, "023 012"),
    b"hex": (HEX, HEX, "01234567"),
    b"tet": (HEX, TET, "0126 0516 0456 0236 0376 0746"),
    b"wedge": (HEX, PRISM, "012456 023467"),
    b"pyramid": (HEX, PYRAMID, "01238 04518 15628 26738 37408 76548"),
}


@dataclass(eq=False)
class Contents:
    """All but the nodes. `points` is None if they follow, and `ids` if vertices count from 0."""

    dimension: int
    elements: Elements
    boundary: Elements = NO_ELEMENTS
    points: Floats | None = None
    ids: Ints | None = None
    hanging: bool = False
    sets: dict[str, Ints] = field(default_factory=dict)
    boundary_sets: dict[str, Ints] = field(default_factory=dict)


def takes(cursor: TextCursor, keyword: bytes) -> bool:
    return cursor.peek() == keyword and bool(cursor.word())


def dimension_of(cursor: TextCursor, what: str, least: int = 1) -> int:
    if cursor.peek() not in (b"1", b"2", b"3")[least - 1 :]:
        raise cursor.expected(f"{what}, from {least} to 3")
    return cursor.integer(what)


def section_integers(cursor: TextCursor, what: str) -> Ints:
    """All up to the next keyword."""
    numbers = _UP_TO_A_WORD.match(cursor.data, cursor.position)
    assert numbers is not None  # the pattern matches the empty string
    return cursor.integers(int(cursor.line_widths(numbers.end()).sum()), what)


def records(
    cursor: TextCursor, what: str, length_at: Callable[[Ints, Ints], Ints]
) -> tuple[Ints, Ints]:
    """A count, then as many records of integers: all their words, and where each starts."""
    count = cursor.count(f"the number of {what}")
    cursor.source.require_elements(count)
    start, words = cursor.position, section_integers(cursor, what)
    starts, whole = record_starts(len(words), lambda at: length_at(words, at))
    if not whole:
        cursor.position = start
        cursor.skip(starts[-1], what)
        raise cursor.error(f"one of the {what} is cut short, or has a geometry that is wrong here")
    if len(starts) != count:
        raise cursor.error(f"expected {count:,} {what} before this, found {len(starts):,}")
    return words, starts


def vertex_counts(geometries: Ints, dimension: int) -> Ints:
    """Far below zero for a number that is no geometry of this dimension."""
    known = np.clip(geometries, 0, len(GEOMETRIES) - 1)
    return np.where(
        (known == geometries) & (DIMENSIONS[known] == dimension), VERTEX_COUNTS[known], -99
    )


def lists_at(cursor: TextCursor, words: Ints, starts: Ints, lengths: Ints) -> Ints:
    """(n, longest) vertices or elements, filled up with -1."""
    columns = np.arange(lengths.max(initial=1))
    inside = columns < lengths[:, None]
    found = np.where(inside, words_at(words, starts[:, None] + columns), 0)
    if found.min(initial=0) < 0:
        raise cursor.error(f"the section before this refers to number {found.min()}")
    return np.where(inside, found, -1)


def read_elements(cursor: TextCursor, dimension: int, what: str) -> Elements:
    words, starts = records(
        cursor, what, lambda words, at: 2 + vertex_counts(words_at(words, at + 1), dimension)
    )
    geometries = words[starts + 1]
    vertices = lists_at(cursor, words, starts + 2, VERTEX_COUNTS[geometries])
    return Elements(words[starts], geometries, vertices)


def read_points(cursor: TextCursor, count: int, dimension: int) -> Floats:
    width = dimension_of(cursor, "the number of coordinates", dimension)
    return cursor.reals(count * width, "vertex coordinates").reshape(count, width)


def read_conforming(cursor: TextCursor, dimension: int) -> Contents:
    """Versions 1.0 to 1.3. Version 1.1 lists the leaves of a refinement, and their history."""
    cursor.expect(b"elements")
    contents = Contents(dimension, read_elements(cursor, dimension, "elements"))
    contents.sets = read_sets(cursor, b"attribute_sets")
    cursor.expect(b"boundary")
    contents.boundary = read_elements(cursor, dimension - 1, "boundary elements")
    contents.boundary_sets = read_sets(cursor, b"bdr_attribute_sets")
    for keyword in (b"vertex_parents", b"coarse_elements"):
        if takes(cursor, keyword):
            contents.hanging = True
            section_integers(cursor, "the history of the refinement")
    cursor.expect(b"vertices")
    count = cursor.count("the number of vertices")
    both = (contents.elements, contents.boundary)
    if (highest := max(one.vertices.max(initial=-1) for one in both)) >= count:
        raise cursor.error(f"an element refers to vertex {highest}, but there are {count:,}")
    if not takes(cursor, b"nodes"):
        contents.points = read_points(cursor, count, dimension)
    elif highest >= len(cursor.data):
        raise cursor.error(f"the file is too short for the nodes of {highest:,} vertices")
    elif not contents.hanging:
        # MFEM drops the vertices that no element uses before it reads the nodes.
        used = np.zeros(highest + 2, dtype=bool)
        used[both[0].vertices] = used[both[1].vertices] = True
        contents.elements, contents.boundary = (b.renumbered(np.cumsum(used) - 1) for b in both)
    return contents


def read_sets(cursor: TextCursor, keyword: bytes) -> dict[str, Ints]:
    sets = {}
    for _ in range(cursor.count("the number of sets") if takes(cursor, keyword) else 0):
        if name := _NAME.match(cursor.data, cursor.position):
            cursor.position = name.end()
        text = decode_name(name[1] if name else cursor.word())
        sets[text] = cursor.integers(cursor.count("the size of a set"), "a set's attributes")
    return sets


def read_inline(header: TextCursor) -> Contents:
    cursor = TextCursor(header.source, header.position, separators=b"=;", comments=b"#")
    kind, counts, sizes = None, [0] * 3, [0.0] * 3
    while key := cursor.peek():
        if not re.fullmatch(rb"type|[ns][xyz]", key):
            raise cursor.expected("type, nx, ny, nz, sx, sy or sz")
        cursor.word()
        if key == b"type":
            if (kind := _INLINE.get(cursor.peek())) is None:
                raise cursor.expected("a type such as quad or hex")
            cursor.word()
        elif key.startswith(b"n"):
            counts[b"xyz".index(key[1])] = cursor.count("a number of cells")
        else:
            sizes[b"xyz".index(key[1])] = cursor.reals(1, "a length")[0]
    if kind is None:
        raise cursor.expected("the type")
    box, cell, pieces = kind[0], kind[1], np.array(digits(kind[2]))
    counts, sizes = counts[: box.dimension], sizes[: box.dimension]
    if not all(0 < value < math.inf for value in (*counts, *sizes)):
        raise cursor.error("expected a positive number of cells and a length along each axis")
    cursor.source.require_elements(math.prod(counts) * len(pieces))
    cursor.source.expand(math.prod(counts) * 8 * (4 * pieces.size + 16))
    shape = np.add(counts, 1)
    grid = np.indices(shape[::-1].tolist()).reshape(len(shape), -1)[::-1].T
    origins = grid[(grid < counts).all(axis=1)]
    strides = np.cumprod([1, *shape[:-1]])
    corners = (origins @ strides)[:, None] + np.array(box.vertices) @ strides
    points = grid / counts * sizes
    if cell is PYRAMID:
        corners = np.column_stack([corners, len(grid) + np.arange(len(origins))])
        points = np.vstack([points, (origins + 0.5) / counts * sizes])
    vertices = corners[:, pieces].reshape(-1, pieces.shape[1])
    ones = np.ones(len(vertices), np.int64)
    elements = Elements(ones, ones * GEOMETRIES.index(cell), vertices)
    return Contents(box.dimension, elements, points=points)
