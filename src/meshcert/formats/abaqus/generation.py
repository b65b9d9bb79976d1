"""Keywords that make nodes and elements from others: *NGEN, *NFILL, *NCOPY, *ELGEN, *ELCOPY."""

import math

import numpy as np

from meshcert.arrays import Floats
from meshcert.formats.abaqus import data, transforms
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.scope import Elements, Members, Scope, find
from meshcert.formats.core.frames import right_handed
from meshcert.formats.core.text import quote

# What making one node takes, temporary arrays included.
_NODE_BYTES = 128
# Decks give the ends of an arc to a few digits only.
_RADIUS_TOLERANCE = 1e-3


def node_lines(keyword: Keyword, scope: Scope) -> None:
    """*NGEN: nodes along a straight line, a parabola or an arc."""
    shape = (keyword.get("LINE") or "L").upper()[0]
    if shape not in "LPC":
        raise keyword.error(f"expected LINE=P or C, found {quote(shape)}")
    for fields in data.text_lines(keyword):
        values = data.reals(keyword, fields, 10)
        first, last, step, extra_node = map(keyword.whole, values[:4])
        step = step or 1
        count, rest = divmod(last - first, step)
        if rest or count < 1:
            raise keyword.error(f"steps of {step} do not lead from node {first} to {last}")
        keyword.source.expand(_NODE_BYTES * count)
        start, end = scope.points(keyword, np.array([first, last]))
        if extra_node:
            extra = scope.points(keyword, np.array([extra_node]))[0]
        else:
            given = transforms.rectangular(keyword, values[None, 4:7])
            extra = transforms.moved(scope.system, given)[0]
        t = (np.arange(1, count) / count)[:, None]
        if shape == "C":
            normal = values[7:] if scope.system is None else values[7:] @ scope.system.axes
            points = extra + _arc(keyword, start - extra, end - extra, normal, t)
        else:
            points = start + t * (end - start)
            if shape == "P":
                points += 4 * t * (1 - t) * (extra - (start + end) / 2)
        ids = first + step * np.arange(count + 1)
        scope.add_nodes(ids[1:-1], points)
        scope.node_sets.add(keyword.get("NSET"), [Members(ids)])


def _arc(keyword: Keyword, start: Floats, end: Floats, normal: Floats, t: Floats) -> Floats:
    axes = right_handed(start, np.cross(normal, start) if normal.any() else end)
    if axes is None:
        raise keyword.error("an arc of 180 degrees needs a normal, and a centre off its ends")
    radius, last_radius = np.linalg.norm(start), np.linalg.norm(end)
    if max(abs(last_radius - radius), abs(end @ axes[2])) > _RADIUS_TOLERANCE * radius:
        raise keyword.unsupported("an arc whose ends are not on one circle")
    angle = t * (np.arctan2(end @ axes[1], end @ axes[0]) % math.tau or math.tau)
    radii = radius + t * (last_radius - radius)
    points: Floats = radii * (np.cos(angle) * axes[0] + np.sin(angle) * axes[1])
    return points


