"""The measures by name. Each is one entry; its code is imported when it is first used."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from meshcert.arrays import Floats
from meshcert.proof.batch import Advance, Batch, Verdicts
from meshcert.quality.slices import Slice, slices


@dataclass(frozen=True)
class Measure:
    """A quality map.

    implementation: "module:function"; the function takes a `Slice` and gives a value an element.
    range: where all values lie, or None if they are unbounded.
    higher_is_better: None for a plain quantity.
    proven: whether values are lower bounds that hold despite rounding.
    needs_bounds: whether it is made from the intervals of `bounds=True`.
    """

    description: str
    implementation: str
    range: tuple[float, float] | None = None
    higher_is_better: bool | None = None
    proven: bool = False
    needs_bounds: bool = False

    def load(self) -> Callable[[Slice], Floats]:
        module, _, name = self.implementation.partition(":")
        function: Callable[[Slice], Floats] = getattr(import_module(module), name)
        return function


MEASURES: dict[str, Measure] = {
    "jacobian_ratio": Measure(
        "min J over max |J|",
        "meshcert.quality.jacobian:jacobian_ratio",
        (-1.0, 1.0),
        higher_is_better=True,
        proven=True,
        needs_bounds=True,
    ),
    "scaled_jacobian": Measure(
        "min J over J at the centre of the straight element",
        "meshcert.quality.jacobian:scaled_jacobian",
        higher_is_better=True,
        proven=True,
        needs_bounds=True,
    ),
    "icn": Measure(
        "least inverse condition number, against the ideal shape",
        "meshcert.quality.pointwise:icn",
        (0.0, 1.0),
        higher_is_better=True,
        proven=True,
    ),
    "ige": Measure(
        "least inverse gradient error",
        "meshcert.quality.pointwise:ige",
        (0.0, 1.0),
        higher_is_better=True,
        proven=True,
    ),
    "shape": Measure(
        "shape quality Q_F: 1 is ideal, 0 is flat",
        "meshcert.quality.shape:shape",
        (0.0, 1.0),
        higher_is_better=True,
    ),
    "bezier_distortion": Measure(
        "distortion Q_S of the control net: 0 for a straight element",
        "meshcert.quality.shape:bezier_distortion",
        higher_is_better=False,
    ),
    "distortion": Measure(
        "sum of |delta| of a quadrilateral or hexahedron: 0 for a parallelotope",
        "meshcert.quality.parallelotope:distortion",
        higher_is_better=False,
    ),
    "pseudo_conforming_margin": Measure(
        "det R of a quad4, 1 - |B| of a hex8: positive if fit for pseudo-conforming elements",
        "meshcert.pseudo.margin:pseudo_conforming_margin",
        (0.0, 1.0),
        higher_is_better=True,
    ),
    "size": Measure("largest distance between two nodes", "meshcert.quality.lengths:size"),
    "aspect_ratio": Measure(
        "longest edge over shortest edge",
        "meshcert.quality.lengths:aspect_ratio",
        higher_is_better=False,
    ),
    "volume": Measure("signed length, area or volume", "meshcert.quality.jacobian:volume"),
}


def in_numpy(
    names: Iterable[str], batch: Batch, verdicts: Verdicts, advance: Advance
) -> dict[str, Floats]:
    """The measures from their reference code, a slice at a time."""
    values = {name: np.empty(len(batch.cells)) for name in names}
    for part in slices(batch, verdicts, advance) if values else ():
        for name, own in values.items():
            advance(0)
            with np.errstate(all="ignore"):
                own[part.rows] = MEASURES[name].load()(part)
    return values
