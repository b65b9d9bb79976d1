import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Bytes, Floats, Ints

def instruction_sets() -> list[str]: ...
def reset_float_mode() -> bytes: ...
def restore_float_mode(saved: bytes, /) -> None: ...
def certify(
    build: int,
    type: str,
    ints: NDArray[np.int32],
    reals: Floats,
    points: Floats,
    cells: Ints,
    tolerance: float,
    status: Bytes,
    j_min: Floats,
    j_max: Floats,
    ratio: Floats,
    findings: Bytes,
    counters: NDArray[np.int32],
    memory: Floats,
    /,
) -> None: ...
