"""The APDL commands that define a mesh. Those that compute one are not run, and are reported."""

import math
import re
from collections import defaultdict
from contextlib import suppress

import numpy as np

from meshcert.formats.ansys import blocks
from meshcert.formats.ansys.model import Model
from meshcert.formats.ansys.types import AnsysType
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, printable

_COMMAND_LINE = re.compile(rb"^[ \t]*+([A-Za-z/*_][^\n!]*+)[^\n]*+\n?", re.MULTILINE)
# The mark of a command in the form that CDWRITE gives it.
_CODED = re.compile(rb"R5\.\d|UNBL")
# Four letters name a command. These make, move or remove nodes or elements.
_NOT_RUN = re.compile(
    rb"[AVL]MES|VSWE|V(?:EXT|ROT|DRA|OFF)|[AVL]GEN|[NE]GEN|ENGE|[NE]SYM|ENSY|[AV]SYM|ARSY|NSCA"
    rb"|(?:AR|VL)SC|NMOD|FILL|MOVE$|TRAN|QUAD$|UPGE|UPCO|EMID|[NEAKL]REF|TIMP|VIMP|ETCH|TCHG|EEXT"
    rb"|[NE]REA|[NE]DEL|[AV]CLE|ENOR|EORI|NUMM|RESU|/CLE|\*USE"
)
_OPENS = (b"*DO", b"*DOW", b"*CRE")
_LARGEST = 2**53


class _Unknown(Exception):
    """A command's effect depends on something that is not computed."""


