"""The side of the meshio reader that runs in the child."""

import contextlib
import io
import os
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from meshcert.formats.core.isolated import Refusal, RemoteFile
from meshcert.formats.core.records import rows_by_value

_MOST_MARKERS = 1000


def run(file: RemoteFile, format: str, path: Path) -> tuple[Any, list[tuple[Any, ...]], str]:
    """The points; each block's type, dimension, count, nodes and groups; and what meshio said."""
    file.expand(sum(copy.stat().st_size for copy in path.parent.iterdir()))
    # meshio would round the coordinates of a text file to single precision.
    meshio.ugrid._ugrid.file_types["ascii"]["float_type"] = "d"
    said = io.StringIO()
    # From inside the folder, no message can show where that is.
    with contextlib.chdir(path.parent), contextlib.redirect_stderr(said):
        reader = getattr(meshio, format.removesuffix("-xml"))
        mesh = reader.read(os.path.join(os.curdir, path.name))
    points = np.asarray(mesh.points, np.float64)
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise Refusal("meshio found no points in it")
    blocks = []
    for index, block in enumerate(mesh.cells):
        nodes = block.data
        regular = isinstance(nodes, np.ndarray) and nodes.ndim == 2 and nodes.dtype.kind in "iu"
        groups = _groups(mesh, index)
        blocks.append((block.type, block.dim, len(nodes), nodes if regular else None, groups))
    return points, blocks, " ".join(said.getvalue().split())


def _groups(mesh: Any, index: int) -> dict[str, Any]:
    groups, count = {}, len(mesh.cells[index])
    for name, blocks in mesh.cell_sets.items():
        rows = np.asarray(blocks[index] if index < len(blocks) else [])
        if rows.ndim == 1 and rows.dtype.kind in "iu" and ((rows >= 0) & (rows < count)).all():
            groups[str(name)] = rows.astype(np.int64)
    for name, blocks in mesh.cell_data.items():
        values = np.asarray(blocks[index])
        marks = values.shape == (count,) and values.dtype.kind in "iu" and name != "cell_ids"
        if marks and len(np.unique(values)) <= _MOST_MARKERS:
            groups |= {f"{name} {value}": rows for value, rows in rows_by_value(values)}
    return {name: rows for name, rows in groups.items() if len(rows)}
