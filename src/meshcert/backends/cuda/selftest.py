"""What a device must get right before it is trusted."""

import numpy as np

from meshcert.backends.numpy import NumpyBackend
from meshcert.elements import element_type
from meshcert.errors import BackendError
from meshcert.proof.batch import Backend, Batch, no_progress

# A type for each kind of first pass, and how far its nodes are shaken: about half become invalid.
_TRIALS = (("tri6", 0.12), ("hex8", 0.25), ("hex27", 0.045))
_ELEMENTS = 48


def self_test(backend: Backend) -> None:
    """Raise unless `backend` agrees with NumPy on verdicts and intervals."""
    random = np.random.default_rng(0)
    for name, shake in _TRIALS:
        element = element_type(name)
        nodes = random.normal(
            element.reference_nodes, shake, (_ELEMENTS, *element.reference_nodes.shape)
        )
        cells = np.arange(_ELEMENTS * element.node_count).reshape(_ELEMENTS, -1)
        batch = Batch(element, nodes.reshape(cells.size, -1), cells, bounds=True, tolerance=1e-2)
        found, expected = backend.run(batch, no_progress), NumpyBackend().run(batch, no_progress)
        overlap = all(
            ((a[:, 0] <= b[:, 1]) & (b[:, 0] <= a[:, 1])).all()
            for a, b in zip(found.arrays[1:3], expected.arrays[1:3], strict=True)
        )
        if not (overlap and np.array_equal(found.status, expected.status)):
            raise BackendError(f"{backend.device} failed the self-test on {name} elements")
