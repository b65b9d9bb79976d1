"""Named arrays with attributes, as HDF5 and netCDF files hold them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, quote


@dataclass
class Item:
    """A group or an array. An array whose `values` are not in the file has a `problem`."""

    path: str
    attributes: dict[str, int | str] = field(default_factory=dict)
    members: "dict[str, Item]" = field(default_factory=dict)
    shape: tuple[int, ...] = ()
    values: NDArray[Any] | None = None
    problem: str = "is a group, not an array"

    def member(self, source: Source, name: str) -> "Item":
        if name not in self.members:
            raise source.error(f"expected {quote(f'{self.path}/{name}')}, which is missing")
        return self.members[name]

    def array(self, source: Source, kinds: str = "fiu", size: int | None = None) -> NDArray[Any]:
        """The values, which must be of one of NumPy's `kinds` and, if given, of this size."""
        if self.values is None:
            raise source.error(f"{quote(self.path)} {self.problem}")
        if self.values.dtype.kind not in kinds:
            wanted = "numbers" if "f" in kinds else "text" if "S" in kinds else "integers"
            raise source.error(f"expected {wanted} in {quote(self.path)}, not {self.values.dtype}")
        if size is not None and self.values.size != size:
            raise source.error(
                f"expected {size:,} values in {quote(self.path)}, found {self.values.size:,}"
            )
        return self.values

    def integers(self, source: Source, size: int | None = None) -> Ints:
        return self.array(source, "iu", size).reshape(-1).astype(np.int64)

    def reals(self, source: Source, size: int | None = None) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.array(source, "fiu", size).reshape(-1).astype(np.float64, copy=False)

    def names(self, source: Source, width: int) -> list[str]:
        """The values as padded strings of `width` bytes."""
        raw = self.array(source, "Siu").tobytes()
        return [padded_name(raw[at : at + width]) for at in range(0, len(raw), max(width, 1))]


def padded_name(raw: bytes) -> str:
    return decode_name(raw.partition(b"\0")[0]).strip()


def node_labels(labels: Ints | None, count: int, builder: MeshBuilder) -> Ints:
    """The ids of nodes that elements refer to by position, from 1."""
    if labels is not None and (repeated := Numbering(labels).duplicate) is not None:
        message = f"several nodes have the id {repeated}, so nodes are numbered by position"
        builder.note("repeated-node-ids", message)
        labels = None
    return np.arange(1, count + 1) if labels is None else labels
