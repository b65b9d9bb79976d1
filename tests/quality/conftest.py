from functools import partial

import pytest

from support.measured import measured


@pytest.fixture
def measure(backend):
    """`measured`, on each back end."""
    return partial(measured, backend=backend)
