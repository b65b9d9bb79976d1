"""A deck with its nodes moved and its elements renumbered or split, and all else as it was."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.formats.abaqus import follow, loads
from meshcert.formats.abaqus.patcher import faces
from meshcert.formats.abaqus.patcher.deck import Deck, Origin
from meshcert.formats.abaqus.patcher.elements import NodeLists, renumber
from meshcert.formats.abaqus.patcher.nodes import is_curvilinear, move_nodes, unturned
from meshcert.formats.abaqus.patcher.pieces import NODAL, Pieces, without_pieces
from meshcert.formats.abaqus.scope import Scope, find
from meshcert.formats.abaqus.transforms import in_space, moved
from meshcert.formats.abaqus.types import AbaqusType
from meshcert.formats.core.difference import Patched, Renumbered, difference, element_name, refusal
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.mesh import Mesh

if TYPE_CHECKING:
    from meshcert.repair import Split


def patched(source: Source, mesh: Mesh, standalone: bool, split: Sequence["Split"]) -> Patched:
    deck = Deck(source)
    before = follow(source, lambda: deck, deck.included)
    whole = without_pieces(before, mesh, split) if split else mesh
    rows, renumbered = difference(source, before, whole)
    points, rounded = _move(deck, before, rows, in_space(mesh.points))
    if len(rows):
        _warn_of_nodal_values(deck, rows)
    changed = _renumber(deck, renumbered)
    if split:
        Pieces(deck, before, mesh).add(split, changed)
        # Their place in a part is found from that in its instance.
        rounded[len(before.points) :] = rounded.any()
    if changed:
        faces.Dependants(deck, changed).follow()
    data = deck.edited(standalone)
    return Patched(data, mesh.replace(points=points), rounded, list(dict.fromkeys(deck.warnings)))


def _move(deck: Deck, before: Mesh, rows: Ints, wanted: Floats) -> tuple[Floats, Bools]:
    """Edit the nodes. Returns where all will be, and which only to within rounding."""
    assert before.node_ids is not None
    old, points = in_space(before.points), wanted.copy()
    rounded = np.zeros(len(points), bool)
    # For each scope in which nodes are written and each that uses them: ids, rows, local points.
    moves: dict[Scope, dict[Scope, list[tuple[Ints, Ints, Floats]]]] = defaultdict(dict)
    first = 0
    for scope in deck.scopes():
        if not scope.nodes:
            continue
        stop = first + len(np.unique(np.concatenate([table.ids for table in scope.nodes])))
        origins = {deck.origins[table] for table in scope.nodes}
        rounded[first:stop] = scope.placement is not None or any(
            origin.system is not None or is_curvilinear(origin.keyword) for origin in origins
        )
        own = rows[(rows >= first) & (rows < stop)]
        for table, places, at in find(None, scope.nodes, before.node_ids[own], "node"):
            where = own[places]
            local = points[where]
            if scope.placement is not None:
                local = in_space(table.points[at]) + unturned(scope.placement, local - old[where])
            piece = table.ids[at], where, local
            moves[deck.origins[table].scope].setdefault(scope, []).append(piece)
        first = stop
    for home, by_user in moves.items():
        joined = {
            user: list(map(np.concatenate, zip(*p, strict=True))) for user, p in by_user.items()
        }
        ids, _, local = min(joined.values(), key=lambda move: len(move[0]))
        move_nodes(deck, home, ids, local)
        if len(users := deck.users(home)) == 1:
            continue
        # One instance's repair is a repair of all, but must not move what another holds fixed.
        for user in users:
            own_ids, where, _ = joined.get(user, (ids[:0],) * 3)
            if (at := Numbering(own_ids).rows(ids)).min() < 0:
                raise refusal(
                    deck.source,
                    f"the instances of the part {quote(home.name or '')} share their nodes, "
                    f"but node {ids[at.argmin()]} moves in one and not in {quote(user.name or '')}",
                )
            points[where] = old[where]
            points[where[at]] = moved(user.placement, local)
            rounded[where] = True
            if np.abs(points[where] - wanted[where]).max() > 1e-9 * np.abs(wanted[where]).max():
                name = quote(home.name or "")
                deck.warnings.append(f"all instances of the part {name} take the nodes of one")
    return points, rounded


def _warn_of_nodal_values(deck: Deck, moved: Ints) -> None:
    """A field that is given node by node was meant for the old places."""
    rows = loads.Rows(deck)
    for origin in (origin for origin in deck.keywords if origin.keyword.name in NODAL):
        keyword = origin.keyword
        named = list(filter(loads.is_one, loads.entries(keyword)))
        listed = (rows.of(*one) for one in loads.members(deck, origin.scope, keyword, named, True))
        if (
            keyword.has("INPUT")
            or keyword.has("FILE")
            or any(np.isin(moved, own).any() for own in listed)
        ):
            deck.warnings.append(
                f"*{keyword.name} gives values at nodes that have moved; map them again"
            )


def _renumber(deck: Deck, renumbered: list[Renumbered]) -> faces.Changes:
    scopes = {scope.name: scope for scope in deck.scopes()}
    lists: dict[Origin, dict[Scope, NodeLists]] = defaultdict(lambda: defaultdict(dict))
    changed: faces.Changes = defaultdict(dict)
    for change in renumbered:
        block, scope = change.block, scopes[change.block.part]
        tables = [t for t in scope.elements if getattr(t.type, "name", None) == block.type]
        ids = block.ids[change.rows]
        for table, places, _ in find(None, tables, ids, "element"):
            assert isinstance(table.type, AbaqusType)
            origin, theirs = deck.origins[table], np.argsort(table.type.order)
            before, after = (
                nodes[places][:, theirs].tolist() for nodes in (change.old, change.new)
            )
            for id, old, new in zip(ids[places].tolist(), before, after, strict=True):
                lists[origin][scope][id, *old] = new
                changed[scope][id] = faces.turned(table.type, old, new, origin.keyword)
    for origin, by_user in lists.items():
        first = next(iter(by_user.values()))
        for user in deck.users(origin.scope):
            if (own := by_user.get(user, {})) != first:
                id = min(r for r in own | first if own.get(r) != first.get(r))[0]
                why = f"{element_name(id, user.name)} is not renumbered as in the other instances"
                raise deck.refusal(origin.keyword, why)
        # A generated element follows its master, or is found wrong when the deck is read back.
        if origin.keyword.name == "ELEMENT":
            renumber(deck, origin.keyword, first)
    return changed
