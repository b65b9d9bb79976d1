"""Output files, and JSON on standard output."""

import json
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from meshcert.cli.terminal import warn
from meshcert.errors import OptionError
from meshcert.formats.writing import WriteWarning
from meshcert.report.json import dumps


def require_free(output: Path, inputs: Iterable[str]) -> None:
    """Refuse, before any work, an output that would replace an input or has nowhere to go."""
    if output.exists():
        if any(os.path.exists(name) and output.samefile(name) for name in inputs):
            raise OptionError(f"cannot write {output}: it is an input")
        if not output.is_file():
            raise OptionError(f"cannot write {output}: it is not a regular file")
    elif not output.resolve().parent.is_dir():
        raise OptionError(f"cannot write {output}: its folder does not exist")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show what a writer had to change as lines on standard error, once the file is written."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WriteWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        warn(f"warning: {message}")


def json_line(name: str, document: Mapping[str, object]) -> str:
    """The document with its file's name, on one line of printable ASCII."""
    return ascii_line(dumps({"file": as_text(name), **document}).decode())


def ascii_line(text: str) -> str:
    """JSON text as a line of printable ASCII, whatever its strings hold."""
    if not text.isascii() or "\x7f" in text:
        text = re.sub(r"[^ -~]", lambda found: json.dumps(found[0])[1:-1], text)
    return text + "\n"


def as_text(name: str) -> str:
    """A file's name, with any bytes that are not UTF-8 spelled out."""
    return name.encode(errors="backslashreplace").decode()
