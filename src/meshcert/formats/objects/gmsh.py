"""The current model of a running Gmsh, whose views are its fields."""

import sys
from functools import partial
from typing import Any

import numpy as np

from meshcert.arrays import Floats
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.source import Source
from meshcert.formats.fields import Frame, by_node_id, components
from meshcert.formats.gmsh.groups import Physicals
from meshcert.formats.gmsh.types import gmsh_types, unknown_type
from meshcert.mesh import Mesh


def read(source: Source, model: Any) -> Mesh:
    if not sys.modules["gmsh"].isInitialized():
        raise source.error("Gmsh is not initialized")
    builder, physicals = MeshBuilder(source), Physicals()
    ids, points, _ = model.mesh.getNodes(returnParametricCoord=False)
    builder.add_nodes(np.asarray(ids, np.int64), np.reshape(points, (-1, 3)).copy())
    for group in model.getPhysicalGroups():
        physicals.names[group] = model.getPhysicalName(*group)
    for entity in model.getEntities():
        physicals.of_entity[entity] = list(map(int, model.getPhysicalGroupsForEntity(*entity)))
        for number, ids, nodes in zip(*model.mesh.getElements(*entity), strict=True):
            if (kind := gmsh_types().get(number)) is None:
                raise source.error(unknown_type(number))
            if kind.supported:
                cells = np.reshape(nodes, (len(ids), kind.node_count))
                groups = physicals.entity_groups(*entity)
                builder.add_elements(kind.name, np.asarray(ids, np.int64), cells, groups=groups)
            else:
                builder.add_unread(kind.name, len(ids), kind.dimension)
    return builder.finish()


def frames(source: Source, model: Any, field: str) -> list[Frame]:
    mesh, gmsh = read(source, model), sys.modules["gmsh"]
    views = {gmsh.view.option.getString(tag, "Name"): tag for tag in gmsh.view.getTags()}
    names = components(source, field, views)

    def load(step: int) -> tuple[Mesh, Floats]:
        columns = []
        for name in names:
            try:
                kind, ids, values, _, width = gmsh.view.getHomogeneousModelData(views[name], step)
            except Exception as error:  # Gmsh raises nothing narrower.
                raise source.error(f"the view {name!r} has no data on the mesh: {error}") from error
            if kind != "NodeData":
                raise source.error(f"the view {name!r} holds {kind}, not NodeData")
            values = np.reshape(values, (len(ids), width))
            columns.append(by_node_id(mesh, np.asarray(ids, np.int64), values))
        return mesh, np.hstack(columns)

    def time(step: int) -> float | None:
        try:
            return float(gmsh.view.getHomogeneousModelData(views[names[0]], step)[3])
        except Exception:  # Loading the step says what is wrong.
            return None

    count = int(gmsh.view.option.getNumber(views[names[0]], "NbTimeStep"))
    return [Frame(time(step), partial(load, step)) for step in range(count)]
