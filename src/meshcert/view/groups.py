"""The groups and parts that can be hidden, and which elements go with each."""

from typing import Any

import numpy as np

from meshcert.arrays import Ints
from meshcert.view.model import Model


def memberships(model: Model, names: list[str], most: int) -> tuple[list[dict[str, Any]], Ints]:
    """These groups and the first parts, each with its `kinds`, and each element's kind.

    Elements are of one kind if they are in the same groups and the same part.
    """
    members: dict[tuple[str, bool], list[Ints]] = {(name, False): [] for name in names}
    parts = list(dict.fromkeys(section.block.part for section in model.sections))
    shown = set(parts[:most] if len(parts) > 1 else ())
    for section in model.sections:
        block = section.block
        for name, rows in block.groups.items():
            if (name, False) in members:
                members[name, False].append(section.first + rows)
        if block.part is not None and block.part in shown:
            members.setdefault((block.part, True), []).append(section.first + np.arange(len(block)))
    numbers = {key: np.concatenate(own) for key, own in members.items() if own}
    kinds, count = np.zeros(len(model.status), dtype=np.int64), 1
    for own in numbers.values():
        known, place = np.unique(kinds[own], return_inverse=True)
        kinds[own] = count + place
        count += len(known)
    kinds = (np.cumsum(np.bincount(kinds) > 0) - 1)[kinds]
    return [
        {"name": name, "part": is_part, "kinds": np.unique(kinds[own]).astype(np.uint32)}
        for (name, is_part), own in numbers.items()
    ], kinds
