"""Node lattices in Gmsh's order: vertices, then edges, faces and the inside, recursively."""

from functools import cache
from itertools import product

from meshcert.elements.cells import HEX, LINE, POINT, PRISM, PYRAMID, QUAD, TET, TRI, Cell

Node = tuple[int, ...]

# How much lower the order of the lattice strictly inside a cell is.
_INNER_DROP = {TRI: 3, QUAD: 2, TET: 4, HEX: 2, PYRAMID: 3}


@cache
def lattice(cell: Cell, order: int, complete: bool = True) -> tuple[Node, ...]:
    """Reference coordinates times `order`. A reduced element keeps vertices and edges only."""
    if order < 0:
        return ()
    if order == 0 or cell is POINT:
        return (cell.vertices[0],)

    def place(origin: int, towards: tuple[int, ...], steps: Node) -> Node:
        start = cell.vertices[origin]
        return tuple(
            order * start[axis]
            + sum(
                step * (cell.vertices[end][axis] - start[axis])
                for end, step in zip(towards, steps, strict=True)
            )
            for axis in range(cell.dimension)
        )

    nodes = [place(vertex, (), ()) for vertex in range(len(cell.vertices))]
    nodes += [place(a, (b,), (step,)) for a, b in cell.edges for step in range(1, order)]
    if complete:
        for face in cell.faces:
            inside = _inside(TRI if len(face) == 3 else QUAD, order)
            nodes += [place(face[0], (face[1], face[-1]), steps) for steps in inside]
        if cell is not LINE:
            nodes += _inside(cell, order)
    return tuple(nodes)


@cache
def fuentes_lattice(order: int) -> tuple[Node, ...]:
    """A pyramid's boundary, then a cube's inner nodes (i, j, k) as (i, j, order + k).

    Those lie at i, j, k in the collapsed coordinates; the labels only keep them apart.
    """
    boundary = lattice(PYRAMID, order)[: 3 * order**2 + 2]
    inner = product(range(1, order), repeat=3)
    return (*boundary, *((i, j, order + k) for k, j, i in inner))


def _inside(cell: Cell, order: int) -> list[Node]:
    if cell is PRISM:
        inner = [a + b for a in lattice(TRI, order - 3) for b in lattice(LINE, order - 2)]
    else:
        inner = list(lattice(cell, order - _INNER_DROP[cell]))
    return [tuple(step + 1 for step in node) for node in inner]
