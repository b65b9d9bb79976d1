"""From a model's parts, instances and sets to one mesh."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.formats.abaqus.effects import note_on
from meshcert.formats.abaqus.loads import with_loads
from meshcert.formats.abaqus.model import Model
from meshcert.formats.abaqus.scope import Nodes, Scope
from meshcert.formats.abaqus.ties import surfaces_meet
from meshcert.formats.abaqus.transforms import in_space, moved
from meshcert.formats.abaqus.types import AbaqusType
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.mesh import Role, Solver, Unread

# The thresholds were found by experiment with CalculiX 2.20.
_CALCULIX = Solver(
    joins_nodes=True, name="CalculiX", least_jacobian=1e-20, least_shell_jacobian=1e-10
)
_TWO_SHAPES = "it is a tetrahedron in CalculiX and a quadrilateral in Abaqus, and there is no *CFD"


def assemble(model: Model, source: Source) -> MeshBuilder:
    builder = MeshBuilder(source)
    for note in model.notes:
        builder.note(note.code, note.message)
    for scope, keyword in model.others:
        if (effect := note_on(keyword)) and not surfaces_meet(model, scope, keyword):
            builder.note(effect.code, effect.message)
    scopes = model.scopes()
    for key, part in model.parts.items():
        if model.instances and key not in model.placed and part.elements:
            count = sum(len(elements.ids) for elements in part.elements)
            message = f"the part {quote(key)} has no instance: its {count} elements were left out"
            builder.note("unused-part", message)
    roles = _Roles(model, source)
    for scope in scopes:
        for nodes in _last_definitions(scope.nodes, builder):
            builder.add_nodes(nodes.ids, _placed(scope, nodes), part=scope.name)
        for elements in scope.elements:
            type, ids = elements.type, elements.ids
            if isinstance(type, Unread):
                builder.add_unread(type.type, len(ids), type.dimension, type.reason)
            elif type.written == "F3D4" and not model.is_cfd:
                builder.add_unread(type.written, len(ids), None, _TWO_SHAPES)
            else:
                for role, rows in roles.of(scope, type, ids):
                    builder.add_elements(
                        type.name,
                        ids[rows],
                        elements.nodes[rows],
                        part=scope.name,
                        role=role,
                        groups=[scope.name] if scope.name else [],
                    )
    names = _add_sets(model, builder, source, of_nodes=False)
    _add_sets(model, builder, source, of_nodes=True)
    sections = {
        names[scope, key]: section
        for scope in scopes
        for section in scope.sections
        if (scope, key := section.set_name.upper()) in names
    }
    builder.solver = replace(
        with_loads(_CALCULIX, model, names),
        thickness={name: s.thickness for name, s in sections.items() if s.thickness},
        offset={name: s.offset for name, s in sections.items() if s.offset},
    )
    return builder


class _Roles:
    """Gmsh writes faces under the names of plane elements: only a section makes them such."""

    def __init__(self, model: Model, source: Source) -> None:
        self._model, self._source = model, source
        types = (elements.type for scope in model.scopes() for elements in scope.elements)
        self._has_solids = any(
            type.dimension == 3 if isinstance(type, Unread) else type.role == "solid"
            for type in types
        )

    def of(
        self, scope: Scope, type: AbaqusType, ids: Ints
    ) -> list[tuple[Role | None, Bools | slice]]:
        """Each role, with the rows that have it."""
        if self._has_solids:
            doubtful = type.role in ("plane", "axisymmetric")
        else:
            # Its name for a quad9, whose winding in a plane matters as much as a CPS8's.
            doubtful = type.written == "M3D9"
        if not doubtful or self._sectioned is None:
            return [(type.role, slice(None))]
        has_section = np.isin(ids, self._sectioned.get(scope, ids[:0]))
        return [(type.role, has_section), (None, ~has_section)]

    @cached_property
    def _sectioned(self) -> dict[Scope, Ints] | None:
        """The elements that have a section; None if a section's set is not known in full."""
        model, found = self._model, defaultdict(list)
        for scope in model.scopes():
            for section in scope.sections:
                pieces = model.lookup(scope, section.set_name, None, of_nodes=False)
                if pieces is None or any(piece.unknown for piece in pieces):
                    return None
                for owner, ids in model.by_owner(scope, pieces, self._source, False).items():
                    found[owner].append(ids)
        return {owner: np.concatenate(ids) for owner, ids in found.items()}


def _placed(scope: Scope, nodes: Nodes) -> Floats:
    points = moved(scope.placement, nodes.points)
    for steps in scope.imperfections:
        rows = nodes.rows(steps.ids)
        points = in_space(points)
        np.add.at(points, rows[rows >= 0], steps.points[rows >= 0])
    return points


def _last_definitions(tables: list[Nodes], builder: MeshBuilder) -> list[Nodes]:
    ids = np.concatenate([np.empty(0, np.int64), *(table.ids for table in tables)])
    if (ids[1:] > ids[:-1]).all() or (repeated := Numbering(ids).duplicate) is None:
        return tables
    message = f"some nodes, such as {repeated}, are defined again; the last definition was read"
    builder.note("redefined-nodes", message)
    # A node keeps the row of its first definition, so defining it again moves no other.
    last = len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1]
    rows = last[np.argsort(np.unique(ids, return_index=True)[1])]
    width = max(table.points.shape[1] for table in tables)
    points = np.concatenate([in_space(table.points)[:, :width] for table in tables])
    return [Nodes(ids[rows], points[rows])]


def _add_sets(
    model: Model, builder: MeshBuilder, source: Source, *, of_nodes: bool
) -> dict[tuple[Scope, str], str]:
    """Returns the name of each set's group, by its scope and key."""
    add, scopes = builder.add_node_group if of_nodes else builder.add_group, model.scopes()
    uses = Counter(key for scope in scopes for key in scope.sets(of_nodes))
    uses.update(scope.name.upper() for scope in scopes if scope.name and not of_nodes)
    names = {}
    for scope in scopes:
        for key, found in scope.sets(of_nodes).items():
            name = f"{scope.name}.{found.name}" if scope.name and uses[key] > 1 else found.name
            names[scope, key] = name
            for owner, ids in model.by_owner(scope, found.pieces, source, of_nodes).items():
                add(name, ids, part=owner.name)
    return names
