"""Arrays that lie on a GPU, and the GPU itself. CuPy is imported only when one is met."""

from meshcert.device.arrays import (
    HostDict,
    HostView,
    OnDevice,
    Result,
    as_given,
    on_device,
    one_call,
    to_host,
)

__all__ = [
    "HostDict",
    "HostView",
    "OnDevice",
    "Result",
    "as_given",
    "on_device",
    "one_call",
    "to_host",
]
