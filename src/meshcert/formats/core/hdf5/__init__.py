"""HDF5 files, read by h5py in another process: the library is not safe on damaged files."""

from typing import NamedTuple

from meshcert.formats.core import isolated
from meshcert.formats.core.source import Source
from meshcert.formats.core.stored import Item

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Selection(NamedTuple):
    wanted: str = ""
    attributes: tuple[str, ...] = ()
    every_group: bool = False
    labels: tuple[str, ...] = ()
    outline: bool = False
    row: int | None = None


def holds(source: Source, name: bytes = b"") -> bool:
    """Whether this is an HDF5 file in which a name occurs."""
    # A user block of 512 bytes, or that doubled any number of times, may come first.
    starts = (0, *(512 << n for n in range(12)))
    signed = any(source.data[at : at + 8] == _SIGNATURE for at in starts)
    return signed and source.data.find(name, 0) >= 0


def tree(
    source: Source,
    wanted: str,
    attributes: tuple[str, ...] = (),
    *,
    every_group: bool = False,
    labels: tuple[str, ...] = (),
    outline: bool = False,
) -> Item:
    """The root group, with what matches the pattern `wanted` at every step of its "/a/b" path.

    every_group: look into groups whatever their names.
    labels: of the groups that the pattern leaves out, list all, and look into those whose first
        attribute is one of these. One that is missing counts as "".
    outline: with `every_group`, list the other datasets too, with their attributes alone, and the
        links, with their targets as the attribute "link". That of an external one is empty.
    """
    return _call(source, "", Selection(wanted, attributes, every_group, labels, outline))


def dataset(source: Source, path: str, row: int | None = None) -> Item:
    """row: the one index of the first axis to read, in place of all."""
    return _call(source, path, Selection(row=row))


def _call(source: Source, path: str, selection: Selection) -> Item:
    if not holds(source):
        raise source.error("expected an HDF5 file")
    failure = "the HDF5 data is damaged or cut short"
    item: Item = isolated.call(source, f"{__name__}.child", path, selection, failure=failure)
    return item
