"""Elements that are only numbered the wrong way round.

Two elements that are wound alike run opposite ways along the facet that they share. That holds
wherever their nodes are: an element that its neighbours have folded over is still wound like
them, and a mirrored one is not. So the mesh falls into regions of one winding, and a region is
mirrored when its volume, which folds inside it do not change, is negative.
"""

import numpy as np

from meshcert.arrays import Ints
from meshcert.proof.status import Status
from meshcert.repair.workspace import Workspace
from meshcert.spatial.grouping import components


def renumber_mirrored(work: Workspace) -> None:
    suspects = np.flatnonzero(np.isin(work.status, (Status.inverted, Status.tangled)))
    if not len(suspects):
        return
    found = _mirrored(work, work.around(suspects))
    if (~np.isin(found, suspects)).any():
        # A region reaches past the suspects, so only the whole mesh shows its volume.
        found = _mirrored(work, np.arange(len(work)))
    work.renumber(found)


def _mirrored(work: Workspace, elements: Ints) -> Ints:
    match = work.match(elements)
    pairs = match.elements(match.pairs.ravel()).reshape(-1, 2)
    region = components(len(elements), *pairs[match.opposed].T)
    status = work.status[elements]
    inverted = np.bincount(region, status == Status.inverted)
    valid = np.bincount(region, status == Status.valid)
    at_odds = np.zeros(len(valid), dtype=bool)
    at_odds[region[pairs[~match.opposed]]] = True

    # Mirroring swaps the valid and the inverted, so this never adds to the invalid.
    chosen = (inverted > valid) | ((inverted == valid) & at_odds)
    mixed = chosen & (inverted < np.bincount(region))
    inside = mixed[region]
    volumes = np.bincount(region[inside], work.measure("volume", elements[inside]), len(valid))
    found: Ints = elements[(chosen & (~mixed | (volumes < 0)))[region]]
    return found
