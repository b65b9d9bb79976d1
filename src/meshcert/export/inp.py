"""An Abaqus set of the elements that are not proven valid, to include in the checked deck."""

from typing import BinaryIO

import numpy as np

from meshcert.arrays import Ints
from meshcert.export.results import chosen_blocks
from meshcert.formats.abaqus.writer import label, write_ids
from meshcert.formats.core.losses import warn
from meshcert.report import Report


def write(stream: BinaryIO, report: Report, only_invalid: bool) -> None:
    parts: dict[str | None, list[Ints]] = {}
    for block in chosen_blocks(report, only_invalid=True):
        if len(block.ids):
            parts.setdefault(block.part, []).append(block.ids)
    if any(block.ids.min(initial=1) < 1 for block in report.blocks):
        warn("the set lists the mesh's own ids, which start below 1; a solver's deck has others")
    count = sum(len(ids) for pieces in parts.values() for ids in pieces)
    stream.write(b"** meshcert: elements not proven valid: %d\n" % count)
    if any(part is not None for part in parts):
        stream.write(b"** Include this file before the end of the assembly.\n")
    for part, pieces in (parts or {None: [np.empty(0, np.int64)]}).items():
        instance = "" if part is None else f", INSTANCE={label(part)}"
        stream.write(f"*ELSET, ELSET=MESHCERT_INVALID{instance}\n".encode())
        write_ids(stream, np.sort(np.concatenate(pieces)))
