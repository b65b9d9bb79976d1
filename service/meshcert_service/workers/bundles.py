"""A JSON document with arrays in it, as one file. A zip would cost as much as a small check.

The first line is JSON: the format's `version`, the `document` with null in place of each array, and
`arrays`: for each, its `dtype`, its `shape` and its `place`, the keys that lead to it. The arrays'
bytes follow, in that order and row by row.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.report.json import dumps
from meshcert_service.failures import Failure

VERSION = 1


def save(path: Path, document: Mapping[str, Any]) -> None:
    found: dict[tuple[str | int, ...], NDArray[Any]] = {}

    def strip(value: Any, place: tuple[str | int, ...]) -> Any:
        if isinstance(value, np.ndarray):
            found[place] = value
            return None
        if isinstance(value, Mapping):
            return {key: strip(item, (*place, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [strip(item, (*place, at)) for at, item in enumerate(value)]
        return value

    plain = strip(document, ())
    arrays = [{"place": at, "dtype": a.dtype.str, "shape": a.shape} for at, a in found.items()]
    with path.open("wb") as file:
        file.write(dumps({"version": VERSION, "document": plain, "arrays": arrays}) + b"\n")
        for array in found.values():
            file.write(array.ravel().view(np.uint8).data)


def text(path: Path) -> bytes:
    """All of it but the arrays' bytes."""
    with path.open("rb") as file:
        return file.readline()


def load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        index = json.loads(file.readline())
        if index["version"] > VERSION:
            raise Failure(409, "the job was stored by a later release of meshcert")
        document: dict[str, Any] = index["document"]
        for entry in index["arrays"]:
            array = np.empty(entry["shape"], entry["dtype"])
            if file.readinto(array.ravel().view(np.uint8).data) != array.nbytes:
                raise EOFError(f"{path} is cut short")
            *way, last = entry["place"]
            parent: Any = document
            for key in way:
                parent = parent[key]
            parent[last] = array
    return document
