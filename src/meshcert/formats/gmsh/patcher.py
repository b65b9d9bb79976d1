"""Gmsh files of every version, ASCII and binary."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Ints
from meshcert.formats import gmsh
from meshcert.formats.core.difference import Patched, difference, refusal
from meshcert.formats.core.edits import Edit, edited_text, spliced
from meshcert.formats.core.numerals import fields
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data
from meshcert.formats.gmsh.offsets import Places, Run
from meshcert.mesh import Mesh

_CHUNK = 1 << 20

# Sections that are copied as they are, though moving nodes may make them untrue.
_OUTDATED = {
    b"periodic": "$Periodic is unchanged: if boundary nodes moved, its pairs no longer match",
    b"nodedata": "$NodeData is unchanged, though nodes have moved: map its values again",
}


def patched(source: Source, mesh: Mesh, standalone: bool, split: Sequence[object]) -> Patched:
    if split:
        raise refusal(source, "elements were split")
    places = Places()
    before = gmsh.read(source, places)
    moved, renumbered = difference(source, before, mesh)
    if renumbered and b"elementnodedata" in places.sections:
        raise refusal(source, "its $ElementNodeData would not follow the renumbered elements")
    changes: list[tuple[list[Run], Ints, NDArray[Any], NDArray[Any]]]
    changes = [(places.nodes, moved, before.points[moved], mesh.points[moved])]
    changes += [(places.elements[r.block.type], r.rows, r.old, r.new) for r in renumbered]
    edits: list[Edit] = []
    touched = set()
    for runs, rows, old, new in changes:
        for index, offsets, which in _records(runs, rows):
            edits += _edits(source, places.byte_order, runs[index], offsets, old[which], new[which])
            if runs is places.nodes:
                touched.add(index)
    warnings = [text for key, text in _OUTDATED.items() if len(moved) and key in places.sections]
    if any(places.parametric[index] for index in touched):
        warnings.append("moved nodes keep their parametric coordinates, which need the geometry")
    data = spliced(source.data, edits) if places.byte_order else edited_text(source, edits)
    return Patched(data, mesh, warnings=warnings)


def _records(runs: list[Run], rows: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """Each run that has some of the sorted rows, their records' offsets, and places in `rows`."""
    first = 0
    for index, run in enumerate(runs):
        count = len(run.offsets) if run.rows is None else int(run.rows.max()) + 1
        low, high = np.searchsorted(rows, [first, first + count])
        if low < high:
            own = first + (np.arange(count) if run.rows is None else run.rows)
            wanted = np.isin(own, rows[low:high])
            offsets = run.offsets
            if isinstance(offsets, range):
                offsets = np.arange(offsets.start, offsets.stop, offsets.step)
            yield index, offsets[wanted], np.searchsorted(rows, own[wanted])
        first += count


def _edits(
    source: Source, order: str | None, run: Run, offsets: Ints, old: NDArray[Any], new: NDArray[Any]
) -> Iterator[Edit]:
    records, columns = np.nonzero(old != new)
    values = new[records, columns]
    if order:
        starts = run.start + offsets[records] + run.size * columns
        stops = starts + run.size
        packed = values.astype(f"{order}{values.dtype.kind}{run.size}")
        texts = packed.view(f"V{run.size}").tolist()
    else:
        starts, stops = _tokens(source.text, run, offsets[records] + columns)
        texts = fields(values)
    return map(Edit, starts.tolist(), stops.tolist(), texts)


def _tokens(text: Data, run: Run, wanted: Ints) -> tuple[Ints, Ints]:
    """The bounds of the tokens with these increasing indices."""
    found, seen, start = [], 0, run.start
    while seen <= wanted[-1] and start < run.stop:
        stop = text.find(b"\n", min(start + _CHUNK, run.stop), run.stop) + 1 or run.stop
        filled = np.frombuffer(text, np.uint8, stop - start, start) > ord(" ")
        bounds = np.flatnonzero(np.diff(filled, prepend=False, append=False)).reshape(-1, 2)
        low, high = np.searchsorted(wanted, [seen, seen + len(bounds)])
        found.append(start + bounds[wanted[low:high] - seen])
        seen, start = seen + len(bounds), stop
    starts, stops = np.concatenate(found).T
    return starts, stops
