"""What a device must get right before its measures are trusted."""

from collections.abc import Iterable

import numpy as np

from meshcert.backends.cuda.backend import CudaBackend
from meshcert.backends.numpy import NumpyBackend
from meshcert.device.gpu import Gpu
from meshcert.elements import ElementType, element_type
from meshcert.elements.catalogue import find_type
from meshcert.errors import BackendError
from meshcert.proof.batch import Batch, no_progress
from meshcert.proof.certify import certify
from meshcert.quality.catalogue import in_numpy
from meshcert.quality.compiled.cuda import measure_on_cuda
from meshcert.quality.compiled.plan import POINTWISE, Compiled
from meshcert.quality.compiled.source import SPECIALISED_TYPES
from meshcert.quality.pointwise import ABSOLUTE_GAP

# With their coordinates. These reach every module, shape and dimension.
TRIALS = (
    *((name, element_type(name).dimension) for name in SPECIALISED_TYPES),
    ("quad9", 2),
    ("line3", 3),
    ("tri6", 3),
    ("prism6", 3),
    ("pyramid5", 3),
    ("hex27", 3),
)
_NODES = 200
_passed: set[tuple[Gpu, ElementType, int]] = set()


def self_test(backend: CudaBackend, trials: Iterable[tuple[str, int]] = TRIALS) -> None:
    """Raise unless the current device agrees with NumPy on every measure of these types."""
    for name, coordinates in trials:
        _test_type(backend, element_type(name), coordinates)


def require_right(backend: CudaBackend, batch: Batch) -> None:
    """The self-test, before a device first measures a type. Higher orders differ only in tables."""
    if backend.trusted:
        return
    element = batch.element if batch.element.order <= 2 else find_type(batch.element.cell, 2)
    with backend.session(batch) as session:
        if (key := (session.gpu, element, batch.points.shape[1])) not in _passed:
            _test_type(backend, *key[1:])
            _passed.add(key)


def _test_type(backend: CudaBackend, element: ElementType, coordinates: int) -> None:
    count = max(_NODES // element.node_count, 2)
    # From straight elements to some that need a search, or are not valid.
    shake = np.linspace(0, 0.4, count)[:, None, None] / element.order**2 / element.dimension
    noise = np.random.default_rng(0).normal(size=(count, element.node_count, coordinates))
    straight = np.pad(element.reference_nodes, ((0, 0), (0, coordinates - element.dimension)))
    # A thin wedge, whose ige needs the bound for graded patches.
    wedge = straight.copy()
    wedge[:, 0] *= 0.1 * (0.002 + straight[:, element.dimension - 1])
    points = np.concatenate([*(straight + shake * noise), wedge])
    cells = np.arange(len(points)).reshape(-1, element.node_count)
    batch = Batch(element, points, cells, bounds=True, tolerance=1e-2)
    verdicts = certify(NumpyBackend(), batch)
    expected = in_numpy(Compiled.__members__, batch, verdicts, no_progress)
    found, left = measure_on_cuda(backend, batch, verdicts, ~Compiled(0), no_progress)
    for (name, measure), values in zip(Compiled.__members__.items(), found, strict=True):
        # Two searches may stop at different bounds.
        slack = ABSOLUTE_GAP if measure in POINTWISE else 1e-7
        if left.any() or not np.allclose(values, expected[name], 1e-7, slack, equal_nan=True):
            raise BackendError(f"{backend.device} failed the self-test on {name} of {element.name}")
