"""Hands each measure to the back end's kernels, or else to NumPy."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec

import numpy as np

from meshcert.arrays import Bytes, Floats
from meshcert.backends import host_backend, run_on
from meshcert.device import as_given
from meshcert.errors import OptionError
from meshcert.proof.batch import Advance, Backend, Batch, Verdicts
from meshcert.proof.float_mode import default_float_mode
from meshcert.quality.catalogue import MEASURES, in_numpy
from meshcert.quality.slices import selected


@default_float_mode()
def measure_block(
    names: Iterable[str],
    batch: Batch,
    verdicts: Verdicts,
    advance: Advance,
    backend: Backend | None = None,
) -> dict[str, Floats]:
    """Each named measure of each element; NaN where it is not defined for the type.

    `advance(0)` is called between steps, so that an exception from it can end the work.
    Without a back end, the host's fastest serves.
    """
    names = list(names)
    for name in names:
        if name not in MEASURES:
            raise OptionError(f"unknown measure {name!r}; choose from {', '.join(MEASURES)}")
        if MEASURES[name].needs_bounds and as_given(verdicts, "ratio") is None:
            raise OptionError(f"the measure {name} needs bounds")
    values = {}
    if names and len(batch.cells):
        values = _in_kernels(names, batch, verdicts, advance, backend or host_backend())
    values |= in_numpy([name for name in names if name not in values], batch, verdicts, advance)
    return {name: values[name] for name in names}


def _in_kernels(
    names: Sequence[str], batch: Batch, verdicts: Verdicts, advance: Advance, backend: Backend
) -> dict[str, Floats]:
    """Those that the kernels have, if the back end has the kernels."""
    from meshcert.backends.cpu import CpuBackend
    from meshcert.quality.compiled.cpu import measure_on_cpu
    from meshcert.quality.compiled.plan import Compiled

    wanted = Compiled(sum(bit for name, bit in Compiled.__members__.items() if name in names))

    def work(engine: Backend, batch: Batch) -> tuple[Floats, Bytes] | None:
        if engine.name == "cuda":
            from meshcert.backends.cuda.backend import CudaBackend
            from meshcert.quality.compiled.cuda import measure_on_cuda
            from meshcert.quality.compiled.selftest import require_right

            assert isinstance(engine, CudaBackend)
            require_right(engine, batch)
            return measure_on_cuda(engine, batch, verdicts, wanted, advance)
        # A cluster gives only verdicts.
        engine = engine if engine.name in ("cpu", "numpy") else host_backend()
        if isinstance(engine, CpuBackend) and find_spec("meshcert._quality"):
            return measure_on_cpu(engine, batch, verdicts, wanted, advance)
        return None

    if not wanted or (found := run_on(backend, batch, work)) is None:
        return {}
    values = {str(bit.name): own for bit, own in zip(wanted, found[0], strict=True)}
    if (left := found[1]).any():
        # Elements at the very ends of the range of doubles.
        for name, own in values.items():
            if len(rows := np.flatnonzero(left & int(Compiled[name]))):
                own[rows] = in_numpy([name], *selected(batch, verdicts, rows), advance)[name]
    return values
