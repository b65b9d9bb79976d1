"""The options of `safe_step`."""

from dataclasses import dataclass

from meshcert.elements.catalogue import NodeBasis, Serendipity
from meshcert.options import CheckOptions, Options, option, real, same_as
from meshcert.orientation import Orientation


@dataclass(frozen=True)
class StepOptions(Options):
    tolerance: float = option(
        1e-3,
        "how far the limit may lie past the step",
        real("above 0 and at most 1", lambda width: 0 < width <= 1),
        metavar="T",
    )
    serendipity: Serendipity = same_as(CheckOptions, "serendipity")
    basis: NodeBasis = same_as(CheckOptions, "basis")
    orientation: Orientation = same_as(CheckOptions, "orientation")
