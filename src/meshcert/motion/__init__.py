"""Meshes that move: how far the nodes may go along a displacement. docs/step.md has the method."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meshcert.motion.displacement import displacement_between as displacement_between
    from meshcert.motion.options import StepOptions as StepOptions
    from meshcert.motion.result import SafeStep as SafeStep
    from meshcert.motion.run import run_step as run_step, safe_step as safe_step

_MODULES = {
    "SafeStep": "result",
    "StepOptions": "options",
    "displacement_between": "displacement",
    "run_step": "run",
    "safe_step": "run",
}


def __getattr__(name: str) -> object:
    """Names load on first use: the build imports `source`, and has no library but NumPy."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value
