"""New coordinates, taken back through the transforms to the lines that define them."""

import re
from collections import defaultdict

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.abaqus import data, transforms
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.patcher.deck import Deck, Origin, data_lines
from meshcert.formats.abaqus.scope import Scope, find
from meshcert.formats.abaqus.writer import deck_reals
from meshcert.formats.core.edits import Edit
from meshcert.formats.core.frames import Frame

_FIELD = re.compile(rb"(?:[ \t]*+,[ \t]*+|[ \t]++)([^\s,]*+)")


def move_nodes(deck: Deck, scope: Scope, ids: Ints, points: Floats) -> None:
    """Put nodes that are written in `scope` at (n, 3) points, before any instance places them."""
    tables = [table for table in scope.nodes if deck.origins[table].scope is scope]
    origins = [deck.origins[table] for table in tables]
    if any(origin.keyword.name != "NODE" for origin in origins):
        _define_again(deck, origins[-1], ids, points)
        return
    by_origin: dict[Origin, list[tuple[Ints, Floats]]] = defaultdict(list)
    for table, places, rows in find(None, tables, ids, "node"):
        by_origin[deck.origins[table]].append((places, transforms.in_space(table.points[rows])))
    for origin, pieces in by_origin.items():
        places, old = map(np.concatenate, zip(*pieces, strict=True))
        _rewrite(deck, origin, ids[places], old, points[places])


def is_curvilinear(keyword: Keyword) -> bool:
    return (keyword.get("SYSTEM") or "R")[0] not in "Rr"


def unturned(frame: Frame | None, steps: Floats) -> Floats:
    return steps if frame is None else steps @ frame.axes.T


def node_lines(last: Origin, ids: Ints, points: Floats) -> bytes:
    """A *NODE to follow the keyword `last`."""
    if last.system is not None:
        points = unturned(last.system, points - last.system.origin)
    columns = points.T[: 3 if points[:, 2].any() else 2]
    lines = zip((b"%d" % id for id in ids.tolist()), *map(deck_reals, columns), strict=True)
    return b"*NODE\n" + b"".join(b", ".join(line) + b"\n" for line in lines)


def _define_again(deck: Deck, last: Origin, ids: Ints, points: Floats) -> None:
    """Generated nodes have no line, and would follow those they are made from if these moved."""
    deck.append(last.keyword, node_lines(last, ids, points))
    deck.warnings.append("the deck generates nodes, so the moved ones are defined again in a *NODE")


def _rewrite(deck: Deck, origin: Origin, ids: Ints, old: Floats, new: Floats) -> None:
    keyword, wanted = origin.keyword, set(ids.tolist())
    # The last definition of a node is the one that counts.
    lines = {id: found for found in data_lines(keyword) if (id := _id(found[1][1])) in wanted}
    if missing := wanted - set(lines):
        raise deck.refusal(keyword, f"the line of node {min(missing)} was not found")
    found = [lines[id] for id in ids.tolist()]
    ends = [line.start() + len(line[0].rstrip()) for _, line in found]
    fields = [
        list(_FIELD.finditer(span.source.text, line.end(1), end))[:3]
        for (span, line), end in zip(found, ends, strict=True)
    ]
    if origin.system is not None or is_curvilinear(keyword):
        # Adding the step to what is written leaves alone the coordinates that it does not change.
        step = unturned(origin.system, new - old)
        old = np.array([data.reals(keyword, [f[1].decode() or "0" for f in r], 3) for r in fields])
        new = _as_given(keyword, transforms.rectangular(keyword, old) + step)
    texts = zip(*map(deck_reals, new.T), strict=True)
    for (span, _), end, own, text, changed in zip(
        found, ends, fields, texts, (old != new).tolist(), strict=True
    ):
        edits = deck.edits[span.source]
        edits += [Edit(*f.span(1), t) for f, t, c in zip(own, text, changed, strict=False) if c]
        if any(changed[len(own) :]):
            more = text[len(own) : 3 if changed[2] else 2]
            edits.append(Edit(end, end, b"".join(b", " + number for number in more)))


def _id(word: bytes) -> float | None:
    try:
        return int(word) if word.isdigit() else float(word)
    except ValueError:
        return None


def _as_given(keyword: Keyword, points: Floats) -> Floats:
    """The inverse of `transforms.rectangular`."""
    if not is_curvilinear(keyword):
        return points
    x, y, z = points.T
    return np.column_stack([np.hypot(x, y), np.degrees(np.arctan2(y, x)), z])
