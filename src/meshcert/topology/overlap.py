"""Places that a region covers twice.

Where elements are valid and conform, the number of them that hold a point changes only across the
skin. So if it is ever 2, it is 2 just behind some facet of the skin; and along that side of the
skin it changes only where another facet crosses.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.topology.crossings import crossings
from meshcert.topology.fault import Fault, Reporter
from meshcert.topology.patches import facet_basis, in_cell, patches
from meshcert.topology.region import Region
from meshcert.topology.skin import Skin
from meshcert.topology.witnesses import Witnesses, deepest, joined, verified

# A place on a facet that no regular grid puts on a face of another element.
_SAMPLE = np.array([0.4142135623730951, 0.5772156649015329])
# How many cases, at least, are deepened before the deepest are listed.
_DEEPENED = 256


@dataclass(frozen=True, eq=False)
class Overlaps:
    """found: one witness for each pair of elements. undecided: (n, 2) elements."""

    found: Witnesses
    undecided: Ints


def find_overlaps(region: Region, skin: Skin) -> Overlaps:
    # Newton's method may run into a singular matrix; such a run ends in NaN and is dropped.
    with np.errstate(all="ignore"):
        crossed, undecided = crossings(region, skin.close)
        found = joined([*_sampled(region, skin.samples), crossed], region.dimension)
    pairs = np.sort(found.elements, axis=1)
    first = np.unique(pairs[:, 0] * len(region.sound) + pairs[:, 1], return_index=True)[1]
    return Overlaps(found[first], np.unique(np.sort(undecided, axis=1), axis=0))


def _sampled(region: Region, facets: Ints) -> Iterator[Witnesses]:
    if not len(facets):
        return
    d, linings = region.dimension, patches(region, facets, lining=True)
    weights = facet_basis(2 * d - 2, region.order).evaluate(_SAMPLE[: d - 1])
    nets = linings.nets.reshape(len(facets), -1, 2 * d)
    at, places = np.hsplit(nets[:, 0] + weights @ (nets - nets[:, :1]), 2)
    own = in_cell(region, linings.elements, places)
    for point, element, root in region.holders(at, besides=linings.elements):
        elements = np.column_stack([linings.elements[point], element])
        guesses = Witnesses(elements, np.stack([own[point], root], axis=1))
        found, held = verified(region, guesses, at[point])
        yield found[held]


def overlap_faults(
    region: Region, found: Witnesses, reporter: Reporter, unit: float
) -> list[Fault]:
    """`unit` is the length in the mesh of one in the region."""
    if not len(found):
        return []
    within = np.diff(region.bodies[found.elements], axis=1)[:, 0] == 0
    faults = []
    for severe, where, why in (
        (True, "within one body", "the solver would count that material twice"),
        (False, "between separate bodies", "right only for contact, a tie or an embedded part"),
    ):
        if len(own := found[within == severe]):
            with np.errstate(all="ignore"):
                cases, depths = deepest(region, own, max(reporter.limit, _DEEPENED))
            cases, depths = cases[: reporter.limit], depths * unit
            end = f"to overlap {where}, to a depth of {depths[0]:.3g}: {why}."
            (fault,) = reporter.fault(
                "overlap",
                len(own),
                ("pair of elements is found", "pairs of elements are found", end),
                severe=severe,
                elements=np.sort(cases.elements, axis=1),
            )
            points: Floats = cases.at(region, reporter.mesh.points)
            listed = tuple(map(tuple, points.tolist())), tuple(depths[: len(cases)].tolist())
            faults.append(replace(fault, points=listed[0], depths=listed[1]))
    return faults
