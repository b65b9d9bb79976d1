"""The options of `locate` and `interpolate`."""

from dataclasses import dataclass

from meshcert.elements.catalogue import NodeBasis, Serendipity
from meshcert.options import CheckOptions, Options, same_as


@dataclass(frozen=True)
class LocateOptions(Options):
    serendipity: Serendipity = same_as(CheckOptions, "serendipity")
    basis: NodeBasis = same_as(CheckOptions, "basis")
