"""Binary Medit files: sections that each give their code and the position of the next."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.elements import element_type
from meshcert.formats.core.cursors import BinaryCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name
from meshcert.formats.medit.contents import UNREAD, VERTEX_LISTS, VERTICES, Contents, Section
from meshcert.formats.medit.keywords import KEYWORDS, ordering_table

_DIMENSION, _POLYGONS, _END, _BEZIER, _PRECISION, _NAMES = 3, 47, 54, 125, 155, 199
_ELEMENTS = {keyword.code: keyword for keyword in KEYWORDS.values()}
_ORDERINGS = {keyword.ordering_code: keyword for keyword in KEYWORDS.values()}
_NAME_BYTES = 256


def byte_order(source: Source) -> str | None:
    """The byte order, if the file starts as a binary one: 1, a version, and the code 3."""
    for order in "<>":
        starts = [np.array([1, version, 3], f"{order}i4").tobytes() for version in (1, 2, 3, 4)]
        if source.data[:12] in starts:
            return order
    return None


def read(source: Source, order: str) -> Contents:
    return _Reader(source, order).read()


class _Reader:
    def __init__(self, source: Source, order: str) -> None:
        self.cursor = BinaryCursor(source, 4, order)
        self.contents = Contents(source)
        version = self.cursor.integer("i4", "the version")
        self.real = "f4" if version == 1 else "f8"
        self.integer = "i8" if version == 4 else "i4"
        self.address = "i8" if version >= 3 else "u4"
        self.dimension = 0

    def read(self) -> Contents:
        sections = self._sections()
        # The size of reals may be stated after the vertices.
        sections.sort(key=lambda section: section[0] not in (_DIMENSION, _PRECISION))
        for code, start, stop in sections:
            self.cursor.position = start
            self._section(code, stop)
        return self.contents

    def _sections(self) -> list[tuple[int, int, int]]:
        """Each section's code, and where its content starts and stops."""
        cursor, size = self.cursor, len(self.cursor.data)
        sections = []
        while (code := cursor.integer("i4", "a keyword's code, or End")) != _END:
            following = cursor.integer(self.address, "the position of the next keyword")
            if following and not cursor.position <= following <= size:
                raise cursor.error(
                    f"expected the next keyword further on in the file's {size:,} bytes, not at "
                    f"byte {following:,}; is the file cut short?"
                )
            sections.append((code, cursor.position, following or size))
            if not following:
                break
            cursor.position = following
        return sections

    def _section(self, code: int, stop: int) -> None:
        cursor, contents = self.cursor, self.contents
        if code == _DIMENSION:
            self.dimension = cursor.integer("i4", "the dimension")
            if self.dimension not in (2, 3):
                raise cursor.error(f"expected dimension 2 or 3, found {self.dimension}")
        elif code == _PRECISION:
            self.real = "f4" if cursor.integer(self.integer, "the size of reals") == 32 else "f8"
        elif code == _BEZIER:
            contents.bezier = bool(cursor.integer(self.integer, "the Bézier flag"))
        elif code == VERTICES:
            layout = [("point", self.real, (self.dimension,)), ("reference", self.integer)]
            rows = self._rows(layout, "Vertices", stop)
            with np.errstate(invalid="ignore"):
                contents.add_vertices(rows["point"].astype(np.float64), rows["reference"])
        elif code in VERTEX_LISTS:
            ids = self._integers(1, VERTEX_LISTS[code], stop)[:, 0].astype(np.int64)
            contents.builder.add_node_group(VERTEX_LISTS[code], ids)
        elif keyword := _ELEMENTS.get(code):
            rows = self._integers(element_type(keyword.type).node_count + 1, keyword.name, stop)
            contents.sections.append(Section(keyword.type, rows[:, :-1], rows[:, -1]))
        elif keyword := _ORDERINGS.get(code):
            width = ordering_table(keyword.type).shape[1]
            contents.orderings[keyword.type] = self._integers(width, keyword.ordering_name, stop)
        elif code == _NAMES:
            layout = [("key", self.integer, (2,)), ("name", f"S{_NAME_BYTES}")]
            for key, name in self._rows(layout, "ReferenceStrings", stop).tolist():
                contents.names[key[0], key[1]] = decode_name(name.partition(b"\0")[0]).strip()
        elif code in UNREAD:
            name, dimension = UNREAD[code]
            count = 1 if code == _POLYGONS else cursor.integer(self.integer, f"a count of {name}")
            if not 0 <= count <= stop - cursor.position:
                raise cursor.error(f"expected the number of {name}, found {count}")
            contents.builder.add_unread(name, count, dimension)

    def _integers(self, width: int, name: str, stop: int) -> NDArray[Any]:
        return self._rows([("row", self.integer, (width,))], name, stop)["row"]

    def _rows(self, layout: Any, name: str, stop: int) -> NDArray[Any]:
        count = self.cursor.integer(self.integer, f"the number of {name}")
        rows = self.cursor.view(layout, count, name)
        # The last section may be followed by an End that it does not point to.
        slack = 12 if stop == len(self.cursor.data) else 0
        if not 0 <= stop - self.cursor.position <= slack:
            raise self.cursor.error(f"expected the {count:,} {name} to end at byte {stop:,}")
        return rows
