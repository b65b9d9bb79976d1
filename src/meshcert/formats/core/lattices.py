"""High-order elements in formats that have no name for them: the node count gives the type."""

from dataclasses import replace

from meshcert.arrays import Floats
from meshcert.elements import element_type
from meshcert.elements.catalogue import element_types
from meshcert.formats.core.readings import best_fit, in_gmsh_order
from meshcert.mesh import Block, Mesh


def larger_types(name: str) -> dict[int, str]:
    """By node count, the types of the same shape with more nodes. Of twins, the complete one."""
    given = element_type(name)
    return {
        type.node_count: type.name
        for type in reversed(element_types())
        if type.cell is given.cell and type.node_count > given.node_count
    }


def with_likelier_twins(mesh: Mesh) -> Mesh:
    """Types such as tri15 and tri15i have as many nodes: the places of those tell them apart."""
    blocks = [_likelier(block, mesh.points) for block in mesh.blocks]
    return mesh if blocks == list(mesh.blocks) else mesh.replace(blocks=blocks)


def _likelier(block: Block, points: Floats) -> Block:
    given = element_type(block.type)
    name, _ = best_fit(in_gmsh_order(given.cell, given.node_count), points, block.cells)
    return block if name == block.type else replace(block, type=name)