def fill_nodes(keyword: Keyword, scope: Scope) -> None:
    """*NFILL: nodes on the straight lines between two sets."""
    keyword.refuse("SINGULAR")
    bias = keyword.number("BIAS", 1)
    for fields in data.text_lines(keyword):
        count, step = map(keyword.whole, data.reals(keyword, fields[2:], 2))
        if count < 1 or not bias > 0:
            raise keyword.error("expected two node sets, a number of intervals and a bias over 0")
        first, last = (scope.members(keyword, name, of_nodes=True) for name in fields[:2])
        # The solver passes over the surplus of the longer set.
        first, last = first[: len(last)], last[: len(first)]
        keyword.source.expand(_NODE_BYTES * count * max(len(first), 1))
        lengths = float(bias) ** -(np.arange(count) // (2 if keyword.has("TWOSTEP") else 1))
        t = (np.cumsum(lengths) / lengths.sum())[:-1, None, None]
        start, end = scope.points(keyword, first), scope.points(keyword, last)
        ids = (first + (step or 1) * np.arange(1, count)[:, None]).ravel()
        scope.add_nodes(ids, (start + t * (end - start)).reshape(-1, 3))
        scope.node_sets.add(keyword.get("NSET"), map(Members, (first, ids, last)))


def copy_nodes(keyword: Keyword, scope: Scope) -> None:
    """*NCOPY: a set shifted, turned or reflected."""
    keyword.refuse("POLE")
    if scope.system is not None:
        raise keyword.unsupported("copying under a *SYSTEM")
    old = scope.members(keyword, keyword.require("OLDSET"), of_nodes=True)
    points, change = scope.points(keyword, old), keyword.integer("CHANGENUMBER")
    copies, name = keyword.integer("MULTIPLE", 1), keyword.get("NEWSET")
    keyword.source.expand(_NODE_BYTES * max(copies, 1) * max(len(old), 256))
    if keyword.has("REFLECT"):
        scope.add_nodes(old + change, 2 * _projections(keyword, points) - points, name)
    else:
        lines = data.real_lines(keyword, 3, 7)
        if copies != 1 and lines and lines[0].any():
            raise keyword.unsupported("MULTIPLE with a translation")
        for copy in range(1, copies + 1):
            frame = transforms.placement(keyword, copy)
            scope.add_nodes(old + copy * change, transforms.moved(frame, points), name)
    if name and name.upper() in scope.node_sets:
        unsorted = scope.node_sets[keyword.require("OLDSET").upper()].unsorted
        scope.node_sets[name.upper()].unsorted |= unsorted


def _projections(keyword: Keyword, points: Floats) -> Floats:
    """The nearest places on the point, line or plane of reflection."""
    kind = keyword.require("REFLECT").upper()
    counts = {"POINT": (3,), "LINE": (6,), "MIRROR": (6, 3)}.get(kind)
    if counts is None or len(lines := data.real_lines(keyword, *counts)) != len(counts):
        raise keyword.error("expected REFLECT=POINT, LINE or MIRROR, and the points that define it")
    origin = lines[0][:3]
    if kind == "POINT":
        return origin
    span = transforms.direction(keyword, origin, lines[0][3:])[None]
    if kind == "MIRROR":
        if (axes := right_handed(span[0], lines[1] - origin)) is None:
            raise keyword.error("the points lie on one line, and define no mirror")
        span = axes[:2]
    feet: Floats = origin + (points - origin) @ span.T @ span
    return feet


def element_rows(keyword: Keyword, scope: Scope) -> None:
    """*ELGEN: rows, layers and blocks of a master element."""
    for fields in data.text_lines(keyword):
        master, *numbers = map(keyword.whole, data.reals(keyword, fields, 10))
        counts, node_steps, id_steps = (np.array(numbers[i::3]) for i in range(3))
        counts[counts == 0] = 1
        node_steps[0], id_steps[0] = node_steps[0] or 1, id_steps[0] or 1
        if (counts < 0).any() or ((counts > 1) & ((id_steps == 0) | (node_steps == 0))).any():
            raise keyword.error("expected a count and two increments for each direction")
        [(table, _, rows)] = find(keyword, scope.elements, np.array([master]), "element")
        total = math.prod(counts.tolist())
        keyword.source.require_elements(total)
        keyword.source.expand(16 * total * (table.nodes.shape[1] + 4))
        steps = np.indices(counts[::-1].tolist()).reshape(3, -1)[::-1].T[1:]
        nodes = table.nodes[rows] + (steps @ node_steps)[:, None]
        name = keyword.get("ELSET")
        scope.element_sets.add(name, [Members(np.array([master]))])
        scope.add_elements(Elements(master + steps @ id_steps, nodes, table.type), name)


def copy_elements(keyword: Keyword, scope: Scope) -> None:
    """*ELCOPY: a set with its ids and nodes shifted."""
    keyword.refuse("REFLECT")
    old = scope.members(keyword, keyword.require("OLDSET"), of_nodes=False)
    id_shift, node_shift = keyword.integer("ELEMENTSHIFT"), keyword.integer("SHIFTNODES")
    for table, _, rows in reversed(list(find(keyword, scope.elements, old, "element"))):
        keyword.source.expand(16 * len(rows) * (table.nodes.shape[1] + 1))
        copy = Elements(table.ids[rows] + id_shift, table.nodes[rows] + node_shift, table.type)
        scope.add_elements(copy, keyword.get("NEWSET"))
