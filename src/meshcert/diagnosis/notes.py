"""One cause behind many defects: the winding or the node order of a whole mesh."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

import numpy as np

from meshcert.arrays import Bytes, Floats, Ints
from meshcert.elements import ElementType
from meshcert.elements.symmetry import mirror
from meshcert.mesh import Block, Note
from meshcert.proof.status import Status

Recheck = Callable[[ElementType, Ints], Bytes]

# Elements tried, over all the orders.
_TRIALS = 192
# Another node order is named if it mends this share of a type: the mesh may have real faults too.
_MOST = 0.9


def mesh_notes(
    points: Floats, blocks: Sequence[tuple[Block, ElementType, Bytes]], recheck: Recheck
) -> list[Note]:
    """Notes on checked blocks. `recheck` gives the verdicts of other cells on the same points."""
    by_type: dict[ElementType, list[tuple[Block, Bytes]]] = defaultdict(list)
    for block, element, status in blocks:
        by_type[element].append((block, status))

    notes, mirrored = [], {}
    for element, own in by_type.items():
        total = sum(len(status) for _, status in own)
        if 2 * sum(np.count_nonzero(status) for _, status in own) <= total:
            continue
        counts = np.bincount(np.concatenate([status for _, status in own]), minlength=len(Status))
        if counts[Status.inverted] == total:
            mirrored[element] = total
        elif counts[Status.inverted] >= _MOST * total:
            message = (
                f"{counts[Status.inverted]} of the {total} {element.name} elements are "
                f"{_inside_out(element)}: the mesh was probably written in the opposite winding."
            )
            notes.append(Note("mostly-mirrored", message))
        else:
            cells = np.concatenate([block.cells for block, _ in own])
            notes += _node_order(element, cells, recheck)

    planar = points.shape[1] == 2
    if len(mirrored) == len(by_type) and mirrored:
        return [_all_mirrored(next(iter(mirrored)), f"{sum(mirrored.values())}", planar)]
    return [_all_mirrored(e, f"{n} {e.name}", planar) for e, n in mirrored.items()] + notes


def _inside_out(element: ElementType) -> str:
    return "clockwise" if element.dimension == 2 else "numbered in mirror image"


def _all_mirrored(element: ElementType, which: str, planar: bool) -> Note:
    start = f"All {which} elements are" if which != "1" else "The one element is"
    start += f" {_inside_out(element)}"
    if planar:
        return Note("all-clockwise", f"{start}, seen from +z, and none is tangled.")
    return Note(
        "all-mirrored",
        f"{start}, and none is tangled: the mesh was reflected, or wound the other way.",
    )


def _node_order(element: ElementType, cells: Ints, recheck: Recheck) -> list[Note]:
    candidates = _candidates(element)
    if not candidates:
        return []
    size = min(max(_TRIALS // len(candidates), 4), 16, len(cells))
    sample = cells[np.linspace(0, len(cells) - 1, size).astype(np.int64)]
    tried = np.concatenate([sample[:, columns] for _, columns in candidates])
    shares = (recheck(element, tried) == Status.valid).reshape(len(candidates), -1).mean(axis=1)
    best = int(shares.argmax())
    if shares[best] <= 0.5:
        return []
    advice, columns = candidates[best]
    mended = np.ascontiguousarray(cells[:, columns])
    valid = np.count_nonzero(recheck(element, mended) == Status.valid)
    if valid < _MOST * len(cells):
        return []
    which = f"All {valid}" if valid == len(cells) else f"{valid} of the {len(cells)}"
    vertices = list(range(len(element.cell.vertices)))
    corners = (
        " Their corners are in the right order." if columns[: len(vertices)] == vertices else ""
    )
    message = f"{which} {element.name} elements would be valid {advice}.{corners}"
    return [Note("node-order", message)]


@cache
def _candidates(element: ElementType) -> list[tuple[str, list[int]]]:
    """Each renumbering worth a try, with its explanation; the likeliest come first."""
    # It loads every reader, which only a mesh in this much trouble should pay for.
    from meshcert.diagnosis.node_orders import known_orders

    missing: dict[tuple[int, ...], list[str]] = defaultdict(list)
    extra: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for name, columns in known_orders(element):
        missing[tuple(columns.tolist())].append(name)
        extra[tuple(np.argsort(columns).tolist())].append(name)
    advice = {}
    for order in missing | extra:
        reasons = []
        if order in missing:
            reasons.append(f"from {_either(missing[order])} node order is missing")
        if order in extra:
            reasons.append(f"from {_either(extra[order])} node order was applied once too often")
        if missing.get(order) == extra.get(order):
            reasons = [f"{reasons[0]}, or was applied once too often"]
        advice[order] = "with their nodes reordered: a conversion " + ", or one ".join(reasons)
    for (true, written), (taken, read) in product(missing.items(), repeat=2):
        order = tuple(np.argsort(taken)[list(true)].tolist())
        reason = (
            f"they are in {_either(written)} node order, but were read in {_either(read)} order"
        )
        advice.setdefault(order, f"with their nodes reordered: {reason}")
    for known in (range(element.node_count), mirror(element).tolist()):
        advice.pop(tuple(known), None)
    return [(text, list(order)) for order, text in advice.items()]


def _either(names: list[str]) -> str:
    *rest, last = dict.fromkeys(names)
    return f"{', '.join(rest)} or {last}" if rest else last
