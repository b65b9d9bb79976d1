"""Reports as files that other programs open."""

import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from meshcert.errors import OptionError
from meshcert.formats.core.atomic import replacing
from meshcert.report import Report

__all__ = ["write_report"]

Exporter = Callable[[BinaryIO, Report, bool], None]


def _from_module(name: str) -> Exporter:
    """The `write` of a module, which is imported on first use."""

    def write(stream: BinaryIO, report: Report, only_invalid: bool) -> None:
        import_module(f"{__name__}.{name}").write(stream, report, only_invalid)

    return write


# By suffix: `(stream, report, only_invalid)`. Each writes forwards only, a piece at a time.
FORMATS: dict[str, Exporter] = {
    f".{name}": _from_module(name) for name in ("json", "csv", "vtu", "msh", "inp", "npz", "html")
}


def require_writable(path: str | os.PathLike[str]) -> None:
    """Raise unless the suffix names a format for reports."""
    if Path(path).suffix.lower() not in FORMATS:
        raise OptionError(f"cannot write {path}: its name must end in {', '.join(FORMATS)}")


def write_report(
    path: str | os.PathLike[str], report: Report, *, only_invalid: bool = False, name: str = ""
) -> None:
    """Write the results in the format of the suffix. A failure leaves the old file.

    `only_invalid` keeps the elements that are not proven valid, undetermined ones included.
    `name` is what a web page calls the mesh.
    """
    require_writable(path)
    suffix = Path(path).suffix.lower()
    with replacing(path) as stream:
        if suffix == ".html":
            from meshcert.export import html

            html.write(stream, report, only_invalid, name)
        else:
            FORMATS[suffix](stream, report, only_invalid)
