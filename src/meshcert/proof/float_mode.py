"""The floating-point mode that the proof assumes: rounding to nearest, with subnormal numbers.

Any library in the process can change a thread's mode, and a new thread inherits it.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from meshcert.arrays import Floats
from meshcert.errors import BackendError

# From their bits, since parsing or folding a constant would itself depend on the mode.
_LEAST, _ONE, _QUARTER_ULP = struct.unpack("3d", struct.pack("3Q", 1, 1023 << 52, 969 << 52))


def is_default_mode() -> bool:
    """Whether this thread keeps subnormal operands and results, and rounds to nearest."""
    keeps_subnormals = _LEAST + _LEAST > 0
    to_nearest = _ONE + _QUARTER_ULP == _ONE < _ONE + 3 * _QUARTER_ULP
    return bool(keeps_subnormals and to_nearest)


@contextmanager
def default_float_mode() -> Iterator[None]:
    """Put this thread in the default mode, and back in its own afterwards. Also a decorator."""
    if is_default_mode():
        yield
        return
    refusal = (
        "another library has made this thread flush tiny numbers to zero or round in one "
        "direction, so nothing can be proven"
    )
    try:
        from meshcert import _cpu
    except ImportError:
        raise BackendError(
            f"{refusal}; install meshcert with its extension, which can undo that, or check in "
            "another process"
        ) from None
    own = _cpu.reset_float_mode()
    try:
        if not is_default_mode():
            raise BackendError(f"{refusal}; check in another process")
        yield
    finally:
        _cpu.restore_float_mode(own)


def matrix_product(matrix: Floats, values: Floats) -> Floats:
    """Over the last axis of `matrix` and the first of `values`, on this thread.

    BLAS would share the work among its own threads, whose mode cannot be set.
    """
    rows = matrix.reshape(-1, len(values))
    product: Floats = np.einsum("ij,j...->i...", rows, np.ascontiguousarray(values))
    return product.reshape(matrix.shape[:-1] + values.shape[1:])
