"""Reports as files that other programs open."""

import os
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from meshcert.device import one_call
from meshcert.errors import OptionError
from meshcert.formats.core.atomic import replacing
from meshcert.report import Report

__all__ = ["write_report"]

# Each has a module here, imported on first use, whose `write` goes forwards only, piece by piece.
FORMATS = (".json", ".csv", ".vtu", ".msh", ".inp", ".npz", ".html")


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
    with replacing(path) as stream:
        write_stream(stream, report, Path(path).suffix.lower(), only_invalid, name)


@one_call
def write_stream(
    stream: BinaryIO, report: Report, suffix: str, only_invalid: bool = False, name: str = ""
) -> None:
    title = {"name": name} if suffix == ".html" else {}
    import_module(__name__ + suffix).write(stream, report, only_invalid, **title)
