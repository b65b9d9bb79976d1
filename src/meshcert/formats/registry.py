"""The formats, and how a file's is found."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Protocol, cast

from meshcert.errors import MeshError, OptionError
from meshcert.formats.core.source import Source
from meshcert.mesh import Mesh


class Reader(Protocol):
    """A format's module. Detection imports it, so it must import heavy libraries late."""

    def recognises(self, source: Source) -> bool:
        """Whether the content is of this format. Cheap, and never raises."""

    def read(self, source: Source) -> Mesh: ...


@dataclass(frozen=True)
class Format:
    """A file that is written or patched gets the first of the suffixes.

    written: its folder has a module `writer` with `write(stream, mesh)`.
    patched: its folder has a module `patcher` with `patched(source, mesh, standalone)`.
    """

    name: str
    suffixes: tuple[str, ...]
    module: str
    written: bool = False
    patched: bool = False

    @property
    def reader(self) -> Reader:
        return cast(Reader, import_module(f"meshcert.formats.{self.module}"))

    def read(self, source: Source) -> Mesh:
        try:
            mesh = self.reader.read(source)
        except MeshError as error:
            raise source.error(str(error)) from error
        source.require_elements(sum(map(len, mesh.blocks)) + sum(u.count for u in mesh.unread))
        return mesh

    def beside(self, name: str) -> ModuleType:
        """Another module of the reader's folder."""
        return import_module(f"meshcert.formats.{self.module.partition('.')[0]}.{name}")


# Formats with a sure signature stand before those that are recognised by their keywords.
FORMATS = (
    Format("gmsh", (".msh", ".msh1", ".msh2", ".msh4"), "gmsh", written=True, patched=True),
    Format("vtk", (".vtk",), "vtk.legacy"),
    Format("vtm", (".vtm", ".vtmb", ".vtpc", ".vtpd"), "vtk.vtm"),
    Format("pvd", (".pvd",), "vtk.pvd"),
    Format("vtu", (".vtu", ".pvtu", ".vtp", ".pvtp", ".vts", ".pvts"), "vtk.vtu", written=True),
    Format("medit", (".mesh", ".meshb"), "medit", written=True),
    Format("mfem", (".mesh",), "mfem"),
    Format("su2", (".su2",), "su2"),
    Format("med", (".med", ".rmed", ".mmed"), "med"),
    Format("cgns", (".cgns", ".adf"), "cgns"),
    Format("vtkhdf", (".vtkhdf",), "vtk.hdf"),
    Format("hopr", (), "hopr"),
    Format("netgen", (".vol",), "netgen"),
    Format("hohqmesh", (".mesh",), "hohqmesh"),
    Format("exodus", (".e", ".exo", ".ex2", ".exii", ".g", ".gen"), "exodus"),
    Format("xdmf", (".xdmf", ".xmf", ".xdmf2", ".xdmf3", ".xmf2", ".xmf3"), "xdmf"),
    Format("frd", (".frd",), "frd"),
    Format("unv", (".unv", ".uff"), "unv"),
    Format("comsol", (".mphtxt",), "comsol"),
    Format("lsdyna", (".k", ".key", ".dyn", ".dynain"), "lsdyna"),
    Format("ansys", (".cdb",), "ansys"),
    Format("abaqus", (".inp",), "abaqus", written=True, patched=True),
    Format("nastran", (".bdf", ".nas", ".dat", ".blk", ".bulk", ".fem"), "nastran"),
    Format("meshio", (
        ".avs", ".dato", ".ele", ".f3grid", ".h5m", ".mdpa", ".node", ".obj", ".off", ".ply",
        ".post", ".stl", ".tec", ".ugrid",
    ), "meshio"),
)  # fmt: skip


def named(name: str) -> Format:
    for format in FORMATS:
        if format.name == name:
            return format
    raise OptionError(f"unknown format {name!r}; the formats are {known_names()}")


def known_names() -> str:
    return ", ".join(format.name for format in FORMATS)


def detect(source: Source) -> Format | None:
    """The format by content. The name breaks ties, and decides if no reader knows the content."""
    by_name = [format for format in FORMATS if source.suffix in format.suffixes]
    for format in by_name + [format for format in FORMATS if format not in by_name]:
        if format.reader.recognises(source):
            return format
    from meshcert.formats import refused

    if program := refused.name_of(source):
        return Format(program, (), "refused")
    return by_name[0] if by_name else None
