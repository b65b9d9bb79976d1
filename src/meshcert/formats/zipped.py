"""The one mesh of a zip. Its members are read to see which of them include which."""

from dataclasses import dataclass

from meshcert.errors import FormatError
from meshcert.formats.core.archive import Archive
from meshcert.formats.core.builder import NoElementsError
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import printable, quote
from meshcert.formats.registry import Format, detect
from meshcert.mesh import Mesh, Note, Unread

# Meshes share these with a solver's input and output, so the name alone proves nothing.
_VAGUE_SUFFIXES = (".dat", ".dato", ".post", ".fem", ".inp", ".blk", ".e", ".g", ".gen", ".node")
# These have no reader, but hold meshes.
_FOREIGN_SUFFIXES = (".zip", ".neu")


@dataclass(frozen=True)
class Member:
    """includes: whether it refers to other files."""

    source: Source
    format: Format
    outcome: Mesh | FormatError
    includes: bool

    @property
    def is_mesh(self) -> bool:
        """Whether it is one, sound or not."""
        if isinstance(self.outcome, NoElementsError):
            return False
        return (
            isinstance(self.outcome, Mesh)
            or self.source.suffix not in _VAGUE_SUFFIXES
            or self.format.reader.recognises(self.source)
        )


def read_zip(source: Source, wanted: Format | None) -> tuple[Member, Mesh]:
    """The member that no other includes, and its mesh. Any further one is an error, or unread."""
    archive = Archive(source)
    roots, included = _roots(archive, wanted)
    if not roots:
        raise source.error("the zip holds no mesh file of a known format")
    meshes = [member for member in roots if member.is_mesh] or roots
    read = [member for member in meshes if isinstance(member.outcome, Mesh)]
    # A deck that fails stops short of its later includes, which then seem to stand alone.
    broken = [m for m in meshes if m.includes and isinstance(m.outcome, FormatError)]
    if len(read) > 1 and not broken:
        names = sorted(member.source.name for member in read)
        shown = ", ".join(map(quote, names[:5])) + ", ..." * (len(names) > 5)
        raise source.error(f"the zip holds {len(names)} separate meshes ({shown}); expected one")
    main = (broken or read or meshes)[0]
    if isinstance(mesh := main.outcome, FormatError):
        raise mesh
    others = {m.source.name: str(m.outcome) for m in meshes if m is not main}
    for name, member in archive.sources.items():
        if member.suffix in _FOREIGN_SUFFIXES and name not in included and not detect(member):
            others[member.name] = "its format is not supported"
    unread = [
        Unread(quote(name), 1, None, f"this further mesh of the zip is unread: {printable(why)}")
        for name, why in others.items()
    ]
    note = Note("zip-member", f"the mesh was read from {main.source.name} in the zip")
    return main, mesh.replace(unread=(*mesh.unread, *unread), notes=(*mesh.notes, note))


def _roots(archive: Archive, wanted: Format | None) -> tuple[list[Member], set[str]]:
    """The members of a known format that no other opens, and the names of those opened."""
    roots: dict[str, Member] = {}
    included: set[str] = set()
    # A file that includes others tends to be small, and spares them a reading of their own.
    for name, source in sorted(archive.sources.items(), key=lambda item: len(item[1].data)):
        format = None if name in included else detect(source)
        if format is None or wanted not in (None, format):
            continue
        source.format = format.name
        archive.taken.clear()
        references = source.budget.opened
        outcome: Mesh | FormatError
        try:
            outcome = format.read(source)
        except LimitError:
            raise
        except FormatError as error:
            outcome = error
        included |= archive.taken
        for other in archive.taken:
            roots.pop(other, None)
        includes = source.budget.opened > references and format.reader.recognises(source)
        roots[name] = Member(source, format, outcome, includes)
    return list(roots.values()), included
