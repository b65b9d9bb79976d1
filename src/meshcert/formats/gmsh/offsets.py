"""Where a file's nodes and elements stand, for changing them in place."""

from collections import defaultdict
from dataclasses import dataclass, field

from meshcert.arrays import Ints


@dataclass(frozen=True)
class Run:
    """Records between two bytes of the file.

    offsets: from `start` to each record's first coordinate or node; in tokens, or bytes if binary.
    size: the bytes of each of those numbers in a binary file.
    rows: of each record, counted from the run's first, where some records repeat others.
    """

    start: int
    stop: int
    offsets: Ints | range
    size: int
    rows: Ints | None = None


@dataclass
class Places:
    """Runs in the order of the mesh's rows; those of elements by type."""

    nodes: list[Run] = field(default_factory=list)
    parametric: list[bool] = field(default_factory=list)
    elements: dict[str, list[Run]] = field(default_factory=lambda: defaultdict(list))
    sections: set[bytes] = field(default_factory=set)
    byte_order: str | None = None

    def add_nodes(self, run: Run, *, parametric: bool) -> None:
        self.nodes.append(run)
        self.parametric.append(parametric)
