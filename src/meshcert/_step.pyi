from typing import Any

from numpy.typing import NDArray

def advance(
    instruction_set: str,
    type: str,
    ints: NDArray[Any],
    reals: NDArray[Any],
    points: NDArray[Any],
    displacement: NDArray[Any],
    cells: NDArray[Any],
    reversed: NDArray[Any] | None,
    goal: float,
    bits: int,
    room: int,
) -> list[list[float]] | None: ...
