"""Where points lie, and that as JSON and CSV."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.core.text import printable
from meshcert.report.json import dumps

_SCHEMA = 1
_ROWS_AT_ONCE = 1 << 14


@dataclass(frozen=True, eq=False, repr=False)
class Locations:
    """One row for each point, in the order given.

    block: (n,) index into `mesh.blocks`; -1 outside the mesh.
    element: (n,) row of that block's cells; -1 outside.
    ids: (n,) that element's id in the file; -1 outside.
    reference: (n, dimension) coordinates on the unit cell; NaN outside.
    types, parts: the type and the part of each of the mesh's blocks.
    distance: (n,) to the place that was found: 0 within an element; NaN outside.
    tolerance: the distance that was allowed.
    """

    block: Ints
    element: Ints
    ids: Ints
    reference: Floats
    types: tuple[str, ...]
    parts: tuple[str | None, ...]
    distance: Floats = None  # type: ignore[assignment]
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        if self.distance is None:
            vars(self)["distance"] = np.where(self.inside, 0, np.nan)

    def __len__(self) -> int:
        return len(self.element)

    def __repr__(self) -> str:
        return f"<Locations: {np.count_nonzero(self.inside)} of {len(self)} points inside>"

    @property
    def inside(self) -> Bools:
        return self.element >= 0

    def to_json(self) -> str:
        """Strict JSON, in which the reference coordinates of a point outside are null."""
        arrays = ("block", "element", "ids", "reference", "distance")
        head = {
            "schema": _SCHEMA,
            "tolerance": self.tolerance,
            "dimension": self.reference.shape[1],
        }
        body = {name: np.ascontiguousarray(getattr(self, name)) for name in arrays}
        return dumps({**head, "types": self.types, "parts": self.parts, **body}).decode()

    @staticmethod
    def from_json(text: str | bytes) -> "Locations":
        """The locations that `to_json` wrote."""
        import orjson

        try:
            return _from_document(orjson.loads(text))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise FormatError(f"not meshcert locations: {error!r}") from error

    def write_csv(self, stream: BinaryIO) -> None:
        """Write a header and one row a point, as UTF-8, to a binary stream."""
        for text in csv_text(self):
            stream.write(text.encode(errors="backslashreplace"))


def csv_text(found: Locations) -> Iterator[str]:
    """The table in pieces. Parts add a column `part`, and a tolerance `distance`."""
    has_parts = any(part is not None for part in found.parts)
    names = ["point", "block", "element", "id", "type", *["part"] * has_parts]
    numbers, titles = found.reference, list("uvw"[: found.reference.shape[1]])
    if found.tolerance:
        numbers, titles = np.column_stack([numbers, found.distance]), [*titles, "distance"]
    yield ",".join(names + titles) + "\n"
    labels = [*zip(found.types, found.parts, strict=True), ("", "")]
    cells = [[_as_text(name), _as_text(part or "")][: 1 + has_parts] for name, part in labels]
    blank = [""] * len(titles)
    columns = (found.block, found.element, found.ids, numbers)
    for start in range(0, len(found), _ROWS_AT_ONCE):
        rows = zip(*(c[start : start + _ROWS_AT_ONCE].tolist() for c in columns), strict=True)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [point, block, element, id_, *cells[block], *(blank if element < 0 else at)]
            for point, (block, element, id_, at) in enumerate(rows, start)
        )
        yield text.getvalue()


def _as_text(name: str) -> str:
    """A name that neither a terminal nor a spreadsheet would act on."""
    shown = printable(name, len(name))
    # Where the separator is a semicolon, a cell begins after each one.
    return re.sub(r"(^|;)(?=[\s\"]*[-=+@＝＋－＠])", r"\1'", shown)


def _from_document(data: dict[str, Any]) -> Locations:
    if data["schema"] != _SCHEMA:
        raise ValueError(f"schema {data['schema']} is not known")
    block, element, ids = np.array([data[k] for k in ("block", "element", "ids")], dtype=np.int64)
    reference = np.array(data["reference"], dtype=np.float64)
    reference = reference.reshape(len(block), data["dimension"])
    types, parts = tuple(data["types"]), tuple(data["parts"])
    if len(types) != len(parts) or ((block < -1) | (block >= len(types))).any():
        raise ValueError("the blocks do not match their types and parts")
    found = Locations(
        block, element, ids, reference, types, parts, tolerance=data.get("tolerance", 0.0)
    )
    found.distance[:] = np.array(data.get("distance", found.distance), dtype=np.float64)
    return found