class Interpreter:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._parameters: dict[bytes, float] = {}
        self._current = {b"TYPE": 1, b"MAT": 1}
        self._cartesian = True
        # How many loops, conditions and macros enclose the command.
        self._depth = 0
        self._highest = 0
        self._is_empty = True
        # What single commands have defined since the last flush. An element is an id, a material
        # and nodes, and is kept by its type.
        self._nodes: dict[int, list[float]] = {}
        self._elements: dict[int, list[list[int]]] = defaultdict(list)
        self._latest: list[int] | None = None

    def run(self, source: Source) -> None:
        cursor = TextCursor(source)
        while line := _COMMAND_LINE.search(cursor.data, cursor.position):
            cursor.position = line.end()
            comment = line[1][:4].upper() in (b"/COM", b"C***", b"/TIT")
            for command in [] if comment else line[1].split(b"$"):
                name, *fields = (field.strip() for field in command.split(b","))
                if name.upper() == b"/EOF" and not self._depth:
                    return
                try:
                    self._obey(name.upper(), fields + [b""] * 16, cursor)
                except _Unknown:
                    why = "the command is not run, and may change the mesh; save that with CDWRITE"
                    shown = printable(decode_name(name.upper()), 20)
                    self._model.builder.add_unread(f"{shown} command", 1, None, why)

    def flush(self) -> None:
        if self._nodes:
            self._model.add_nodes(np.array(list(self._nodes)), np.array([*self._nodes.values()]))
        for type, rows in self._elements.items():
            table = np.array([(row + [0] * 22)[:22] for row in rows])
            self._model.add_elements(blocks.Elements(type, table[:, 0], table[:, 1], table[:, 2:]))
        self._nodes, self._elements, self._latest = {}, defaultdict(list), None

    def _obey(self, name: bytes, fields: list[bytes], cursor: TextCursor) -> None:
        short = name[:4]
        if b"=" in name:
            self._assign(*(part.strip() for part in name.split(b"=", 1)))
        elif short in (b"*SET", b"*GET"):
            self._assign(fields[0].upper(), fields[1] if short == b"*SET" else b"?")
        elif short in _OPENS or (short == b"*IF" and b"THEN" in map(bytes.upper, fields)):
            self._depth += 1
        elif short == b"*END":
            self._depth = max(self._depth - 1, 0)
        elif name in (b"NBLOCK", b"EBLOCK", b"ETBLOCK", b"CMBLOCK"):
            self._block(name, fields, cursor)
        elif name in (b"N", b"E", b"EN") or short == b"EMOR":
            self._define(name, fields)
        elif name == b"ET":
            self._element_type(fields)
        elif short == b"KEYO":
            # Only the first and the third decide a shape.
            if fields[0].upper() not in (b"CONT", b"TARG", b"GCN") and fields[1] in (b"1", b"3"):
                options = self._model.type(self._integer(fields[0])).options
                options[int(fields[1])] = self._integer(fields[2])
        elif name in self._current:
            self._current[name] = -1
            with suppress(_Unknown):
                self._current[name] = self._integer(fields[0]) or 1
        elif short in (b"CSYS", b"LOCA", b"CLOC", b"CS", b"CSKP", b"CSWP"):
            self._cartesian = short == b"CSYS" and fields[0] in (b"", b"0")
        elif short == b"NUMO":
            self.flush()
            self._model.offset(fields[0].upper()[:4], self._integer(fields[1]))
        elif short in (b"/INP", b"CDRE"):
            self._include(fields[1:] if short == b"CDRE" else fields, short, cursor.source)
        elif short == b"EMOD":
            if fields[1].upper()[:3] not in (b"MAT", b"REA", b"ESY", b"SEC"):
                raise _Unknown
        elif _NOT_RUN.match(short) and not (short == b"/CLE" and self._is_empty):
            raise _Unknown

    def _element_type(self, fields: list[bytes]) -> None:
        number, slot = self._integer(re.sub(rb"^[A-Za-z]+(?=\d+$)", b"", fields[1])), fields[0]
        if AnsysType(number).why_unread()[0] == 0 and slot.decode("latin-1").isidentifier():
            # Workbench computes the numbers of its contact types. Any unused number will do.
            self._parameters.setdefault(slot.upper(), -_LARGEST + number)
        type = self._model.type(self._integer(slot))
        type.number = number
        type.options = {n: self._integer(field) for n, field in enumerate(fields[2:8], 1)}

    def _block(self, name: bytes, fields: list[bytes], cursor: TextCursor) -> None:
        self.flush()
        model, key = self._model, fields[1].upper()
        if name == b"CMBLOCK" and fields[2] == b"0":
            return
        table = blocks.take_table(cursor, needs_end=name != b"CMBLOCK")
        if name == b"NBLOCK":
            model.add_nodes(*blocks.nodes(table))
            self._is_empty = False
        elif name == b"EBLOCK":
            current = self._current[b"TYPE"], self._current[b"MAT"]
            for elements in blocks.elements(table, key, current, model.node_count):
                self._highest = max(self._highest, int(elements.ids.max()))
                model.add_elements(elements)
        elif name == b"ETBLOCK":
            for slot, *values in table.lines.integers(table.widths[:5], "an integer").tolist():
                type = model.type(slot)
                type.number, type.options = sum(values[:1]), dict(enumerate(values[1:], 1))
        elif key[:4] in (b"NODE", b"ELEM"):
            model.add_component(decode_name(fields[0]), key[:4], *blocks.ranges(table))

    def _define(self, name: bytes, fields: list[bytes]) -> None:
        """A node or an element by a command of its own."""
        self._is_empty = False
        coded = fields[1].upper() if _CODED.match(fields[0].upper()) else None
        if coded and fields[2] == b"-1":
            return
        type, material = self._current[b"TYPE"], self._current[b"MAT"]
        if name != b"N" and not coded and self._model.type(type).why_unread()[0] == 0:
            # Pilot nodes and springs are often numbered by parameters, which need no value here.
            fields = [b""] * 16
        elif self._depth:
            raise _Unknown
        if name == b"N":
            if not (coded or self._cartesian) or not fields[0]:
                raise _Unknown
            if coded in (None, b"LOC"):
                label, *place = [fields[2], *fields[5:8]] if coded else fields[:4]
                self._nodes[self._integer(label)] = [self._real(field) for field in place]
        elif coded == b"NODE" or name.startswith(b"EMOR"):
            if self._latest is None:
                raise _Unknown
            self._latest += map(self._integer, fields[2:10] if coded else fields[:8])
        else:
            if coded:
                material, type, number = (self._integer(fields[i]) for i in (3, 4, 8))
                nodes = []
            else:
                number = self._integer(fields.pop(0)) if name == b"EN" else 0
                nodes = [self._integer(field) for field in fields[:8]]
            self._latest = [number or self._highest + 1, material, *nodes]
            self._highest = max(self._highest, self._latest[0])
            self._elements[type].append(self._latest)

    def _include(self, fields: list[bytes], command: bytes, source: Source) -> None:
        name, extension, folder = (decode_name(field.strip(b"'")) for field in fields[:3])
        if self._depth or not name or "%" in name:
            raise _Unknown
        if not extension and command == b"CDRE" and "." not in name:
            extension = "cdb"
        self.run(
            source.open(f"{folder}/" * bool(folder) + name + f".{extension}" * bool(extension))
        )

    def _assign(self, name: bytes, value: bytes) -> None:
        try:
            self._parameters[name] = self._real(b"?" if self._depth else value)
        except _Unknown:
            self._parameters.pop(name, None)

    def _real(self, field: bytes) -> float:
        try:
            value = float(field.upper().replace(b"D", b"E").replace(b"_", b"?") or 0)
        except ValueError:
            value = self._parameters.get(field.upper(), math.nan)
        if not math.isfinite(value):
            raise _Unknown
        return value

    def _integer(self, field: bytes) -> int:
        if abs(value := self._real(field)) > _LARGEST:
            raise _Unknown
        return round(value)
