"""Arrays that a caller holds on a GPU, and may change between two calls."""

from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from functools import cache, wraps
from math import prod
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from meshcert.device.gpu import DeviceArray, Gpu, gpu
from meshcert.errors import BackendError, MeshError

# DLPack's kDLCUDA and kDLCUDAManaged.
_CUDA_MEMORY = (2, 13)
_THREADS = 128

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_copies: ContextVar[dict[object, Any] | None] = ContextVar("copies", default=None)


def one_call(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """While `function` runs, each device array is converted and fetched once at most.

    Outside such a function every use does it anew, which is slow but never stale.
    """

    @wraps(function)
    def scoped(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        token = _copies.set({})
        try:
            return function(*args, **kwargs)
        finally:
            _copies.reset(token)

    return scoped


def _for_this_call(make: Callable[[], _Result]) -> _Result:
    copies = _copies.get()
    if copies is None:
        return make()
    if make not in copies:
        copies[make] = make()
    copy: _Result = copies[make]
    return copy


class OnDevice:
    """The caller's own array, seen as `dtype`. Indexing by rows brings only those to the host."""

    def __init__(self, source: Any, dtype: type[np.generic], what: str) -> None:
        self._source, self._dtype, self._what = source, np.dtype(dtype), what
        self.shape: tuple[int, ...] = self._view().shape
        self.ndim, self.size = len(self.shape), prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: NDArray[np.int64]) -> NDArray[Any]:
        wanted = np.asarray(rows, np.int64)
        if wanted.size and not 0 <= wanted.min() <= wanted.max() < len(self):
            raise MeshError(
                f"{self._what} have {len(self)} rows, so a row that a cell names is missing"
            )
        try:
            with self.gpu.in_use() as device:
                found = _packed(device, self._view_of_shape(), self._dtype, wanted.ravel()).get()
        except BackendError:  # A device that is full, or cannot compile, can still be read.
            found = self.host[wanted]
        return np.reshape(found, wanted.shape + self.shape[1:])

    @property
    def gpu(self) -> Gpu:
        return gpu(int(self._source.__dlpack_device__()[1]))

    @property
    def array(self) -> DeviceArray:
        """Contiguous, and with all that its producer had begun to write. int32 stays as it is."""
        return _for_this_call(self._converted)

    @property
    def host(self) -> NDArray[Any]:
        """A read-only copy: a change to it would be lost."""
        return _for_this_call(self._fetched)

    def _view(self) -> DeviceArray:
        with self.gpu.in_use() as device:
            # The producer makes the current stream wait for its own.
            view = device.cupy.from_dlpack(self._source)
        if view.dtype.kind not in self._dtype.kind.replace("i", "iu"):
            raise MeshError(f"{self._what} on a GPU must be like {self._dtype}, not {view.dtype}")
        return view

    def _view_of_shape(self) -> DeviceArray:
        view = self._view()
        if view.shape != self.shape:
            raise MeshError(f"{self._what} had shape {self.shape}, and now have {view.shape}")
        return view

    def _converted(self) -> DeviceArray:
        view = self._view_of_shape()
        if view.flags.c_contiguous and view.dtype in (self._dtype, np.int32):
            return view
        with self.gpu.in_use() as device:
            return _packed(device, view, self._dtype)

    def _fetched(self) -> NDArray[Any]:
        """From the first byte to the last, which takes neither a kernel nor device memory."""
        view = self._view_of_shape()
        if not view.size:
            return np.empty(self.shape, self._dtype)
        reach = (np.array(self.shape) - 1) * view.strides
        first, size = int(reach[reach < 0].sum()), int(np.abs(reach).sum()) + view.itemsize
        with self.gpu.in_use() as device:
            span = device.cupy.ndarray(size, np.uint8, view.data + first).get()
        strided: NDArray[Any] = np.ndarray(self.shape, view.dtype, span, -first, view.strides)
        copy = np.ascontiguousarray(strided, self._dtype)
        copy.flags.writeable = False
        return copy


class Result:
    """Doubles that a kernel wrote. They stay on the GPU until they are first read whole."""

    def __init__(self, device: Gpu, array: DeviceArray) -> None:
        self.gpu = device
        # A NumPy array from then on, which frees the device's.
        self.array = array

    def __getitem__(self, rows: NDArray[np.int64]) -> NDArray[Any]:
        array = self.array
        here = isinstance(array, np.ndarray)
        return (array if here else OnDevice(array, np.float64, "the results"))[rows]

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self.host,)

    @property
    def host(self) -> NDArray[Any]:
        if not isinstance(array := self.array, np.ndarray):
            with self.gpu.in_use():
                self.array = array.get()
        return np.asarray(self.array)


def _packed(
    device: Gpu, view: DeviceArray, dtype: np.dtype[Any], rows: NDArray[np.int64] | None = None
) -> DeviceArray:
    shape = (len(view if rows is None else rows), *view.shape[1:])
    out = device.empty(shape, dtype, lasting=rows is None)
    if out.size:
        place = map(np.int64, (view.data.ptr, view.strides[0], view.strides[-1]))
        kind = map(np.int32, (ord(view.dtype.kind), view.itemsize))
        chosen = None if rows is None else device.upload(rows)
        arguments = (*place, *kind, chosen, np.int64(prod(shape[1:])), np.int64(out.size), out)
        device.launch(pack_source(), "pack", -(-out.size // _THREADS), _THREADS, arguments)
    return out


@cache
def pack_source() -> str:
    return Path(__file__).with_name("pack.cu").read_text(encoding="utf-8")


def on_device(values: Any, dtype: type[np.generic], what: str) -> OnDevice | None:
    """`values` as `dtype` on their CUDA device, or None if they do not lie on one."""
    if isinstance(values, OnDevice):
        return values
    where = getattr(values, "__dlpack_device__", None)
    if where is None or where()[0] not in _CUDA_MEMORY:
        return None
    try:
        return OnDevice(values, dtype, what)
    except ImportError as error:
        raise MeshError(f"{what} lie on a GPU, which needs the extra cuda12 or cuda13") from error


def as_given(owner: object, name: str) -> Any:
    """The array behind a `HostView`, where it lies."""
    return vars(owner)[name]


class HostView:
    """Makes an attribute that holds an `OnDevice` or a `Result` read as a host copy."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, owner: object, kind: type | None = None) -> Any:
        return self if owner is None else to_host(as_given(owner, self._name))

    def __set__(self, owner: object, value: Any) -> None:
        vars(owner)[self._name] = value


class HostDict(dict[str, Any]):
    """Makes values that are `Result`s read as host arrays, each when it is asked for."""

    def __getitem__(self, key: str) -> Any:
        return to_host(super().__getitem__(key))

    def __iter__(self) -> Iterator[str]:
        # Without an iterator of its own, a copy would take the values as they are stored.
        return super().__iter__()

    get, items, values = Mapping.get, Mapping.items, Mapping.values  # type: ignore[assignment]


def to_host(array: Any) -> Any:
    return array.host if isinstance(array, OnDevice | Result) else array
