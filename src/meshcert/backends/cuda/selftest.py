"""What a device must get right about a type before it is trusted with one."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshcert.arrays import Floats
from meshcert.backends import host_backend
from meshcert.backends.cuda.launcher import prove
from meshcert.backends.cuda.session import Session
from meshcert.device import OnDevice
from meshcert.elements import ElementType, element_type
from meshcert.errors import BackendError
from meshcert.proof.batch import UNSETTLED, Batch, Verdicts, no_progress
from meshcert.proof.status import Status
from meshcert.proof.unroll import UNROLLED_TYPES

# Types, with their coordinates, that between them reach every module; and a line, a surface, and
# work that does not fit in shared memory.
TRIALS = {name: element_type(name).dimension for name in UNROLLED_TYPES} | {
    "tri10": 2,
    "line3": 3,
    "quad16": 3,
    "tet20": 3,
    "hex27": 3,
    "prism40": 3,
    "prism75": 3,
    "hex216": 3,
}
_TOLERANCE = 1e-2
_SHAKES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 1.2)


def self_test(session: Session, element: ElementType, coordinates: int) -> None:
    """Raise unless the device agrees with the CPU, with and without bounds.

    The arrays come from the host; and then lie on the device, as strided singles and 64-bit cells.
    """
    nodes = trial_elements(element, coordinates)
    points = nodes.reshape(-1, coordinates)
    cells = np.arange(len(points)).reshape(len(nodes), -1)
    bounded = Batch(element, points, cells, True, _TOLERANCE, threads=1)
    # In another order, so that no answer can be left over from the first trial.
    plain = replace(bounded, cells=cells[::-1].copy(), bounds=False)
    resident: dict[str, Any] = {
        "points": OnDevice(session.upload(points.T.astype(np.float32)).T, np.float64, "the points"),
        "cells": OnDevice(session.upload(plain.cells), np.int64, "the cells"),
    }
    for batch, trial in ((bounded, bounded), (plain, replace(plain, **resident))):
        if not _agree(prove(session, trial, no_progress), host_backend().run(batch, no_progress)):
            raise BackendError(
                f"{session.gpu.name} failed the self-test on {element.name} elements"
            )


def trial_elements(element: ElementType, coordinates: int) -> Floats:
    """Work for every pass: straight, mirrored, bent more and more, collapsed, and a single point.

    Singles hold every coordinate exactly.
    """
    straight = np.pad(element.lattice, ((0, 0), (0, coordinates - element.dimension))) * 1.0
    random = np.random.default_rng(0)
    bent = [random.normal(straight, shake / element.order**1.5) for shake in _SHAKES]
    collapsed = straight.copy()
    collapsed[:, 0] *= straight[:, element.dimension - 1]
    mirrored = straight * [-1, 1, 1][:coordinates]
    return np.array([straight, mirrored, *bent, collapsed, 0 * straight], np.float32).astype(float)


def _agree(found: Verdicts, expected: Verdicts) -> bool:
    settled = (found.status != UNSETTLED) & (expected.status != UNSETTLED)
    # Whether doubles decide an element whose J touches zero may depend on how products are fused.
    touching = np.isin(expected.status, (Status.degenerate, UNSETTLED))
    same = (found.status == expected.status) | (touching & ~settled)
    named = np.array_equal(found.findings["row"], np.flatnonzero(found.status))
    overlap = all(
        ((ours[:, 0] <= theirs[:, 1]) & (theirs[:, 0] <= ours[:, 1]))[settled].all()
        for ours, theirs in zip(found.arrays[1:3], expected.arrays[1:3], strict=True)
    )
    if found.ratio is not None and expected.ratio is not None:
        overlap &= np.allclose(found.ratio[settled], expected.ratio[settled], 0, 4 * _TOLERANCE)
    return bool(same.all() and named and overlap)
