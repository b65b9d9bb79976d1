"""The part of CuPy that the launcher uses, stricter than the real one.

Work on a stream happens only when it is synchronised, memory starts as rubbish and is limited, and
a kernel's arguments are held against its real signature.
"""

import ctypes
import weakref
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np

from support.hosted.build import load


class OutOfMemoryError(MemoryError):
    pass


class Stream:
    def __init__(self, cupy):
        self.cupy, self.pending = cupy, []

    def __enter__(self):
        self.cupy.streams.append(self)

    def __exit__(self, *error):
        self.cupy.streams.pop()

    def synchronize(self):
        while self.pending:
            self.pending.pop(0)()


class DeviceArray:
    def __init__(self, cupy, memory, owner=None):
        self.cupy, self.memory, self.owner = cupy, memory, owner
        self.shape, self.dtype = memory.shape, memory.dtype

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def __getitem__(self, rows):
        rows = rows if isinstance(rows, slice) else rows.memory
        return DeviceArray(self.cupy, self.memory[rows], self)

    def __dlpack_device__(self):
        return 2, 0

    @property
    def device(self):
        return Device(self.cupy)

    def _match(self, host):
        assert (host.shape, host.dtype) == (self.shape, self.dtype)
        assert host.flags.c_contiguous

    def set(self, host, stream=None):
        self._match(host)
        self.cupy.uploads.append(host.shape)
        (stream or self.cupy.streams[-1]).pending.append(lambda: np.copyto(self.memory, host))

    def get(self, stream=None, order="C", out=None, blocking=True):
        out = np.empty_like(self.memory) if out is None else out
        self._match(out)
        self.cupy.downloads.append(out.shape)
        stream = stream or self.cupy.streams[-1]
        stream.pending.append(lambda: np.copyto(out, self.memory))
        if blocking:
            stream.synchronize()
        return out


class Kernel:
    def __init__(self, cupy, library, name):
        self.cupy, self.name, self.launch = cupy, name, getattr(library, f"launch_{name}")
        text = ctypes.create_string_buffer(1024)
        getattr(library, f"describe_{name}")(text)
        self.signature = [(word[0], int(word[1:])) for word in text.value.decode().split()]

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,) = grid, block
        assert 0 < blocks < 2**31
        assert 0 < threads <= 1024
        assert shared_mem <= 48 * 1024
        packed = [pack(value, *kind) for value, kind in zip(args, self.signature, strict=True)]
        self.cupy.launches.append(self.name)

        def run(alive=args):
            pointers = (ctypes.c_void_p * len(packed))(*(value.ctypes.data for value in packed))
            self.launch(blocks, threads, ctypes.c_size_t(shared_mem), pointers)

        self.cupy.streams[-1].pending.append(run)


def pack(value, kind, size):
    """The bytes that CuPy would pass: an array's address, or a NumPy scalar's own."""
    if isinstance(value, DeviceArray):
        assert kind == "p"
        assert value.memory.flags.c_contiguous
        assert value.dtype.itemsize == size or (size > 8 and value.memory.nbytes % size == 0)
        return np.array(value.memory.ctypes.data, dtype=np.uint64)
    assert isinstance(value, np.generic), f"{type(value)} has no fixed size"
    if kind == "p":
        assert (value.itemsize, value) == (8, 0)
    else:
        assert (value.dtype.kind, value.itemsize) == (kind, size)
    return np.array(value)


class Device(nullcontext):
    id = 0

    def __init__(self, cupy):
        super().__init__()
        self.cupy = cupy

    @property
    def mem_info(self):
        return self.cupy.claimed - self.cupy.used, self.cupy.claimed


class HostedCupy:
    """`claimed` is the memory that the device reports; others may have taken all but `memory`."""

    ndarray = DeviceArray

    def __init__(self, memory=1 << 30, claimed=None, sanitizer=None, edit=lambda code: code):
        self.memory, self.claimed, self.used = memory, claimed or memory, 0
        self.sanitizer, self.edit = sanitizer, edit
        self.launches, self.uploads, self.downloads, self.refusals = [], [], [], 0
        self.streams = [Stream(self)]
        properties = {"name": b"hosted kernels", "multiProcessorCount": 1}
        self.cuda = SimpleNamespace(
            Device=lambda index=0: Device(self),
            Stream=lambda non_blocking: Stream(self),
            get_current_stream=lambda: self.streams[-1],
            alloc_pinned_memory=lambda size: np.full(size, 0xAB, dtype=np.uint8).data,
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            runtime=SimpleNamespace(getDeviceProperties=lambda device: properties),
        )

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def empty(self, shape, dtype):
        memory = np.empty(shape, dtype)
        if self.used + memory.nbytes > self.memory:
            self.refusals += 1
            raise OutOfMemoryError(f"out of memory allocating {memory.nbytes} bytes")
        memory.view(np.uint8).fill(0xFF)
        array = DeviceArray(self, memory)
        self.used += memory.nbytes
        weakref.finalize(array, self._free, memory.nbytes)
        return array

    def asarray(self, host):
        return DeviceArray(self, np.array(host))

    def from_dlpack(self, array):
        return array

    def ascontiguousarray(self, array, dtype):
        self.streams[-1].synchronize()
        return DeviceArray(self, np.ascontiguousarray(array.memory, dtype))

    def _free(self, size):
        self.used -= size

    def RawModule(self, *, code, options):
        library = load(self.edit(code), self.sanitizer)
        return SimpleNamespace(get_function=lambda name: Kernel(self, library, name))
