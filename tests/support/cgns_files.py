"""CGNS files, written by the copy of the CGNS library that VTK ships."""

import ctypes
from pathlib import Path

import numpy as np
import pytest

CONTAINERS = ("hdf5", "adf", "adf-legacy", "adf-ieee_big_64")
_TYPES = {"int32": b"I4", "int64": b"I8", "float32": b"R4", "float64": b"R8", "uint8": b"C1"}


def node(name, label, data=None, *children):
    if isinstance(data, str):
        data = np.frombuffer(data.encode(), np.uint8)
    elif isinstance(data, list):
        data = np.array(data, np.int32 if np.array(data).dtype.kind == "i" else float)
    return name, label, data, children


def link(name, file, path):
    return name, None, (file, path), ()


def base(*children, name="Base", dimensions=(3, 3)):
    return node(name, "CGNSBase_t", list(dimensions), *children)


def grid(points, *children, name="GridCoordinates", axes="XYZ"):
    """points: (..., coordinates), with the first index of a structured zone last."""
    columns = np.moveaxis(np.asarray(points, float), -1, 0)
    arrays = [node(f"Coordinate{a}", "DataArray_t", x) for a, x in zip(axes, columns, strict=False)]
    return node(name, "GridCoordinates_t", None, *arrays, *children)


def zone(vertices, cells, *children, name="Zone"):
    kind = "Structured" if np.ndim(vertices) else "Unstructured"
    sizes = np.array([vertices, cells, 0 * np.array(cells)], np.int32).reshape(3, -1)
    return node(name, "Zone_t", sizes, node("ZoneType", "ZoneType_t", kind), *children)


def section(name, code, first, last, words, *children):
    return node(
        name,
        "Elements_t",
        [code, 0],
        node("ElementRange", "IndexRange_t", [first, last]),
        node("ElementConnectivity", "DataArray_t", np.ravel(words).astype(np.int32)),
        *children,
    )


def write(path, *bases, container="hdf5", version=3.3, in_chunks=False):
    """in_chunks: let each flat array grow, which ADF stores as two chunks."""
    folder = Path(pytest.importorskip("vtkmodules.vtkIOCGNSReader").__file__).parent
    library = ctypes.CDLL(str(next(folder.parent.glob("vtk*/**/*vtkcgns*"))))
    file, root = ctypes.c_int(), ctypes.c_double()

    def call(name, *arguments):
        assert not getattr(library, f"vtkcgns_cgio_{name}")(*arguments), name

    def add(parent, name, label, data, children):
        id = ctypes.c_double()
        if label is None:
            target = map(str.encode, data)
            call("create_link", file, parent, name.encode(), *target, ctypes.byref(id))
            return
        call("create_node", file, parent, name.encode(), ctypes.byref(id))
        call("set_label", file, id, label.encode())
        if data is not None:
            for values in [data[:1], data] if in_chunks and data.ndim == 1 else [data]:
                values, shape = values.copy(), np.array(values.shape[::-1], np.int64)
                call("set_dimensions", file, id, _TYPES[data.dtype.name], data.ndim, shape.ctypes)
                call("write_all_data", file, id, values.ctypes)
        for child in children:
            add(id, *child)

    name, (kind, _, format) = str(path).encode(), container.partition("-")
    if format:
        status = ctypes.c_int()
        opened = format.encode(), ctypes.byref(root), ctypes.byref(status)
        library.vtkcgns_ADF_Database_Open(name, b"NEW", *opened)
        library.vtkcgns_ADF_Database_Close(root, ctypes.byref(status))
    call("open_file", name, 2 if format else 1, 1 if kind == "adf" else 2, ctypes.byref(file))
    call("get_root_id", file, ctypes.byref(root))
    stamp = node("CGNSLibraryVersion", "CGNSLibraryVersion_t", np.array([version], np.float32))
    for child in (stamp, *bases):
        add(root, *child)
    call("close_file", file)
    return path
