"""What a format cannot hold: how ids, names and parts are mapped, always with a warning."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from meshcert.arrays import Ints
from meshcert.errors import FormatError
from meshcert.formats.core.text import quote
from meshcert.mesh import Block, Mesh

_PACKAGE = os.path.dirname(os.path.dirname(os.path.dirname(__file__))) + os.sep
_LARGEST_ID = 2**63 - 1


class WriteWarning(UserWarning):
    """The file differs from the mesh, in the way that the message states."""


def warn(message: str) -> None:
    """Warn at the line of the caller's own code."""
    import inspect

    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WriteWarning, stacklevel=level)


def listed(items: Iterable[str], limit: int = 8) -> str:
    every = list(items)
    more = f" and {len(every) - limit} more" if len(every) > limit else ""
    return ", ".join(every[:limit]) + more


def group_names(blocks: Iterable[Block]) -> list[str]:
    return list(dict.fromkeys(name for block in blocks for name in block.groups))


def legal_names(
    names: Iterable[str],
    clean: Callable[[str], str],
    what: str = "groups",
    key: Callable[[str], Any] = str,
) -> dict[str, str]:
    """Each name as a format can hold it. Names stay distinct under `key`; legal ones stay put."""
    cleaned = {name: clean(name) for name in names}
    taken: set[Any] = set()
    chosen = {}
    for name in sorted(cleaned, key=lambda name: cleaned[name] != name):
        candidate, numbers = cleaned[name], count(2)
        while key(candidate) in taken:
            candidate = f"{cleaned[name][:-8] or cleaned[name]}_{next(numbers)}"
        taken.add(key(candidate))
        chosen[name] = candidate
    if changed := [f"{quote(old)} as {quote(new)}" for old, new in chosen.items() if old != new]:
        warn(f"the format cannot hold the names of some {what}; written are {listed(changed)}")
    return {name: chosen[name] for name in cleaned}


def is_whole_part(blocks: Iterable[Block], group: str, part: str) -> bool:
    """Whether a group holds the elements of a part and no others."""
    return all(len(b.groups.get(group, ())) == len(b) * (b.part == part) for b in blocks)


def parts_as_groups(mesh: Mesh) -> Mesh:
    """The mesh with each part also a group, for a format that has no parts."""
    parts = dict.fromkeys(block.part for block in mesh.blocks if block.part is not None)
    if not parts:
        return mesh
    taken, names = set(group_names(mesh.blocks)), {}
    for part in parts:
        name = part
        while name in taken and not is_whole_part(mesh.blocks, name, part):
            name += " (part)"
        taken.add(name)
        names[part] = name
    warn(f"parts are written as the groups {listed(map(quote, names.values()))}")
    return mesh.replace(
        blocks=[
            block
            if block.part is None
            else replace(block, groups={**block.groups, names[block.part]: np.arange(len(block))})
            for block in mesh.blocks
        ]
    )


def points_as_nodes(mesh: Mesh) -> Mesh:
    """The mesh without its point elements, whose groups become groups of nodes."""
    points = [block for block in mesh.blocks if block.dimension == 0]
    if not points:
        return mesh
    warn(
        f"the format has no point elements; {sum(map(len, points))} are left out, "
        "and their groups are written as groups of nodes"
    )
    groups = dict(mesh.node_groups)
    for block in points:
        for name, rows in block.groups.items():
            nodes = block.cells[rows, 0]
            groups[name] = np.union1d(groups.get(name, nodes), nodes)
    return mesh.replace(blocks=[b for b in mesh.blocks if b.dimension], node_groups=groups)


def warn_of_shells(mesh: Mesh) -> None:
    shells = sum(len(block) for block in mesh.blocks if block.shell)
    if shells and mesh.dimension == 3:
        warn(
            f"the format has no shells; {shells} are written as plain surface elements, "
            "which a check of the file leaves out beside solids"
        )


def node_numbers(ids: Ints | None, total: int, largest: int = _LARGEST_ID) -> Ints:
    """Distinct node ids from 1 to `largest`: the given ones where they are so."""
    if ids is None or not total:
        return np.arange(1, total + 1)
    low, high = int(ids.min()), int(ids.max())
    if low < 0 or high + (low == 0) > largest or _repeats(ids).any():
        warn("the node ids repeat or are out of the format's range; nodes are numbered from 1")
        return np.arange(1, total + 1)
    if low == 0:
        warn("the format has no id 0; 1 is added to every node id")
        return ids + 1
    return ids


def element_numbers(blocks: Sequence[Block], largest: int = _LARGEST_ID) -> list[Ints]:
    """For each block, ids from 1 to `largest` that no other element has.

    Where ids collide, the highest dimension and then the first part keep theirs. Each other
    block gets a round offset, so that the old id can still be read in the new one.
    """
    if not blocks:
        return []
    ranked = sorted(blocks, key=lambda block: -block.dimension)
    ids = np.concatenate([block.ids for block in ranked])
    low, high = int(ids.min()), int(ids.max())
    shift, repeats = int(low == 0), _repeats(ids)
    stride = 10 ** len(str(high + shift))
    offsets: dict[Block, int] = {}
    moved: list[str] = []
    ends = np.cumsum([len(block) for block in ranked])
    for block, repeated in zip(ranked, np.split(repeats, ends[:-1]), strict=True):
        offsets[block] = shift
        if repeated.any():
            offsets[block] += stride * (len(moved) + 1)
            part = "" if block.part is None else f" of {quote(block.part)}"
            moved.append(f"{offsets[block]} to the {block.type}{part}")
    within = moved and any(_repeats(block.ids).any() for block in blocks)
    if low < 0 or within or high + max(offsets.values()) > largest:
        warn("the element ids repeat or are out of the format's range; they are numbered from 1")
        return np.split(np.arange(1, len(ids) + 1), np.cumsum([len(b) for b in blocks])[:-1])
    if shift:
        warn("the format has no id 0; 1 is added to every element id")
    if moved:
        warn(f"element ids must be unique in this format; added are {listed(moved, len(moved))}")
    return [block.ids + offsets[block] if offsets[block] else block.ids for block in blocks]


def combinations(groups: Mapping[str, Ints], total: int) -> tuple[Ints, list[tuple[str, ...]]]:
    """The distinct sets of groups that rows belong to, and each row's index among them."""
    labels = np.zeros(total, np.int64)
    sets: list[tuple[str, ...]] = [()]
    for name, rows in groups.items():
        old, new = np.unique(labels[rows], return_inverse=True)
        labels[rows] = len(sets) + new
        sets += [(*sets[index], name) for index in old.tolist()]
    used = np.bincount(labels, minlength=len(sets)) > 0
    return (np.cumsum(used) - 1)[labels], [sets[index] for index in np.flatnonzero(used)]


def no_such_type(block: Block, format: str) -> FormatError:
    return FormatError(f"{format} has no element of the type {block.type}")


def _repeats(ids: Ints) -> np.ndarray[Any, np.dtype[np.bool_]]:
    """Whether each id has stood before."""
    repeated = np.zeros(len(ids), dtype=bool)
    if not (ids[1:] > ids[:-1]).all():
        order = np.argsort(ids, kind="stable")
        repeated[order[1:]] = ids[order[1:]] == ids[order[:-1]]
    return repeated
