"""Arrays that a caller holds on a GPU, and may change between two calls."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from math import prod
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from meshcert.errors import MeshError

# DLPack's kDLCUDA and kDLCUDAManaged.
_CUDA_MEMORY = (2, 13)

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
        self._source, self._dtype, self._what = source, dtype, what
        self.shape: tuple[int, ...] = self._view().shape
        self.ndim, self.size = len(self.shape), prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: NDArray[np.int64]) -> NDArray[Any]:
        import cupy

        array = self.array
        with array.device:
            found: NDArray[Any] = array[cupy.asarray(rows)].get()
        return found

    @property
    def device(self) -> int:
        return int(self._source.__dlpack_device__()[1])

    @property
    def array(self) -> Any:
        """As a contiguous CuPy array, with all that its producer had begun to write."""
        return _for_this_call(self._converted)

    @property
    def host(self) -> NDArray[Any]:
        """A read-only copy: a change to it would be lost."""
        return _for_this_call(self._fetched)

    def _view(self) -> Any:
        import cupy

        with cupy.cuda.Device(self.device):
            # The producer makes the current stream wait for its own.
            view = cupy.from_dlpack(self._source)
        if view.dtype.kind not in np.dtype(self._dtype).kind.replace("i", "iu"):
            raise MeshError(
                f"{self._what} on a GPU must be like {np.dtype(self._dtype)}, not {view.dtype}"
            )
        return view

    def _converted(self) -> Any:
        import cupy

        view = self._view()
        if view.shape != self.shape:
            raise MeshError(f"{self._what} had shape {self.shape}, and now have {view.shape}")
        with view.device:
            array = cupy.ascontiguousarray(view, self._dtype)
            cupy.cuda.get_current_stream().synchronize()
        return array

    def _fetched(self) -> NDArray[Any]:
        copy: NDArray[Any] = self.array.get()
        copy.flags.writeable = False
        return copy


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
    """An array of a `Mesh` or `Block` where it lies: a NumPy array, or an `OnDevice`."""
    return vars(owner)[name]


class HostView:
    """Makes an attribute that holds an `OnDevice` read as a host copy."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, owner: object, kind: type | None = None) -> Any:
        return self if owner is None else to_host(as_given(owner, self._name))

    def __set__(self, owner: object, value: Any) -> None:
        vars(owner)[self._name] = value


def to_host(array: Any) -> Any:
    return array.host if isinstance(array, OnDevice) else array
