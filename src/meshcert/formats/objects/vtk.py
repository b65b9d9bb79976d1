"""A VTK data set, or a composite of them. PyVista's are VTK's own."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np

from meshcert.formats.core.source import Source
from meshcert.formats.fields import Frame, joined_field, one_frame
from meshcert.formats.vtk import grid as vtk
from meshcert.formats.vtk.assembly import assemble
from meshcert.formats.vtk.composite import joined, unread_block
from meshcert.formats.vtk.grid import Array, Arrays, Cells, Grid
from meshcert.mesh import Mesh

_GETTERS_BY_ROLE = {
    vtk.GLOBAL_IDS: "GetGlobalIds",
    vtk.DEGREES: "GetHigherOrderDegrees",
    vtk.WEIGHTS: "GetRationalWeights",
}


def read(source: Source, given: Any) -> Mesh:
    return joined(source, ((name, mesh) for name, mesh, _ in _parts(source, given)))


def frames(source: Source, given: Any, field: str) -> list[Frame]:
    parts = list(_parts(source, given))
    if len(parts) == 1:
        return one_frame(source, parts[0][1], parts[0][2], field)
    moved = joined_field(source, parts, field)
    return [Frame(None, lambda: moved)]


def _parts(source: Source, given: Any, path: str = "") -> Iterator[tuple[str, Mesh, Arrays]]:
    """The name, the mesh and the point arrays of each data set that has cells."""
    if given.IsA("vtkDataObjectTree"):
        members = given.NewTreeIterator()
        members.VisitOnlyLeavesOff()
        members.TraverseSubTreeOff()
        members.InitTraversal()
        index = 0
        while not members.IsDoneWithTraversal():
            name = members.HasCurrentMetaData() and members.GetCurrentMetaData().Get(given.NAME())
            inner = f"{path}{'/' * bool(path)}{name or f'block {index}'}"
            yield from _parts(source, members.GetCurrentDataObject(), inner)
            members.GoToNextItem()
            index += 1
    elif not given.IsA("vtkDataSet"):
        if not path:
            raise source.error(f"a {given.GetClassName()} is no grid of cells")
        if not given.IsA("vtkTable"):
            yield path, unread_block(given.GetClassName()), {}
    elif given.GetNumberOfCells():
        given = _explicit(given)
        surface = given.IsA("vtkPolyData")
        # A copy, since VTK may free the memory under a view.
        points = np.array(_values(given.GetPoints().GetData()), np.float64)
        grid = Grid(
            points,
            _poly_cells(source, given) if surface else _grid_cells(source, given),
            _that_matter(given.GetCellData(), on_cells=True),
            _that_matter(given.GetPointData(), on_cells=False),
            surface=surface,
        )
        yield path, assemble(source, grid), _arrays(given.GetPointData())


def _explicit(given: Any) -> Any:
    """With its points and cells listed, as an image or a structured grid does not have them."""
    if given.IsA("vtkUnstructuredGrid") or given.IsA("vtkPolyData"):
        return given
    listing = import_module("vtkmodules.vtkFiltersCore").vtkAppendFilter()
    listing.SetOutputPointsPrecision(listing.DOUBLE_PRECISION)
    listing.AddInputData(given)
    listing.Update()
    return listing.GetOutput()


def _values(array: Any) -> Array:
    values: Array = import_module("vtkmodules.util.numpy_support").vtk_to_numpy(array)
    return values


def _cells(source: Source, cells: Any, types: Array) -> Cells:
    ends = _values(cells.GetOffsetsArray())[1:]
    return vtk.cells_from_ends(source, _values(cells.GetConnectivityArray()), ends, types)


def _grid_cells(source: Source, given: Any) -> Cells:
    try:
        types = given.GetCellTypes()
    except TypeError:  # Up to VTK 9.5, that name is another method's.
        types = given.GetCellTypesArray()
    return _cells(source, given.GetCells(), _values(types))


def _poly_cells(source: Source, given: Any) -> Cells:
    lists = given.GetVerts(), given.GetLines(), given.GetPolys(), given.GetStrips()
    return vtk.join_cells([
        _cells(source, cells, np.full(cells.GetNumberOfCells(), type))
        for cells, type in zip(lists, vtk.POLY_TYPES, strict=True)
        if cells.GetNumberOfCells()
    ])  # fmt: skip


def _columns(array: Any) -> Array:
    return _values(array).reshape(-1, array.GetNumberOfComponents())


def _arrays(data: Any) -> Arrays:
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    return {a.GetName(): _columns(a) for a in arrays if a is not None and a.GetName()}


def _that_matter(data: Any, on_cells: bool) -> Arrays:
    arrays = _arrays(data)
    for role, getter in _GETTERS_BY_ROLE.items():
        if (array := getattr(data, getter)()) is not None:
            arrays[role] = _columns(array)
    return {name: values for name, values in arrays.items() if vtk.matters(name, on_cells)}
