"""The nodes of a CGNS file, whichever its container, with their links followed."""

from dataclasses import dataclass, field
from functools import cached_property

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.cgns import adf
from meshcert.formats.core import hdf5
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.source import Source
from meshcert.formats.core.stored import Item, padded_name
from meshcert.formats.core.text import quote

# What bears on the mesh; solutions are never loaded. A link has no label.
_LABELS = (
    "", "CGNSLibraryVersion_t", "CGNSBase_t", "Zone_t", "ZoneType_t", "GridCoordinates_t",
    "Elements_t", "DataArray_t", "DataConversion_t", "Rind_t", "IndexRange_t", "IndexArray_t",
    "ZoneBC_t", "BC_t", "ZoneSubRegion_t", "GridLocation_t", "Family_t", "FamilyName_t",
    "AdditionalFamilyName_t", "ElementInterpolation_t", "Axisymmetry_t",
)  # fmt: skip
_DATASETS = r"(?!.*/Parent(Data|Elements(Position)?)/ data).*/ (data|file|path)"
_MOST_LINKS = 16


@dataclass
class _File:
    source: Source
    linked: "dict[str, _File | FormatError]" = field(default_factory=dict)

    @cached_property
    def root(self) -> Item:
        if adf.recognises(self.source):
            return adf.tree(self.source, _LABELS)
        if not hdf5.holds(self.source):
            raise self.source.error("expected an HDF5 or an ADF file")
        return hdf5.tree(self.source, _DATASETS, ("label",), labels=_LABELS)

    def open(self, name: str) -> "_File":
        if name not in self.linked:
            try:
                self.linked[name] = _File(self.source.open(name))
            except FormatError as error:
                self.linked[name] = error
        if isinstance(found := self.linked[name], FormatError):
            raise found
        return found


@dataclass
class Node:
    """name: that by which it was reached.

    shared: it may be reached again, as through a link, so its data counts as a copy.
    """

    file: _File
    item: Item
    name: str = ""
    shared: bool = False

    @classmethod
    def root(cls, source: Source) -> "Node":
        file = _File(source)
        return cls(file, file.root)

    @property
    def label(self) -> str:
        return str(self.item.attributes.get("label", ""))

    @property
    def broken_links(self) -> dict[str, FormatError]:
        """The children that cannot be reached. Often they are solutions, kept in other files."""
        return {name: one for name, one in self._children.items() if isinstance(one, FormatError)}

    def all(self, *labels: str) -> "list[Node]":
        nodes = (one for one in self._children.values() if isinstance(one, Node))
        return [node for node in nodes if node.label in labels]

    def find(self, name: str) -> "Node | None":
        if isinstance(found := self._children.get(name), FormatError):
            raise found
        return found

    def child(self, name: str) -> "Node":
        if (found := self.find(name)) is None:
            raise self.error(f"the node {quote(name)}")
        return found

    def integers(self, size: int | None = None) -> Ints:
        return self._data().integers(self.file.source, size)

    def reals(self, size: int | None = None) -> Floats:
        return self._data().reals(self.file.source, size)

    def text(self, dataset: str = " data") -> str:
        return padded_name(self._data(dataset).array(self.file.source, "Siu").tobytes())

    def error(self, what: str) -> FormatError:
        return self.file.source.error(f"expected {what} in {quote(self.item.path)}")

    def _data(self, dataset: str = " data") -> Item:
        if (data := self.item.members.get(dataset)) is None:
            raise self.error("data")
        if self.shared and data.values is not None:
            self.file.source.expand(data.values.nbytes)
        return data

    @cached_property
    def _children(self) -> "dict[str, Node | FormatError]":
        if self.shared:
            # Links to a parent can make a small file a vast tree.
            self.file.source.expand(4096 * len(self.item.members))
        children: dict[str, Node | FormatError] = {}
        for name, item in self.item.members.items():
            try:
                target = Node(self.file, item)._target()
                shared = self.shared or target.item is not item
                children[name] = Node(target.file, target.item, name, shared)
            except LimitError:
                raise
            except FormatError as error:
                children[name] = error
        return children

    def _target(self) -> "Node":
        """The node itself, or that at the end of its links."""
        node, steps, followed = self, list[str](), 0
        while " path" in node.item.members or steps:
            if " path" in node.item.members:
                if (followed := followed + 1) > _MOST_LINKS:
                    raise self.error(f"at most {_MOST_LINKS} links in a row")
                name = node.text(" file") if " file" in node.item.members else ""
                file = node.file.open(name) if name else node.file
                steps += filter(None, reversed(node.text(" path").split("/")))
                node = Node(file, file.root)
            elif (step := steps.pop()) in node.item.members:
                node = Node(node.file, node.item.members[step])
            else:
                raise self.error(f"a link to a node of the mesh, not to {quote(step)},")
        return node
