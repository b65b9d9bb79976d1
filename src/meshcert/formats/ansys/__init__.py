"""Ansys Mechanical APDL: archives from CDWRITE, and the input files that Workbench writes."""

import re

from meshcert.formats.ansys.commands import Interpreter
from meshcert.formats.ansys.model import Model
from meshcert.formats.core.source import Source
from meshcert.mesh import Mesh

_SIGNATURE = re.compile(rb"(?im)^[ \t]*+(?:/PREP7|[NE]BLOCK *,|/COM, ?ANSYS RELEASE|/BATCH\b)")


def recognises(source: Source) -> bool:
    return _SIGNATURE.search(source.head) is not None


def read(source: Source) -> Mesh:
    model = Model(source)
    interpreter = Interpreter(model)
    interpreter.run(source)
    interpreter.flush()
    return model.finish()
