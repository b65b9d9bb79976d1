"""The optional extension that matches facets and sieves the skin. It only saves time."""

from importlib import import_module
from types import ModuleType

extension: ModuleType | None
try:
    extension = import_module("meshcert._match")
except ImportError:
    extension = None
