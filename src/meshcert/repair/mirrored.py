"""Elements that are only numbered the wrong way round.

Two elements that are wound alike run opposite ways along the facet that they share. That holds
wherever their nodes are: an element that its neighbours have folded over is still wound like
them, and a mirrored one is not, even if a fold has made its J positive again. So a body can be
wound alike in two ways, and the right one has a positive volume, which folds do not change.
"""

import numpy as np

from meshcert.arrays import Ints
from meshcert.proof.status import Status
from meshcert.repair.workspace import Workspace
from meshcert.spatial.grouping import components


def mirrored(work: Workspace, everywhere: bool) -> Ints:
    """everywhere: look also where every J is positive."""
    suspects = np.flatnonzero(np.isin(work.status, (Status.inverted, Status.tangled)))
    if work.in_space or not (len(suspects) or everywhere):
        return suspects[:0]
    if not everywhere:
        found = _mirrored(work, work.around(work.around(suspects)))
        if (work.status[found] == Status.inverted).all():
            return found
    # Only the whole of a body shows its volume.
    return _mirrored(work, np.arange(len(work)))


def _mirrored(work: Workspace, elements: Ints) -> Ints:
    match, count = work.match(elements), len(elements)
    first, second = match.elements(match.pairs.T.ravel()).reshape(2, -1)
    # Each element stands twice, as it is and mirrored; facets join those that are wound alike.
    across = count * ~match.opposed
    ways = components(
        2 * count,
        np.append(first, first + count),
        np.append(second + across, second + count - across),
    )
    own, other = ways.reshape(2, -1)
    body, sizes = np.minimum(own, other), np.bincount(own, minlength=ways.max() + 1)
    odd = (sizes[own] < sizes[other]) | ((sizes[own] == sizes[other]) & (own > other))
    signs, status = np.where(odd, -1, 1), work.status[elements]
    votes = signs * ((status == Status.valid).astype(int) - (status == Status.inverted))
    doubtful = (np.bincount(body, votes) < 0)[body]
    volumes = signs[doubtful] * work.measure("volume", elements[doubtful])
    inside_out = (np.bincount(body[doubtful], volumes, len(sizes)) < 0)[body]
    found: Ints = elements[odd ^ inside_out]
    return found
