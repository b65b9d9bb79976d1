"""From a linear mesh to a curved one, not yet repaired (RR-7519 §7.3)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from meshcert.curving.guides import match_guides
from meshcert.curving.identity import assemble
from meshcert.curving.options import CurveOptions, Projection
from meshcert.curving.placing import apply_projections, place_boundary, projected_nodes
from meshcert.curving.raising import raise_order
from meshcert.curving.sliding import slide_on_flats
from meshcert.elements import element_type
from meshcert.elements.catalogue import find_type
from meshcert.errors import MeshError
from meshcert.mesh import Block, Mesh, Note, is_planar, require_finite, require_nodes
from meshcert.repair.geometry import Fit, Geometry
from meshcert.repair.options import RepairOptions, pinned_points
from meshcert.repair.signature import carry_inwards
from meshcert.repair.skin import marked_skin, region_marks, skin_nodes, skins
from meshcert.repair.tracks import Tracks


def bend(
    mesh: Mesh,
    options: CurveOptions,
    boundary: Mesh | None,
    project: Projection | Mapping[str, Projection] | None,
    geometry: Geometry | None,
) -> tuple[Mesh, list[Note]]:
    _require_linear(mesh)
    dimension = mesh.dimension

    def is_body(block: Block) -> bool:
        return bool(len(block)) and block.dimension == dimension

    given = mesh.points[:, :dimension]
    linear = list(filter(is_body, mesh.blocks))
    guides = [] if boundary is None else match_guides(given, linear, boundary)
    raised = raise_order(given, mesh.blocks, guides, options.order)
    count, blocks = len(raised.points), raised.blocks[: len(mesh.blocks)]
    body = list(filter(is_body, blocks))
    lower = [block for block in raised.blocks if len(block) and not is_body(block)]

    outer, interfaces = skins(body)
    skin = [*outer, *interfaces, *((element_type(block.type), block.cells) for block in lower)]
    projections = projected_nodes(project, outer, lower, mesh.node_groups, count)
    tracks = None
    if geometry:
        marked = marked_skin(body, region_marks(body).view(np.int64))
        fit = Fit(geometry, range(dimension), raised.points, marked)
        marked += [Block(b.type, b.cells, np.zeros(len(b), np.int64)) for b in lower]
        tracks = Tracks(raised.points, marked, (), fit=fit)
    on_skin, placed = skin_nodes(skin, count), place_boundary(raised, skin, projections, tracks)

    # Pins are looked up among the raised elements, whose new nodes have no ids yet.
    pins = RepairOptions(pin_groups=options.pin_groups)
    held = pinned_points(Mesh(placed, blocks, node_groups=mesh.node_groups), pins, None)
    held[: len(given)] |= pinned_points(mesh, RepairOptions(pin_nodes=options.pin_nodes), None)
    fixed = on_skin | held
    if dimension == 3:
        held |= raised.placed | (np.arange(count) < len(given))
        groups = [block.cells[rows] for block in lower for rows in block.groups.values()]
        groups += mesh.node_groups.values()
        slid, places = slide_on_flats(raised.straight, placed, skin, groups, held)
        placed[slid] = places
        apply_projections(placed, [(function, own & slid) for function, own in projections])
    rests = [(element_type(b.type), b.cells, raised.straight[b.cells]) for b in body]
    points = placed + carry_inwards(placed, rests, fixed)
    if mesh.points.shape[1] > dimension:
        plane = np.full(count - len(given), mesh.points[linear[0].cells[0, 0], 2])
        points = np.column_stack([points, np.append(mesh.points[:, 2], plane)])

    bent, notes = assemble(
        mesh, points, list(map(_reduced, blocks)) if options.reduced else blocks, on_skin
    )
    if not (projections or geometry) and not raised.placed.any():
        message = "No curved boundary was given, so the new elements have straight edges."
        notes.append(Note("straight-boundary", message))
    return bent, notes


def _require_linear(mesh: Mesh) -> None:
    require_finite(mesh)
    for block in mesh.blocks:
        require_nodes(mesh, block)
    dimension = mesh.dimension
    for unread in mesh.unread:
        if unread.dimension in (None, dimension):
            raise MeshError(
                f"{unread.count} {unread.type} elements cannot be raised: {unread.reason}"
            )
    if dimension < 2:
        raise MeshError("curve needs planar or solid elements; triangulate fills loops of lines")
    if dimension == 2 and not is_planar(mesh):
        raise MeshError("curve needs solid elements, or ones in a plane z = const, not a surface")
    for block in mesh.blocks:
        if len(block) and block.dimension == dimension and element_type(block.type).order > 1:
            raise MeshError(
                f"curve takes a linear mesh, but element {block.ids[0]} is a {block.type}; "
                "repair mends a mesh that is already curved"
            )


def _reduced(block: Block) -> Block:
    element = element_type(block.type)
    reduced = find_type(element.cell, element.order, complete=False)
    return replace(block, type=reduced.name, cells=block.cells[:, : reduced.node_count])
