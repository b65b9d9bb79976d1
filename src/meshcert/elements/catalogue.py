"""Element types by name."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, TypeAlias, get_args

import numpy as np

from meshcert.arrays import Floats
from meshcert.elements.cells import CELLS, HEX, POINT, PRISM, PYRAMID, TET, TRI, Cell
from meshcert.elements.lattice import Node, fuentes_lattice, lattice
from meshcert.errors import ElementTypeError, OptionError

Serendipity: TypeAlias = Literal["symmetric", "gmsh"]
# What the nodes are: values of F at equispaced or at Gauss-Lobatto points, or its control points.
NodeBasis: TypeAlias = Literal["equispaced", "lobatto", "bezier"]

# Types up to this order have names, so that a file that holds them can be read.
_NAMED_ORDER = 10
# Past this order the error bound of an equispaced hexahedron is about as large as its J.
_EQUISPACED_HEX_ORDER = 8
# A pyramid has no tensor structure, and past this order its tables take minutes to derive.
_PYRAMID_ORDER = 6
_SYMMETRIC_SIMPLICES = ("tri9", "tri12", "tet16")


@dataclass(frozen=True)
class ElementType:
    """A cell, a node lattice, a polynomial space, and what the nodes are.

    fuentes: a pyramid with all the inner functions of a hexahedron, as MFEM has it.
    """

    name: str
    cell: Cell
    order: int
    complete: bool = True
    serendipity: Serendipity = "symmetric"
    basis: NodeBasis = "equispaced"
    fuentes: bool = False

    @property
    def dimension(self) -> int:
        return self.cell.dimension

    @property
    def lattice(self) -> tuple[Node, ...]:
        """Each node's label: where it is equispaced, its reference coordinates times the order."""
        if self.fuentes:
            return fuentes_lattice(self.order)
        return lattice(self.cell, self.order, self.complete)

    @property
    def node_count(self) -> int:
        return len(self.lattice)

    @property
    def reference_nodes(self) -> Floats:
        """(nodes, dimension) on the unit cell: the nodes for which F is the identity."""
        if self.basis == "lobatto" or self.fuentes:
            from meshcert.elements.lobatto import precise_nodes

            return precise_nodes(self).astype(np.float64)
        return np.array(self.lattice, dtype=np.float64) / self.order

    @property
    def has_two_definitions(self) -> bool:
        """Whether `serendipity=` changes the space."""
        return not self.complete and self.cell in (TRI, TET)

    @property
    def refusal(self) -> str | None:
        """Why this type cannot be checked, or None if it can."""
        if self.cell is POINT:
            return "a point has no Jacobian"
        if self.basis != "equispaced" and not self._has_basis:
            return f"{self.name} has no {self.basis} basis"
        if self.cell is PYRAMID and self.order > _PYRAMID_ORDER:
            return f"{self.name} has order {self.order}; the limit for pyramids is {_PYRAMID_ORDER}"
        if self.cell is HEX and self.basis == "equispaced" and self.order > _EQUISPACED_HEX_ORDER:
            return (
                f"{self.name} has order {self.order}; "
                f"the limit for equispaced hexahedra is {_EQUISPACED_HEX_ORDER}"
            )
        if not self.complete and self.cell in (PRISM, PYRAMID) and self.order > 2:
            return f"{self.name} is a reduced {self.cell.name} past order 2, which is not supported"
        symmetric = self.has_two_definitions and self.serendipity == "symmetric"
        if symmetric and self.name not in _SYMMETRIC_SIMPLICES:
            why = (
                "no tet22 contains the quadratics (RR-8571, theorem 2)"
                if self.name == "tet22"
                else f"{self.name} has no agreed definition"
            )
            return f'{why}; serendipity="gmsh" checks it as Gmsh defines it'
        return None

    @property
    def _has_basis(self) -> bool:
        if self.cell is PYRAMID:
            return self.fuentes and self.basis == "lobatto"
        return self.complete

    def in_basis(self, basis: NodeBasis) -> "ElementType":
        """This type with other nodes. Where they are the equispaced ones, it is that type."""
        if basis not in get_args(NodeBasis):
            raise OptionError(f'basis must be "equispaced", "lobatto" or "bezier", not {basis!r}')
        if self.order <= (2 if basis == "lobatto" else 1):
            basis = "equispaced"
        return self if basis == self.basis else replace(self, basis=basis)

    def require_checkable(self) -> None:
        if self.refusal:
            raise ElementTypeError(self.refusal)


def _node_count(cell: Cell, p: int, complete: bool) -> int:
    if not complete:
        return len(cell.vertices) + (p - 1) * len(cell.edges)
    triangle = (p + 1) * (p + 2) // 2
    return {
        "tri": triangle,
        "tet": triangle * (p + 3) // 3,
        "prism": triangle * (p + 1),
        "pyramid": triangle * (2 * p + 3) // 3,
    }.get(cell.name, int((p + 1) ** cell.dimension))


@cache
def _catalogue() -> dict[str, ElementType]:
    types: dict[str, ElementType] = {}
    for complete in (True, False):
        for cell in CELLS.values():
            for order in range(1, 2 if cell is POINT else _NAMED_ORDER + 1):
                count = _node_count(cell, order, complete)
                if not complete and count == _node_count(cell, order, True):
                    continue
                name = f"{cell.name}{count}"
                name += "i" if name in types else ""
                types[name] = ElementType(name, cell, order, complete)
    return types


@cache
def fuentes_pyramid(order: int) -> ElementType:
    name = f"pyramid{order * (order**2 + 3) + 1}f"
    return ElementType(name, PYRAMID, order, fuentes=True) if order > 1 else find_type(PYRAMID, 1)


@cache
def _by_name() -> dict[str, ElementType]:
    pyramids = map(fuentes_pyramid, range(2, _NAMED_ORDER + 1))
    return _catalogue() | {pyramid.name: pyramid for pyramid in pyramids}


def element_type(
    name: str, serendipity: Serendipity = "symmetric", basis: NodeBasis = "equispaced"
) -> ElementType:
    """The type called `name`, such as "hex27"."""
    if serendipity not in ("symmetric", "gmsh"):
        raise OptionError(f'serendipity must be "symmetric" or "gmsh", not {serendipity!r}')
    found = _by_name().get(name) if isinstance(name, str) else None
    if found is None:
        raise ElementTypeError(
            f"unknown element type {name!r}; a type is a shape (line, tri, quad, tet, hex, prism, "
            "pyramid) and a node count, such as tri6 or hex27"
        )
    found = found.in_basis(basis)
    return replace(found, serendipity=serendipity) if found.has_two_definitions else found


def find_type(cell: Cell, order: int, complete: bool = True) -> ElementType:
    """The type of this cell and order; a reduced one only where it differs from the complete."""
    matches = [t for t in _catalogue().values() if t.cell is cell and t.order == order]
    if not matches:
        raise ElementTypeError(f"a {cell.name} of order {order} is not supported")
    return matches[0] if complete else matches[-1]


def element_types() -> tuple[ElementType, ...]:
    """Every type of Gmsh's, checkable or not."""
    return tuple(_catalogue().values())
