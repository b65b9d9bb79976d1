"""The vector kernels read nothing outside the caller's arrays, however few lanes are filled."""

import ctypes
import mmap

import numpy as np
import pytest

from meshcert.backends import Batch, certify, probe
from meshcert.backends.cpu import CpuBackend, instruction_sets
from meshcert.proof.batch import no_progress
from meshcert.quality import measure_block
from support.verdicts import mesh_of, shaken, straight, typed

MEASURES = ("icn", "scaled_jacobian", "volume")


def fenced(array, at_end):
    """A copy that ends, or begins, at a page which kills the process that reads it."""
    size = -(-array.nbytes // mmap.PAGESIZE) * mmap.PAGESIZE
    memory = np.frombuffer(mmap.mmap(-1, size + 2 * mmap.PAGESIZE), np.uint8)
    for page in (memory, memory[-mmap.PAGESIZE :]):
        place = ctypes.c_void_p(page.ctypes.data)
        assert ctypes.CDLL(None).mprotect(place, ctypes.c_size_t(mmap.PAGESIZE), 0) == 0
    start = mmap.PAGESIZE + (size - array.nbytes if at_end else 0)
    copy = np.ndarray(array.shape, array.dtype, memory, start)
    copy[:] = array
    return copy


@pytest.mark.parametrize("lanes", instruction_sets() if probe("cpu").backend else [])
@pytest.mark.parametrize("name", ["line3", "tri3", "tri6", "tet4", "tet10", "hex8", "prism18"])
@pytest.mark.parametrize("bounds", [False, True])
def test_arrays_may_touch_memory_that_cannot_be_read(lanes, name, bounds):
    backend, element = CpuBackend(lanes), typed(name)
    coordinates = 3 if element.dimension == 1 else element.dimension
    nodes = shaken(name, 49, coordinates)[::-1].copy()
    nodes[::3] = straight(name, coordinates)

    def results(points, cells):
        batch = Batch(element, points, cells, bounds, 1e-3, 1)
        verdicts = certify(backend, batch)
        measures = measure_block(MEASURES if bounds else (), batch, verdicts, no_progress, backend)
        return [*verdicts.arrays, *measures.values()]

    mesh = mesh_of(name, nodes)
    cells = mesh.blocks[0].cells
    whole = results(mesh.points, cells)
    for count in (1, 2, 3, 7, 8, 9, 15, 16, 17, 40, 41, 49):
        points = mesh.points[: count * element.node_count]
        for at_end in (False, True):
            found = results(fenced(points, at_end), fenced(cells[:count], at_end))
            backwards = results(fenced(points[::-1], at_end)[::-1], cells[:count])
            for own, expected in zip(found + backwards, 2 * whole, strict=True):
                assert np.array_equal(own, expected[:count], equal_nan=True)
