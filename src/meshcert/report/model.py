"""What a check found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from meshcert.arrays import Bools, Bytes, Floats, Ints
from meshcert.device import HostView
from meshcert.elements.catalogue import NodeBasis, Serendipity
from meshcert.mesh import Mesh, Note
from meshcert.proof.status import Status
from meshcert.report.statistics import Statistics

if TYPE_CHECKING:
    from meshcert.topology import Fault


@dataclass(frozen=True, eq=False)
class BlockReport:
    """The results for one checked block, in element order.

    status: (n,) values of `Status`.
    j_min, j_max: (n, 2) intervals that contain the extremes of J; None without bounds.
    measures: name to (n,) values; NaN where the measure is not defined.
    source: which of the mesh's blocks this is.
    axes: the two coordinates of the plane in which triangles and quadrilaterals lie, or None.
    reversed: (n,) the elements whose J has the opposite sign to their winding's; None if none has.
    basis: what the nodes were taken for.
    """

    type: str
    ids: Ints
    status: Bytes
    j_min: Floats | None = None
    j_max: Floats | None = None
    measures: dict[str, Floats] = field(default_factory=dict)
    part: str | None = None
    source: int = 0
    axes: tuple[int, int] | None = None
    reversed: Bools | None = None
    basis: NodeBasis = "equispaced"


# A GPU keeps the bounds of a large block until they are read; `vars` would not fetch them.
setattr(BlockReport, "j_min", HostView("j_min"))  # noqa: B010
setattr(BlockReport, "j_max", HostView("j_max"))  # noqa: B010


@dataclass(frozen=True)
class Witness:
    """A point where J is not positive: on the unit cell, in space, and J there."""

    reference: tuple[float, ...]
    point: tuple[float, ...]
    jacobian: float


@dataclass(frozen=True)
class Defect:
    """An element that is not proven valid. It is row `index` of `report.blocks[block]`.

    cause: a stable code, which `message` puts in words.
    location: the vertex, edge or face on which the fault lies, or "interior".
    positive_at_nodes: J is positive at every node, so a solver's own check may miss the fault.
    node: the file's id of a node whose move alone would mend it, if one was found.
    """

    id: int
    type: str
    status: Status
    witness: Witness | None
    block: int
    index: int
    part: str | None = None
    jacobian_ratio: float | None = None
    cause: str = ""
    message: str = ""
    location: str = ""
    positive_at_nodes: bool = False
    node: int | None = None


@dataclass(frozen=True)
class Gate:
    """`below` of the `measured` elements fall below the threshold; `ids` names the worst.

    A gate on a measure that no element has does not pass.
    """

    measure: str
    threshold: float
    passed: bool
    measured: int
    below: int
    ids: tuple[int, ...]


@dataclass(frozen=True)
class Summary:
    """Counts of elements.

    accepted: degenerate by design and accepted as such; neither `valid` nor `invalid`.
    by_type, by_group: name to {status name: count}, for the checked elements.
    skipped: type to count, for those left out because their dimension is lower.
    unchecked: type to count, for those that should have been checked and could not be.
    measures: name to its statistics.
    h: the largest diameter of an element, if `size` was measured.
    """

    elements: int
    valid: int
    invalid: int
    undetermined: int
    accepted: int = 0
    by_type: dict[str, dict[str, int]] = field(default_factory=dict)
    by_group: dict[str, dict[str, int]] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)
    unchecked: dict[str, int] = field(default_factory=dict)
    measures: Mapping[str, Statistics] = field(default_factory=dict)
    h: float | None = None


@dataclass(frozen=True)
class TimeStep:
    """What a check found of a displaced mesh at one time, which is None if it has none.

    invalid: how many elements are invalid or undetermined.
    jacobian_ratio, element, part: the worst element. Without bounds, the first that fails.
    problem: why the step could not be checked.
    shown: the rest of the report is of this step.
    """

    time: float | None
    valid: bool
    passed: bool
    invalid: int = 0
    jacobian_ratio: float | None = None
    element: int | None = None
    part: str | None = None
    problem: str | None = None
    shown: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The result of `check`.

    serendipity: which definition of the reduced simplices was used.
    topology: the faults of conformity, or None if they were not looked for.
    mesh: the mesh that was checked; JSON does not carry it.
    steps: with a displacement, each time step. `valid` and `passed` then speak for them all.
    """

    valid: bool
    backend: str
    summary: Summary
    blocks: tuple[BlockReport, ...]
    defects: tuple[Defect, ...]
    notes: tuple[Note, ...]
    seconds: float
    serendipity: Serendipity = "symmetric"
    gates: tuple[Gate, ...] = ()
    topology: "tuple[Fault, ...] | None" = None
    mesh: Mesh | None = None
    steps: tuple[TimeStep, ...] = ()

    @property
    def passed(self) -> bool:
        """Valid, through every gate, and without a severe fault of conformity."""
        conforming = not any(fault.severe for fault in self.topology or ())
        return self.valid and conforming and all(gate.passed for gate in self.gates)

    def __repr__(self) -> str:
        counts = self.summary
        return (
            f"<Report: {'valid' if self.valid else 'not valid'}; {counts.elements} elements, "
            f"{counts.invalid} invalid, {counts.undetermined} undetermined; {self.backend}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"defects": self.defects}

    def _repr_html_(self) -> str:
        from meshcert.report.notebook import summary_html

        return summary_html(self)

    def to_json(self, *, blocks: bool = True) -> str:
        """Strict JSON, in which a number that is not finite is null."""
        from meshcert.report.json import document, dumps

        return dumps(document(self, blocks=blocks)).decode()

    @staticmethod
    def from_json(text: str | bytes) -> "Report":
        """The report that `to_json` wrote."""
        from meshcert.report.json import parse

        return parse(text)


class _OnFirstUse:
    """Lets the defects be given as a function that describes them."""

    def __get__(self, report: Report | None, kind: type | None = None) -> Any:
        if report is None:
            return self
        if callable(made := vars(report)["defects"]):
            made = vars(report)["defects"] = made()
        return made

    def __set__(self, report: Report, value: Any) -> None:
        vars(report)["defects"] = value


setattr(Report, "defects", _OnFirstUse())  # noqa: B010
