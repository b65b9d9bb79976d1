"""One GPU, through CuPy: its memory, its kernels and its errors."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from meshcert.errors import BackendError

# A cupy.ndarray.
DeviceArray: TypeAlias = Any

COMPILER_OPTIONS = ("--std=c++17",)
# So much of the pool may stay between two calls, to spare small ones the driver's allocator.
KEPT_BYTES = 32 << 20
_CUDA_OUT_OF_MEMORY = 2


class DeviceFullError(BackendError):
    """The GPU has no room for an array."""


class Gpu:
    """Its methods work inside `in_use` alone. Memory never comes from the caller's own pool."""

    def __init__(self, number: int) -> None:
        import cupy

        self.cupy, self.number = cupy, number
        with cuda_errors():
            properties = cupy.cuda.runtime.getDeviceProperties(number)
        self.name: str = properties["name"].decode(errors="replace")
        self.multiprocessors = int(properties["multiProcessorCount"])
        self._pool, self._pinned_pool = cupy.cuda.MemoryPool(), cupy.cuda.PinnedMemoryPool()
        self._modules: dict[str, Any] = {}
        # Two threads would each plan for all the free memory, and reuse each other's too soon.
        self._lock = threading.RLock()

    @contextmanager
    def in_use(self) -> Iterator["Gpu"]:
        """Make it the current device; at the end, wait for it and give its memory back."""
        with self._lock, cuda_errors(), self.cupy.cuda.Device(self.number):
            try:
                yield self
            finally:
                self.wait()
                if self._pool.total_bytes() > KEPT_BYTES:
                    self._pool.free_all_blocks()

    def wait(self) -> None:
        self.cupy.cuda.get_current_stream().synchronize()

    @property
    def free_bytes(self) -> int:
        return int(self.cupy.cuda.runtime.memGetInfo()[0] + self._pool.free_bytes())

    def empty(
        self, shape: int | tuple[int, ...], dtype: DTypeLike, lasting: bool = False
    ) -> DeviceArray:
        """A `lasting` array may outlive `in_use`: it goes back to the driver when it is dropped."""
        cuda = self.cupy.cuda
        shape = (shape,) if isinstance(shape, int) else shape
        size = prod(shape) * np.dtype(dtype).itemsize
        try:
            memory = (
                cuda.MemoryPointer(cuda.Memory(size), 0) if lasting else self._pool.malloc(size)
            )
        except (cuda.memory.OutOfMemoryError, cuda.runtime.CUDARuntimeError) as error:
            if getattr(error, "status", _CUDA_OUT_OF_MEMORY) != _CUDA_OUT_OF_MEMORY:
                raise
            raise DeviceFullError(
                f"{self.name} is out of memory: no room for {size:,} bytes"
            ) from error
        return self.cupy.ndarray(shape, dtype, memory)

    def pinned(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Host memory that a stream can copy while the host goes on."""
        memory = self._pinned_pool.malloc(prod(shape) * np.dtype(dtype).itemsize)
        return np.frombuffer(memory, dtype, prod(shape)).reshape(shape)

    def upload(self, array: NDArray[Any], lasting: bool = False) -> DeviceArray:
        copy, contiguous = (
            self.empty(array.shape, array.dtype, lasting),
            np.ascontiguousarray(array),
        )
        copy.set(contiguous)
        # The copy is asynchronous, and its source may be a temporary.
        self.wait()
        return copy

    def launch(
        self,
        source: str,
        kernel: str,
        blocks: int,
        threads: int,
        arguments: Sequence[object],
        shared: int = 0,
    ) -> None:
        """On the current stream. CuPy does not check `arguments`: each is a contiguous device
        array, None for a null pointer, or a NumPy scalar of exactly the kernel's type."""
        if source not in self._modules:
            self._modules[source] = self._compiled(source)
        values = tuple(np.uint64(0) if value is None else value for value in arguments)
        self._modules[source].get_function(kernel)((blocks,), (threads,), values, shared_mem=shared)

    def _compiled(self, source: str) -> Any:
        try:
            module = self.cupy.RawModule(code=source, options=COMPILER_OPTIONS)
            module.compile()
        except Exception as error:  # Missing headers, a missing NVRTC, a cache that is read-only.
            raise BackendError(f"the CUDA kernels cannot be compiled: {error}") from error
        return module


@cache
def gpu(number: int) -> Gpu:
    """Making it starts no context on the device; using it does."""
    return Gpu(number)


@contextmanager
def cuda_errors() -> Iterator[None]:
    """CuPy's errors share no base class, but they are all defined in its packages."""
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith("cupy"):
            raise
        raise BackendError(f"CUDA failed: {error}") from error
