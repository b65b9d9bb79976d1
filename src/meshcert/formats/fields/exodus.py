"""Nodal variables of Exodus II. Each is a scalar, so a vector is disp_x, disp_y and disp_z."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from meshcert.arrays import Floats
from meshcert.errors import FormatError
from meshcert.formats import exodus
from meshcert.formats.core import hdf5, netcdf
from meshcert.formats.core.source import Source
from meshcert.formats.core.stored import Item
from meshcert.formats.core.text import quote
from meshcert.formats.fields import Frame, components, release
from meshcert.mesh import Mesh

# From a variable's name and a step to its values.
_Reader: TypeAlias = Callable[[str, int], Any]
# What netCDF holds where nothing was written.
_FILL = 15 * 2.0**119


def frames(source: Source, field: str) -> list[Frame]:
    mesh = exodus.read(source)
    root, variables, times, read = (_classic if netcdf.is_classic(source) else _hdf5)(source)
    item = root.members.get("name_nod_var")
    names = item.names(source, item.shape[-1]) if item and item.shape else []
    numbers = [names.index(name) for name in components(source, field, names)]

    def column(number: int, step: int) -> Floats:
        # Old files keep all the variables in one array.
        name = "vals_nod_var" if "vals_nod_var" in variables else f"vals_nod_var{number + 1}"
        if name not in variables:
            raise source.error(f"expected {quote(name)}, which is missing")
        values, rows = read(name, step), len(names) if name == "vals_nod_var" else 1
        if values.dtype.kind not in "fiu" or values.size != rows * len(mesh.points):
            raise source.error(f"expected a number for each node in {quote(name)}")
        with np.errstate(invalid="ignore"):
            return np.array(values.reshape(rows, -1)[number % rows], np.float64)

    def load(step: int) -> tuple[Mesh, Floats]:
        values = np.column_stack([column(number, step) for number in numbers])
        return mesh, np.where(values == _FILL, np.nan, values)

    return [
        Frame(time if math.isfinite(time) and time != _FILL else None, partial(load, step))
        for step, time in enumerate(times)
    ]


def _classic(source: Source) -> tuple[Item, Collection[str], list[float], _Reader]:
    records, times = netcdf.records(source), list[float]()
    if (whole := records.get("time_whole")) and whole.dtype.kind == "f" and not whole.shape:
        times = [math.nan] * len(whole.starts)
        # If the file breaks off, loading that step says so.
        with suppress(FormatError):
            for step in range(len(times)):
                times[step] = float(whole.row(step))
                release(source.data)
    return netcdf.tree(source), records, times, lambda name, step: records[name].row(step)


def _hdf5(source: Source) -> tuple[Item, Collection[str], list[float], _Reader]:
    root = hdf5.tree(source, "/(name_nod_var|time_whole)", every_group=True, outline=True)
    whole = root.members.get("time_whole")
    times = whole.reals(source).tolist() if whole and math.prod(whole.shape) else []
    return (
        root,
        root.members,
        times,
        lambda name, step: hdf5.dataset(source, f"/{name}", step).array(source),
    )
