"""A nodal result of CalculiX, such as DISP."""

import math
from functools import partial

from meshcert.arrays import Floats
from meshcert.errors import FormatError
from meshcert.formats import frd
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.fields import Frame, by_node_id, components, release, unreadable
from meshcert.formats.frd.blocks import RESULTS, Block, blocks
from meshcert.mesh import Mesh, Note

# The kinds of analysis, in a block's header, whose displacements have an arbitrary scale.
_VIBRATION, _BUCKLING = b"2", b"4"


def frames(source: Source, field: str) -> list[Frame]:
    mesh, results, broken = frd.read(source), [], []
    try:
        for block in blocks(source):
            release(block.data)
            if block.key == RESULTS:
                results.append(block)
    except FormatError as error:
        if isinstance(error, LimitError) or not results:
            raise
        broken.append(unreadable(None, error))
    name, *others = components(source, field, [block.name for block in results])
    if others:
        raise source.error(f"expected one result with all the components, not {quote(field)}")
    named = [block for block in results if block.name == name]
    states = [b for b in named if b.header[56:58].strip() not in (_VIBRATION, _BUCKLING)]
    if modes := len(named) - len(states):
        message = f"{modes} mode shapes were left out, since their scale is arbitrary"
        if not states:
            raise source.error(f"{quote(name)} holds only mode shapes, whose scale is arbitrary")
        mesh = mesh.replace(notes=(*mesh.notes, Note("mode-shapes", message)))
    return [*(Frame(_time(block), partial(_load, mesh, block)) for block in states), *broken]


def _time(block: Block) -> float | None:
    try:
        time = float(block.header[12:24])
    except ValueError:
        return None
    return time if math.isfinite(time) else None


def _load(mesh: Mesh, block: Block) -> tuple[Mesh, Floats]:
    return mesh, by_node_id(mesh, *block.nodal_values())
