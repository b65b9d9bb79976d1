"""All the tables that one call of the measures' kernels takes."""

from dataclasses import dataclass
from enum import IntFlag, auto
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats
from meshcert.elements import ElementType
from meshcert.proof.packing import packed
from meshcert.proof.plan import Plan, plan
from meshcert.quality.compiled.pointwise import PointwisePlan, pointwise_plan
from meshcert.quality.compiled.simple import SimplePlan, simple_plan, simple_work_size
from meshcert.quality.ideals import IDEALS
from meshcert.quality.pointwise import MAX_DEPTH


class Compiled(IntFlag):
    """The measures that the kernels compute. A set of them fits a byte."""

    icn = auto()
    ige = auto()
    scaled_jacobian = auto()
    shape = auto()
    bezier_distortion = auto()
    size = auto()
    aspect_ratio = auto()
    volume = auto()


POINTWISE = Compiled.icn | Compiled.ige


@dataclass(frozen=True, eq=False)
class QualityPlan:
    """Only the parts that the wanted measures need are there.

    The sizes are of one group's work beyond the proof's, and of a search's children, in values of
    all lanes; and of a search's stack, in doubles.
    """

    shape: int
    work_size: int
    children_size: int
    stack_size: int
    proof: Plan
    simple: SimplePlan | None
    icn: PointwisePlan | None
    ige: PointwisePlan | None

    @cached_property
    def packed(self) -> tuple[NDArray[np.int32], Floats]:
        return packed(self)


# Few, since each packs its own copy of the tables.
@lru_cache(maxsize=16)
def quality_plan(element: ElementType, coordinates: int, wanted: Compiled) -> QualityPlan:
    pointwise = {
        name: pointwise_plan(element, coordinates, name)
        for name in ("icn", "ige")
        if Compiled[name] in wanted and element.dimension > 1
    }
    searched = pointwise.values()
    work = [own.work_size + own.patch_size for own in searched]
    # Each level keeps a patch and its children, each with a header of two numbers.
    entries = MAX_DEPTH * 2**element.dimension + 1
    return QualityPlan(
        shape=list(IDEALS).index(element.cell.name),
        work_size=max([simple_work_size(element, coordinates), *work]),
        children_size=max((own.patch_size for own in searched), default=0),
        stack_size=max((entries * (own.patch_size + 2) for own in searched), default=0),
        proof=plan(element, coordinates),
        simple=simple_plan(element, coordinates) if wanted & ~POINTWISE else None,
        icn=pointwise.get("icn"),
        ige=pointwise.get("ige"),
    )
