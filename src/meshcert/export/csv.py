"""A row for each element, in the CSV of RFC 4180."""

import codecs
from typing import BinaryIO

import numpy as np

from meshcert.arrays import Floats
from meshcert.export.results import (
    chosen_blocks,
    chosen_elements,
    chosen_rows,
    columns,
    source_blocks,
)
from meshcert.formats.core.losses import combinations
from meshcert.formats.core.numerals import chunks, fields, join
from meshcert.proof.status import Status
from meshcert.report import Report

_STATUS_NAMES = np.array([status.name.encode() for status in Status], dtype=object)
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write(stream: BinaryIO, report: Report, only_invalid: bool) -> None:
    blocks = chosen_blocks(report, only_invalid)
    numbers = {name: values for name, values in columns(blocks).items() if name != "status"}
    originals = source_blocks(report)
    texts = [block.part or "" for block in blocks]
    texts += [name for block in originals or () for name in block.groups]
    # Without the mark, Excel reads UTF-8 as its own code page.
    if not all(map(str.isascii, texts)):
        stream.write(codecs.BOM_UTF8)
    head = ["id", "type", "status", *numbers, "part", "groups"]
    stream.write(b",".join(map(_text, head)) + b"\r\n")
    for index, block in enumerate(blocks):
        labels, sets = np.zeros(len(block.ids), np.int64), [tuple[str, ...]()]
        if originals:
            kept = chosen_rows(report.blocks[index], only_invalid)
            labels, sets = combinations(chosen_elements(originals[index], kept).groups, len(labels))
        part = _text(block.part or "")
        places = np.array([part + b"," + _text("; ".join(names)) for names in sets], dtype=object)
        for rows in chunks(len(block.ids), len(head)):
            table = [
                fields(block.ids[rows]),
                [block.type.encode()] * (rows.stop - rows.start),
                _STATUS_NAMES[block.status[rows]].tolist(),
                *(_reals(values[index][rows]) for values in numbers.values()),
                places[labels[rows]].tolist(),
            ]
            stream.write(join(table, b",", b"\r\n"))


def _reals(values: Floats) -> list[bytes]:
    texts = fields(values)
    if np.isfinite(values).all():
        return texts
    cells = np.array(texts, dtype=object)
    cells[np.isnan(values)] = b""
    cells[values == np.inf], cells[values == -np.inf] = b"Infinity", b"-Infinity"
    return list(cells)


def _text(text: str) -> bytes:
    """A field that a spreadsheet shows and does not run."""
    text = "".join(c if c.isprintable() else " " for c in text)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each.
    text = ";".join(map(_inert, text.split(";")))
    if any(c in text for c in ',";'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()


def _inert(text: str) -> str:
    return "'" + text if text.lstrip(' "').startswith(_FORMULA_STARTS) else text
