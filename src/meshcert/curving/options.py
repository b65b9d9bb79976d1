"""The options of `curve` and `triangulate`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from numpy.typing import ArrayLike

from meshcert.arrays import Floats
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import LINE
from meshcert.errors import ElementTypeError, OptionError
from meshcert.options import Options, count, option, optional, real, same_as
from meshcert.repair import RepairOptions

# From (n, 2 or 3) points to the same on the true boundary, and from (n, 2) points to n sizes.
Projection: TypeAlias = Callable[[Floats], ArrayLike]
SizeFunction: TypeAlias = Callable[[Floats], ArrayLike]
# From (n, 2) points to (n, 2, 2) symmetric positive definite matrices.
MetricFunction: TypeAlias = Callable[[Floats], ArrayLike]

DEFAULT_AIM = "jacobian_ratio=0.3"


@dataclass(frozen=True, kw_only=True)
class _Building(Options):
    optimise: bool = option(True, f"go on, once the mesh is valid, towards {DEFAULT_AIM}")
    target: tuple[str, ...] = same_as(RepairOptions, "target")
    time_limit: float | None = same_as(RepairOptions, "time_limit")
    max_defects: int = same_as(RepairOptions, "max_defects")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.target and not self.optimise:
            raise OptionError("a target needs optimisation: leave out one or the other")


@dataclass(frozen=True)
class CurveOptions(_Building):
    order: int = option(2, "the order of the new elements", count(2), metavar="P")
    reduced: bool = option(False, "make quad8, hex20 and prism15 elements")
    pin_nodes: tuple[int, ...] = same_as(RepairOptions, "pin_nodes")
    pin_groups: tuple[str, ...] = same_as(RepairOptions, "pin_groups")
    free_groups: tuple[str, ...] = same_as(RepairOptions, "free_groups")
    slide: bool = same_as(RepairOptions, "slide")
    split: bool = same_as(RepairOptions, "split")
    boundary_tolerance: float = same_as(RepairOptions, "boundary_tolerance")

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            find_type(LINE, self.order)
        except ElementTypeError:
            raise OptionError(f"order {self.order} is higher than any element has") from None
        if self.reduced and self.order != 2:
            raise OptionError(f"reduced elements are made at order 2 only, not {self.order}")


@dataclass(frozen=True)
class TriangulateOptions(_Building):
    """A size function and a metric are no plain options."""

    size: float | None = option(
        None,
        "the length of edges; default: the boundary's",
        optional(real("a length above 0", lambda size: size > 0)),
        metavar="H",
    )
    max_triangles: int = option(2_000_000, "more is an error", count(1), metavar="N")
    split: bool = option(False, "halve boundary segments that are too long, or span a thin gap")
