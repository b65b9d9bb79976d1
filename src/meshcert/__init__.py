"""Prove the elements of a finite-element mesh valid or invalid."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meshcert.check import check as check
    from meshcert.client import Client as Client, ServerError as ServerError
    from meshcert.curving import curve as curve, triangulate as triangulate
    from meshcert.errors import (
        BackendError as BackendError,
        ElementTypeError as ElementTypeError,
        FormatError as FormatError,
        MeshcertError as MeshcertError,
        MeshError as MeshError,
        OptionError as OptionError,
    )
    from meshcert.formats import (
        LimitError as LimitError,
        Limits as Limits,
        WriteWarning as WriteWarning,
        as_mesh as as_mesh,
        read as read,
        write as write,
    )
    from meshcert.locate import Locations as Locations, interpolate as interpolate, locate as locate
    from meshcert.mesh import Block as Block, Mesh as Mesh, Note as Note
    from meshcert.motion import SafeStep as SafeStep, safe_step as safe_step
    from meshcert.proof.status import Status as Status
    from meshcert.repair import RepairResult as RepairResult, repair as repair
    from meshcert.report import BlockReport as BlockReport, Defect as Defect, Report as Report

__version__ = "0.2.0"

_NAMES_BY_MODULE = {
    "check": "check",
    "client": "Client ServerError",
    "curving": "curve triangulate",
    "errors": "BackendError ElementTypeError FormatError MeshcertError MeshError OptionError",
    "formats": "LimitError Limits WriteWarning as_mesh read write",
    "locate": "Locations interpolate locate",
    "mesh": "Block Mesh Note",
    "motion": "SafeStep safe_step",
    "proof.status": "Status",
    "repair": "RepairResult repair",
    "report": "BlockReport Defect Report",
}
_MODULES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}
__all__ = sorted(_MODULES)


class _Package(ModuleType):
    """Imports each name on first use, so that a command loads only what it runs."""

    def __getattr__(self, name: str) -> object:
        if name in _MODULES:
            value = vars(self)[name] = getattr(import_module(f"meshcert.{_MODULES[name]}"), name)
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
