"""Some of a block's elements."""

from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools
from meshcert.mesh import Block


def selected(block: Block, keep: Bools) -> Block:
    new_row = np.cumsum(keep) - 1
    groups = {k: new_row[rows[keep[rows]]] for k, rows in block.groups.items() if keep[rows].any()}
    return replace(block, cells=block.cells[keep], ids=block.ids[keep], groups=groups)
