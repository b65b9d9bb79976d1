import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Bytes, Floats, Ints

def measure(
    *,
    instruction_set: str,
    type: str,
    ints: NDArray[np.int32],
    reals: Floats,
    points: Floats,
    cells: Ints,
    wanted: int,
    status: Bytes,
    j_min: Floats,
    values: Floats,
    left: Bytes,
    memory: Floats,
) -> bool: ...
