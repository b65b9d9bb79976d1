"""The operations. A row of `OPERATIONS` gives a direct route and a kind of job."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from meshcert.curving import CurveOptions, TriangulateOptions
from meshcert.locate import LocateOptions
from meshcert.motion import StepOptions
from meshcert.options import CheckOptions, Options
from meshcert.repair import RepairOptions
from meshcert_service.workers import functions
from meshcert_service.workers.folders import Outcome
from meshcert_service.workers.functions import Work


@dataclass(frozen=True)
class Operation:
    """One operation. The wire and the store call its name the kind of a job.

    options: a dataclass that validates itself; its fields are the query's parameters.
    answer: which download the direct route gives.
    files: further form fields, and whether each is required.
    certifies: whether it has a mesh and a report to download.
    has_backend: whether it runs on a back end.
    """

    name: str
    purpose: str
    options: type[Options]
    run: Callable[[Work], Outcome]
    answer: Literal["report", "mesh", "result"]
    files: Mapping[str, bool] = field(default_factory=dict)
    certifies: bool = True
    has_backend: bool = True


_ROWS = (
    Operation(
        "check",
        "Prove each element valid or invalid",
        CheckOptions,
        functions.check,
        "report",
        files={"displacement": False},
    ),
    Operation(
        "repair",
        "Mend invalid elements",
        RepairOptions,
        functions.repair,
        "mesh",
        files={"pinned": False, "geometry": False},
    ),
    Operation(
        "curve",
        "Raise a linear mesh to a valid curved one",
        CurveOptions,
        functions.curve,
        "mesh",
        files={"boundary": False, "geometry": False},
    ),
    Operation(
        "triangulate",
        "Fill closed loops of line3 segments with valid tri6 elements",
        TriangulateOptions,
        functions.triangulate,
        "mesh",
    ),
    Operation(
        "locate",
        "Find the element that holds each point",
        LocateOptions,
        functions.locate_points,
        "result",
        files={"points": True},
        certifies=False,
        has_backend=False,
    ),
    Operation(
        "step",
        "Prove how far the nodes may move along a displacement",
        StepOptions,
        functions.step,
        "result",
        files={"displacement": False, "end": False},
        certifies=False,
    ),
)
OPERATIONS = {operation.name: operation for operation in _ROWS}
