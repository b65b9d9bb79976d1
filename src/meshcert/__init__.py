"""Prove the elements of a finite-element mesh valid or invalid."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meshcert.check import check
    from meshcert.client import Client, ServerError
    from meshcert.curving import curve, triangulate
    from meshcert.errors import (
        BackendError,
        ElementTypeError,
        FormatError,
        MeshcertError,
        MeshError,
        OptionError,
    )
    from meshcert.formats import LimitError, Limits, WriteWarning, read, write
    from meshcert.locate import Locations, interpolate, locate
    from meshcert.mesh import Block, Mesh, Note
    from meshcert.proof.status import Status
    from meshcert.repair import RepairResult, repair
    from meshcert.report import BlockReport, Defect, Report

__version__ = "0.1.0"

__all__ = [
    "BackendError",
    "Block",
    "BlockReport",
    "Client",
    "Defect",
    "ElementTypeError",
    "FormatError",
    "LimitError",
    "Limits",
    "Locations",
    "Mesh",
    "MeshError",
    "MeshcertError",
    "Note",
    "OptionError",
    "RepairResult",
    "Report",
    "ServerError",
    "Status",
    "WriteWarning",
    "check",
    "curve",
    "interpolate",
    "locate",
    "read",
    "repair",
    "triangulate",
    "write",
]

_NAMES_BY_MODULE = {
    "check": ("check",),
    "client": ("Client", "ServerError"),
    "curving": ("curve", "triangulate"),
    "errors": (
        "BackendError",
        "ElementTypeError",
        "FormatError",
        "MeshcertError",
        "MeshError",
        "OptionError",
    ),
    "formats": ("LimitError", "Limits", "WriteWarning", "read", "write"),
    "locate": ("Locations", "interpolate", "locate"),
    "mesh": ("Block", "Mesh", "Note"),
    "repair": ("RepairResult", "repair"),
    "report": ("BlockReport", "Defect", "Report"),
    "proof.status": ("Status",),
}


class _Package(ModuleType):
    """Imports each name on first use, so that a command loads only what it runs."""

    def __getattr__(self, name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                value = vars(self)[name] = getattr(import_module(f"meshcert.{module}"), name)
                return value
        if name.isidentifier() and not name.startswith("_") and find_spec(f"meshcert.{name}"):
            return import_module(f"meshcert.{name}")
        raise AttributeError(f"module 'meshcert' has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        # Importing the module check, locate or repair would hide the function of that name.
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*vars(self), *__all__})


sys.modules[__name__].__class__ = _Package
