"""The side of `hdf5` that runs in the child. Nothing here follows a link out of the file."""

import io
import math
import re
from typing import Any

import h5py
import numpy as np

from meshcert.formats.core.hdf5 import Selection
from meshcert.formats.core.isolated import Refusal, RemoteFile
from meshcert.formats.core.stored import Item, padded_name
from meshcert.formats.core.text import decode_name, quote

_SOFT_LINKS = 16
_DEPTH = 32
# Walking costs time for each object, not each byte, so objects earn time as unpacked bytes do.
# A file that seems to hold them more densely than it can has links that multiply them.
_OBJECT_COST, _OBJECTS_AT_ONCE, _LEAST_OBJECT_SIZE = 512, 1024, 128
_OUTSIDE = "which is never followed; copy the data into the file"


def run(file: RemoteFile, path: str, selection: Selection) -> Item:
    with h5py.File(io.BufferedReader(file), "r") as root:
        start = _resolve(root, root["/"], path.encode(), path)
        return _Walk(file, root, selection).item(start, path, 0)


def _resolve(root: Any, place: Any, path: bytes, shown: str) -> Any:
    """The object at a path, reached one link at a time so that the library follows none."""
    steps, followed = path.split(b"/"), 0
    while steps:
        step = steps.pop(0)
        if step in (b"", b"."):
            continue
        if not isinstance(place, h5py.Group) or not place.id.links.exists(step):
            raise Refusal(f"expected {quote(shown)}, which is missing")
        kind = place.id.links.get_info(step).type
        if kind == h5py.h5l.TYPE_HARD:
            place = place[step]
        elif kind != h5py.h5l.TYPE_SOFT:
            raise Refusal(f"{quote(shown)} is a link to another file, {_OUTSIDE}")
        elif (followed := followed + 1) > _SOFT_LINKS:
            raise Refusal(f"{quote(shown)} leads through more than {_SOFT_LINKS} soft links")
        else:
            target = place.id.links.get_val(step)
            place = root["/"] if target.startswith(b"/") else place
            steps[:0] = target.split(b"/")
    return place


class _Walk:
    def __init__(self, file: RemoteFile, root: Any, selection: Selection) -> None:
        self._file, self._root, self._selection = file, root, selection
        self._wanted = re.compile(selection.wanted, re.DOTALL)
        self._unclaimed, self._objects = file.size, 0

    def item(self, place: Any, path: str, depth: int, named: bool = True) -> Item:
        """named: whether the pattern asks for it."""
        if depth > _DEPTH:
            raise Refusal(f"{quote(path)} is nested more than {_DEPTH} groups deep")
        self._objects += 1
        possible = self._objects * _LEAST_OBJECT_SIZE < self._file.size
        if possible and not self._objects % _OBJECTS_AT_ONCE:
            self._file.expand(_OBJECT_COST * _OBJECTS_AT_ONCE)
        item = Item(path)
        for key in self._selection.attributes:
            if key in place.attrs and (value := _scalar(place.attrs[key])) is not None:
                item.attributes[key] = value
        if isinstance(place, h5py.Dataset) and named:
            self._load(place, item)
        elif isinstance(place, h5py.Group) and (named or self._enters(item)):
            for raw in list(place.id):
                name = decode_name(raw)
                if self._wanted.fullmatch(inner := f"{path}/{name}"):
                    member = _resolve(self._root, place, raw, inner)
                    item.members[name] = self.item(member, inner, depth + 1)
                elif (unnamed := self._unnamed(place, raw, inner, depth + 1)) is not None:
                    item.members[name] = unnamed
        return item

    def _unnamed(self, place: Any, name: bytes, path: str, depth: int) -> Item | None:
        """A member that the pattern does not ask for, if it is to be listed."""
        selection = self._selection
        if not (selection.every_group or selection.labels):
            return None
        kind = place.id.links.get_info(name).type
        if kind != h5py.h5l.TYPE_HARD:
            target = place.id.links.get_val(name) if kind == h5py.h5l.TYPE_SOFT else b""
            return Item(path, {"link": decode_name(target)}) if selection.outline else None
        listed = isinstance(member := place[name], h5py.Group) or selection.outline
        return self.item(member, path, depth, named=False) if listed else None

    def _enters(self, group: Item) -> bool:
        selection = self._selection
        if selection.labels:
            return group.attributes.get(selection.attributes[0], "") in selection.labels
        return selection.every_group

    def _load(self, dataset: Any, item: Item) -> None:
        layout = dataset.id.get_create_plist()
        # Before the shape is asked for: that of a virtual dataset may come from other files.
        if layout.get_layout() == h5py.h5d.VIRTUAL:
            raise Refusal(f"{quote(item.path)} is a virtual dataset, {_OUTSIDE}")
        if layout.get_external_count():
            raise Refusal(f"{quote(item.path)} has external storage, {_OUTSIDE}")
        if dataset.shape is None or dataset.dtype.base.kind not in "fiuS":
            item.problem = "holds neither numbers nor text of a fixed length"
            return
        item.shape = dataset.shape
        size = math.prod(item.shape) * dataset.dtype.itemsize
        stored = dataset.id.get_storage_size()
        # The library would make up what was never written from a fill value.
        complete = stored >= size
        if dataset.chunks:
            counts = [-(-n // chunk) for n, chunk in zip(item.shape, dataset.chunks, strict=True)]
            complete = dataset.id.get_num_chunks() >= math.prod(counts)
            size = math.prod(counts) * math.prod(dataset.chunks) * dataset.dtype.itemsize
        packed = layout.get_nfilters() > 0
        if not complete or (stored if packed else size) > self._file.size:
            item.problem = f"declares {size:,} bytes, which the file does not hold"
            return
        for index in range(layout.get_nfilters()):
            if not h5py.h5z.filter_avail(code := layout.get_filter(index)[0]):
                item.problem = f"needs HDF5 filter {code}; repack it with gzip or no compression"
                return
        row = self._selection.row
        if row is not None:
            if not item.shape or row >= item.shape[0]:
                item.problem = f"has no row {row}; is the file cut short?"
                return
            size //= counts[0] if dataset.chunks else item.shape[0]
        # Many links to one dataset are as large as that many copies.
        if packed or size > self._unclaimed:
            self._file.expand(size)
        else:
            self._unclaimed -= size
        item.values = np.asarray(dataset[() if row is None else row])


def _scalar(value: Any) -> int | str | None:
    array = np.asarray(value)
    value = array.item() if array.size == 1 else None
    if isinstance(value, bytes):
        return padded_name(value)
    return value if isinstance(value, (int, str)) else None
