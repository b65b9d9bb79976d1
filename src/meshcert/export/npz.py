"""The results as NumPy arrays, each with an entry for every element."""

import zipfile
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from meshcert.export.results import chosen_blocks, columns
from meshcert.formats.core.numerals import chunks
from meshcert.report import Report


def write(stream: BinaryIO, report: Report, only_invalid: bool) -> None:
    blocks = chosen_blocks(report, only_invalid)
    arrays: dict[str, Sequence[NDArray[Any]]] = {
        "id": [block.ids for block in blocks],
        "block": [np.broadcast_to(np.int32(i), block.ids.shape) for i, block in enumerate(blocks)],
        "status": [],
        **columns(blocks),
        "block_type": [np.array([block.type for block in blocks], dtype=str)],
        "block_part": [np.array([block.part or "" for block in blocks], dtype=str)],
    }
    with zipfile.ZipFile(stream, "w") as archive:
        for name, pieces in arrays.items():
            dtype = np.result_type(*{piece.dtype for piece in pieces} or {np.dtype(np.int64)})
            shape = (sum(map(len, pieces)),)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                for piece in pieces:
                    for rows in chunks(len(piece)):
                        member.write(piece[rows].astype(dtype).tobytes())
