"""The report as JSON."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from meshcert.export.results import chosen_blocks
from meshcert.formats.core.numerals import as_json, chunks
from meshcert.proof.status import Status
from meshcert.report import Report
from meshcert.report.json import document, dumps


def write(stream: BinaryIO, report: Report, only_invalid: bool) -> None:
    shown = document(_only_invalid(report) if only_invalid and report.blocks else report)
    for index, (key, value) in enumerate(shown.items()):
        stream.write((b"," if index else b"{") + dumps(key) + b":")
        for piece in json_pieces(value) if key == "blocks" else [dumps(value)]:
            stream.write(piece)
    stream.write(b"}\n")


def _only_invalid(report: Report) -> Report:
    """The summary still counts every element; each defect points at its row among those kept."""
    kept = [np.flatnonzero(block.status != Status.valid) for block in report.blocks]
    defects = (replace(d, index=int(kept[d.block].searchsorted(d.index))) for d in report.defects)
    return replace(report, blocks=tuple(chosen_blocks(report, True)), defects=tuple(defects))


def json_pieces(value: object) -> Iterator[bytes]:
    """The same bytes as `dumps`, with no long array held as text all at once."""
    if isinstance(value, np.ndarray):
        yield b"["
        for rows in chunks(len(value)):
            yield b"," * (rows.start > 0) + as_json(value[rows])[1:-1]
        yield b"]"
    elif isinstance(value, Mapping):
        yield b"{"
        for index, (key, item) in enumerate(value.items()):
            yield b"," * (index > 0) + dumps(key) + b":"
            yield from json_pieces(item)
        yield b"}"
    elif isinstance(value, list):
        yield b"["
        for index, item in enumerate(value):
            yield b"," * (index > 0)
            yield from json_pieces(item)
        yield b"]"
    else:
        yield dumps(value)
