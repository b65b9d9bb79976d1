"""What the exports share: the chosen elements, their columns and their mesh."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Ints
from meshcert.elements.catalogue import find_type
from meshcert.errors import FormatError
from meshcert.formats.core.losses import warn
from meshcert.mesh import Block, Mesh
from meshcert.proof.status import Status
from meshcert.report import BlockReport, Report


def chosen_rows(block: BlockReport, only_invalid: bool) -> Ints | slice:
    return np.flatnonzero(block.status != Status.valid) if only_invalid else slice(None)


def chosen_blocks(report: Report, only_invalid: bool) -> list[BlockReport]:
    """Every block of the report, with the chosen elements; some may be left empty."""
    if report.summary.elements and not report.blocks:
        raise FormatError("the report has no results by element: it was made without its blocks")
    return [_subset(block, chosen_rows(block, only_invalid)) for block in report.blocks]


def columns(blocks: list[BlockReport]) -> dict[str, list[NDArray[Any]]]:
    """Each quantity's values, block by block; NaN where a block does not have it."""
    found = [_quantities(block) for block in blocks]
    return {
        name: [
            own.get(name, np.broadcast_to(np.nan, block.ids.shape))
            for block, own in zip(blocks, found, strict=True)
        ]
        for name in dict.fromkeys(name for own in found for name in own)
    }


def source_blocks(report: Report) -> list[Block] | None:
    """The mesh's block for each of the report's, or None if the report has no mesh."""
    if report.mesh is None:
        return None
    blocks = dict(enumerate(report.mesh.blocks))
    found = []
    for result in report.blocks:
        block = blocks.get(result.source)
        if block is None or block.type != result.type or not np.array_equal(block.ids, result.ids):
            raise FormatError("the report's mesh is not the one that was checked")
        # A file that is read again does not say which basis the check was told to take.
        found.append(block if block.basis == result.basis else replace(block, basis=result.basis))
    return found


def chosen_mesh(report: Report, only_invalid: bool) -> tuple[Mesh, dict[str, list[NDArray[Any]]]]:
    """The chosen elements as a mesh with no empty block, and `columns` for its blocks."""
    results, originals = chosen_blocks(report, only_invalid), source_blocks(report)
    if report.mesh is None or originals is None:
        raise FormatError("this format holds the mesh, and the report has none")
    blocks = [
        chosen_elements(block, chosen_rows(result, only_invalid))
        for block, result in zip(originals, report.blocks, strict=True)
    ]
    data = {
        name: [values for values in pieces if len(values)]
        for name, pieces in columns(results).items()
    }
    points, node_ids = report.mesh.points, report.mesh.node_ids
    blocks = list(filter(len, blocks))
    if only_invalid:
        used = np.zeros(len(points), dtype=bool)
        for block in blocks:
            used[block.cells] = True
        kept = np.flatnonzero(used)
        points, node_ids = points[kept], None if node_ids is None else node_ids[kept]
        blocks = [replace(block, cells=np.searchsorted(kept, block.cells)) for block in blocks]
    return Mesh(points, blocks, node_ids=node_ids), data


def chosen_elements(block: Block, rows: Ints | slice) -> Block:
    block = replace(block, role=None, shell=False)
    if isinstance(rows, slice):
        return block
    groups = {name: np.flatnonzero(np.isin(rows, own)) for name, own in block.groups.items()}
    groups = {name: members for name, members in groups.items() if len(members)}
    return replace(block, cells=block.cells[rows], ids=block.ids[rows], groups=groups)


def drawable(block: Block, held: bool, format: str) -> Block:
    """For a pyramid that a format lacks, a simpler one still shows where the results belong."""
    if held:
        return block
    element = block.element()
    simpler = find_type(element.cell, 2 if element.order == 2 else 1, complete=False)
    warn(f"{format} has no {block.type}; their results are shown on their {simpler.name} nodes")
    return replace(block, type=simpler.name, cells=block.cells[:, : simpler.node_count])


def _subset(block: BlockReport, rows: Ints | slice) -> BlockReport:
    """Each array of a `BlockReport` has a row for each element."""
    arrays: dict[str, Any] = {
        k: v[rows] for k in vars(block) if isinstance(v := getattr(block, k), np.ndarray)
    }
    return replace(block, **arrays, measures={k: v[rows] for k, v in block.measures.items()})


def _quantities(block: BlockReport) -> dict[str, NDArray[Any]]:
    found: dict[str, NDArray[Any]] = {"status": block.status, **block.measures}
    for name, ends in (("j_min", block.j_min), ("j_max", block.j_max)):
        if ends is not None:
            found |= {f"{name}_lower": ends[:, 0], f"{name}_upper": ends[:, 1]}
    return found
