"""Finish what a back end left: rescale extreme elements, and decide the rest exactly."""

from dataclasses import replace

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.errors import BackendError, MeshError
from meshcert.proof.batch import UNSETTLED, Advance, Backend, Batch, Verdicts, no_progress
from meshcert.proof.float_mode import default_float_mode, is_default_mode

# Elements whose size is within 2 ** this of 1 are well inside the range of the kernels.
_ORDINARY_EXPONENT = 60
_ELEMENTS_AT_ONCE = 4096


@default_float_mode()
def certify(backend: Backend, batch: Batch, advance: Advance = no_progress) -> Verdicts:
    """Verdicts of which none is UNSETTLED."""

    def advance_in_mode(count: int) -> None:
        advance(count)
        # The caller's code has run, and may have loaded a library that changes the mode.
        if not is_default_mode():
            raise BackendError("the progress function changed the floating-point mode")

    verdicts = backend.run(batch, advance_in_mode)
    if verdicts.status.max(initial=0) == UNSETTLED:
        rows = np.flatnonzero(verdicts.status == UNSETTLED)
        settled = Verdicts.allocate(len(rows), batch.bounds)
        for start in range(0, len(rows), _ELEMENTS_AT_ONCE):
            part = np.arange(start, min(start + _ELEMENTS_AT_ONCE, len(rows)))
            nodes = batch.points[batch.cells[rows[part]]]
            settled.overwrite(part, _decide(backend, batch, nodes, advance_in_mode))
        verdicts.overwrite(rows, settled)
    return verdicts


def _decide(backend: Backend, batch: Batch, nodes: Floats, advance: Advance) -> Verdicts:
    from meshcert.proof.exact import exact_verdicts

    if not np.isfinite(nodes).all():
        raise MeshError("a point has a coordinate that is not finite")
    verdicts = Verdicts.allocate(len(nodes), batch.bounds)
    exponents = np.frexp(np.ptp(nodes / 2, axis=1).max(axis=1))[1].astype(np.int64)
    with np.errstate(over="ignore", under="ignore"):
        scaled = np.ldexp(nodes, -exponents[:, None, None])
        lossless = (np.ldexp(scaled, exponents[:, None, None]) == nodes).all(axis=(1, 2))
    extreme = np.flatnonzero(lossless & (np.abs(exponents) > _ORDINARY_EXPONENT))
    if len(extreme):
        points = scaled[extreme].reshape(-1, nodes.shape[2])
        cells = np.arange(len(points)).reshape(len(extreme), -1)
        again = backend.run(replace(batch, points=points, cells=cells, uploads={}), no_progress)
        _scale_back(again, exponents[extreme] * batch.element.dimension)
        verdicts.overwrite(extreme, again)
    rows = np.flatnonzero(verdicts.status == UNSETTLED)
    verdicts.overwrite(rows, exact_verdicts(batch, nodes[rows], advance))
    return verdicts


def _scale_back(verdicts: Verdicts, exponents: Ints) -> None:
    findings = verdicts.findings
    with np.errstate(over="ignore", under="ignore"):
        findings["jacobian"] = np.ldexp(findings["jacobian"], exponents[findings["row"]])
        for ends in (verdicts.j_min, verdicts.j_max):
            if ends is not None:
                scaled = np.ldexp(ends, exponents[:, None])
                # Overflow or underflow may have moved an end inwards.
                inwards = (np.ldexp(scaled, -exponents[:, None]) - ends) * [1, -1] > 0
                ends[:] = np.where(inwards, np.nextafter(scaled, [-np.inf, np.inf]), scaled)
