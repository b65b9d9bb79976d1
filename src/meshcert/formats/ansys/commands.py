"""The APDL commands that define a mesh. Those that compute one are not run, and are reported."""

import math
import re
from collections import defaultdict
from contextlib import suppress

import numpy as np

from meshcert.formats.ansys import blocks, runs
from meshcert.formats.ansys.model import Model
from meshcert.formats.ansys.types import AnsysType
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, printable

_COMMAND_LINE = re.compile(rb"^[ \t]*+([A-Za-z/*_,][^\n!]*+)[^\n]*+\n?", re.MULTILINE)
_CODED = re.compile(runs.CODED)
_REPEATS = re.compile(rb"\*REP|RP\d+$")
_DEFINES = re.compile(rb"N$|EN?$|EMOR")
# Four letters name a command. These make, move or remove nodes or elements.
_NOT_RUN = re.compile(
    rb"[AVL]MES|VSWE|V(?:EXT|ROT|DRA|OFF)|[AVL]GEN|[NE]GEN|ENGE|[NE]SYM|ENSY|[AV]SYM|ARSY|NSCA"
    rb"|(?:AR|VL)SC|NMOD|FILL|MOVE$|TRAN|QUAD$|UPGE|UPCO|EMID|[NEAKL]REF|TIMP|VIMP|ETCH|TCHG|EEXT"
    rb"|[NE]REA|[NE]DEL|[AV]CLE|ENOR|EORI|NUMM|RESU|/CLE|\*USE|\*GO$"
    rb"|(?:FV|PS|CZ|PT)ME|IMES|AMAP|NKPT|CENT|NSMO|MORP|D[AEV]MO|NAXI|MAP2|REME|MSHC"
    rb"|[AVL]TRA|LSYM|LSSC|ANOR|AREV"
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
        # What was set in them, and so is not known after them.
        self._conditional: set[bytes] = set()
        # After NUMCMP, numbers no longer mean what the file gave them to.
        self._compressed = False
        self._previous = b""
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
            cursor.position = line.start()
            if self._take_run(cursor):
                continue
            cursor.position = line.end()
            comment = line[1][:4].upper() in (b"/COM", b"C***", b"/TIT")
            for command in [] if comment else line[1].split(b"$"):
                name, *fields = (field.strip() for field in command.split(b","))
                # A command with no name is the last one again.
                name = name.upper() or (self._previous if fields else b"")
                if name == b"/EOF" and not self._depth:
                    return
                try:
                    self._obey(name, fields + [b""] * 16, cursor)
                except _Unknown:
                    why = "the command is not run, and may change the mesh; save that with CDWRITE"
                    shown = printable(decode_name(name), 20)
                    self._model.builder.add_unread(f"{shown} command", 1, None, why)
                self._previous = name or self._previous

    def flush(self) -> None:
        if self._nodes:
            self._model.add_nodes(np.array(list(self._nodes)), np.array([*self._nodes.values()]))
        for type, rows in self._elements.items():
            table = np.array([(row + [0] * 22)[:22] for row in rows])
            self._model.add_elements(blocks.Elements(type, table[:, 0], table[:, 1], table[:, 2:]))
        self._nodes, self._elements, self._latest = {}, defaultdict(list), None

    def _take_run(self, cursor: TextCursor) -> bool:
        start = cursor.position
        if self._depth or self._compressed or not self._cartesian:
            return False
        name = bytes(cursor.data[start : start + 3]).upper().partition(b",")[0]
        if name == b"N" and (nodes := runs.take_nodes(cursor)):
            self.flush()
            self._model.add_nodes(*nodes)
        elif name in (b"E", b"EN"):
            type, material = self._current[b"TYPE"], self._current[b"MAT"]
            for elements in runs.take_elements(cursor, type, material, self._highest):
                self.flush()
                self._add_elements(elements)
        if cursor.position > start:
            self._previous, self._is_empty = name, False
        return cursor.position > start

    def _add_elements(self, elements: blocks.Elements) -> None:
        self._highest = max(self._highest, int(elements.ids.max()))
        self._model.add_elements(elements)

    def _obey(self, name: bytes, fields: list[bytes], cursor: TextCursor) -> None:
        short = name[:4]
        if b"=" in name:
            self._assign(*(part.strip() for part in name.split(b"=", 1)))
        elif short in (b"*SET", b"*GET"):
            self._assign(fields[0].upper(), fields[1] if short == b"*SET" else b"?")
        elif short in _OPENS or (short == b"*IF" and b"THEN" in map(bytes.upper, fields)):
            self._depth += 1
            if short == b"*DO":
                self._assign(fields[0].upper(), b"?")
        elif short == b"*END":
            self._depth = max(self._depth - 1, 0)
            while self._conditional and not self._depth:
                self._current[self._conditional.pop()] = -1
        elif short in (b"NBLO", b"EBLO", b"ETBL", b"CMBL"):
            self._block(short, fields, cursor)
        elif _DEFINES.match(name):
            self._define(name, fields)
        elif _REPEATS.match(name):
            if _DEFINES.match(self._previous):
                raise _Unknown
        elif short == b"NUMC":
            self._compressed |= fields[0].upper()[:4] in (b"NODE", b"ALL")
        elif name == b"ET":
            self._element_type(fields)
        elif short == b"KEYO":
            # Only the first and the third decide a shape.
            if fields[0].upper() not in (b"CONT", b"TARG", b"GCN") and fields[1] in (b"1", b"3"):
                options = self._model.type(self._integer(fields[0])).options
                options[int(fields[1])] = self._integer(fields[2])
        elif name in self._current:
            self._current[name] = -1
            if self._depth:
                self._conditional.add(name)
            with suppress(_Unknown):
                self._current[name] = self._integer(fields[0]) or 1
        elif short in (b"CSYS", b"LOCA", b"CLOC", b"CS", b"CSKP", b"CSWP"):
            sure = self._cartesian or not self._depth
            self._cartesian = sure and short == b"CSYS" and fields[0] in (b"", b"0")
        elif short == b"NUMO":
            # CDWRITE puts it under a condition that holds by default.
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
        if self._depth and type.shape() and type.number != number:
            raise _Unknown
        type.number = number
        type.options = {n: self._integer(field) for n, field in enumerate(fields[2:8], 1)}

    def _block(self, name: bytes, fields: list[bytes], cursor: TextCursor) -> None:
        self.flush()
        model, key = self._model, fields[1].upper()
        if name == b"CMBL" and fields[2] == b"0":
            return
        table = blocks.take_table(cursor, needs_end=name != b"CMBL")
        if name in (b"NBLO", b"EBLO") and (self._depth or self._compressed):
            raise _Unknown
        if name == b"NBLO":
            model.add_nodes(*blocks.nodes(table))
            self._is_empty = False
        elif name == b"EBLO":
            current = self._current[b"TYPE"], self._current[b"MAT"]
            for elements in blocks.elements(table, key, current, model.node_count):
                self._add_elements(elements)
        elif name == b"ETBL":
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
        elif self._depth or self._compressed:
            raise _Unknown
        if name == b"N":
            if not (coded or self._cartesian) or not fields[0]:
                raise _Unknown
            if coded in (None, b"LOC"):
                label, *place = [fields[2], *fields[5:8]] if coded else fields[:4]
                self._nodes[self._integer(label)] = [self._real(field) for field in place]
        elif coded == b"NODE" or name.startswith(b"EMOR"):
            nodes = list(map(self._integer, fields[2:10])) if coded else self._listed(fields)
            # The manual puts them after the last node that is not 0; writers count on their place.
            if self._latest is None or (not coded and any(nodes) and self._latest[2:][-1:] == [0]):
                raise _Unknown
            self._latest += nodes
        else:
            if coded:
                material, type, number = (self._integer(fields[i]) for i in (3, 4, 8))
                nodes = []
            else:
                number = self._integer(fields.pop(0)) if name == b"EN" else 0
                nodes = self._listed(fields)
            self._latest = [number or self._highest + 1, material, *nodes]
            self._highest = max(self._highest, self._latest[0])
            self._elements[type].append(self._latest)

    def _listed(self, fields: list[bytes]) -> list[int]:
        """Up to eight nodes, without the blanks after them."""
        count = max((n for n, field in enumerate(fields[:8], 1) if field), default=0)
        return [self._integer(field) for field in fields[:count]]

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
