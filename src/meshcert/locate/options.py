"""The options of `locate` and `interpolate`."""

from dataclasses import dataclass

from meshcert.elements.catalogue import NodeBasis, Serendipity
from meshcert.options import CheckOptions, Options, option, real, same_as


@dataclass(frozen=True)
class LocateOptions(Options):
    tolerance: float = option(
        0.0,
        "take a point within this distance of the mesh to the nearest place on it",
        real("a distance, 0 or more", lambda distance: distance >= 0),
        metavar="D",
    )
    serendipity: Serendipity = same_as(CheckOptions, "serendipity")
    basis: NodeBasis = same_as(CheckOptions, "basis")
