"""What a repair did, and its JSON form."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError
from meshcert.mesh import Mesh, Note
from meshcert.proof.status import Status
from meshcert.report import Report
from meshcert.report.json import SCHEMA, document, dumps


@dataclass(frozen=True)
class Counts:
    """The checked elements of the input, as in `Summary`."""

    elements: int
    valid: int
    invalid: int
    undetermined: int


@dataclass(frozen=True, eq=False)
class Renumbered:
    """The mirrored elements, `rows` of `mesh.blocks[block]`, whose nodes were put in order."""

    block: int
    type: str
    rows: Ints
    ids: Ints
    part: str | None = None


@dataclass(frozen=True, eq=False)
class Split:
    """The elements, `rows` of the repaired `mesh.blocks[block]`, that are parts of the input's.

    parents: the id of the input's element that each is a part of. One part keeps that id and row.
    corners: (n, vertices, dimension) where each one's vertices were on its parent's unit cell.
    """

    block: int
    type: str
    rows: Ints
    ids: Ints
    parents: Ints
    corners: Floats
    part: str | None = None


@dataclass(frozen=True)
class Remaining:
    """An element left not valid: row `index` of `mesh.blocks[block]`.

    forced: its fixed nodes alone make it invalid, wherever the others go. False means that this
        was not shown, not that a remedy exists.
    by_design: it is a collapsed or quarter-point element.
    held_by: what holds its nodes: "boundary", "pins", "loads", "parts", "group NAME", or "other
        elements".
    """

    id: int
    type: str
    status: Status
    forced: bool
    by_design: bool
    block: int
    index: int
    part: str | None = None
    held_by: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class RepairResult:
    """The result of `repair`.

    report: the certifier's, on `mesh`; each target is one of its gates.
    moved, distances: the rows of the points that moved, rising, and how far each went.
    boundary_moved, max_boundary_distance: the same, in short, for nodes of the boundary.
    target_met: None if there was no target.
    shape_loss: the largest share of its `icn` that a valid element of the input has lost.
    shapes_lost: how many have lost over three quarters of it.
    volume_change: of the volume or area, as a share of it, in the region that changed most.
    """

    mesh: Mesh
    report: Report
    before: Counts
    moved: Ints
    distances: Floats
    boundary_moved: int
    max_boundary_distance: float
    renumbered: tuple[Renumbered, ...]
    remaining: tuple[Remaining, ...]
    target_met: bool | None
    timed_out: bool
    notes: tuple[Note, ...]
    seconds: float
    split: tuple[Split, ...] = ()
    shape_loss: float = 0.0
    shapes_lost: int = 0
    volume_change: float = 0.0

    @property
    def nodes_moved(self) -> int:
        return len(self.moved)

    @property
    def max_distance(self) -> float:
        return float(self.distances.max(initial=0))

    @property
    def mean_distance(self) -> float:
        """Over the nodes that moved."""
        return float(self.distances.mean()) if len(self.distances) else 0.0

    @property
    def elements_renumbered(self) -> int:
        return sum(len(one.rows) for one in self.renumbered)

    @property
    def elements_added(self) -> int:
        return sum(int((one.ids != one.parents).sum()) for one in self.split)

    def __repr__(self) -> str:
        return (
            f"<RepairResult: {self.before.invalid} invalid before, {self.report.summary.invalid} "
            f"after; {self.nodes_moved} nodes moved, {self.elements_renumbered} renumbered>"
        )

    def to_json(self, *, blocks: bool = True) -> str:
        """Strict JSON of all but the mesh; `blocks` is that of `Report.to_json`."""
        return dumps(result_document(self, blocks=blocks)).decode()

    @staticmethod
    def from_json(text: str | bytes, mesh: Mesh) -> "RepairResult":
        """The result that `to_json` wrote, around the repaired mesh."""
        import orjson

        try:
            return _from_document(orjson.loads(text), mesh)
        except FormatError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise FormatError(f"not the result of a meshcert repair: {error!r}") from error


def result_document(result: RepairResult, *, blocks: bool = True) -> dict[str, Any]:
    """The JSON document, with its arrays still arrays."""
    return {
        "schema": SCHEMA,
        "before": asdict(result.before),
        "nodes_moved": result.nodes_moved,
        "max_distance": result.max_distance,
        "mean_distance": result.mean_distance,
        "boundary_moved": result.boundary_moved,
        "max_boundary_distance": result.max_boundary_distance,
        "elements_renumbered": result.elements_renumbered,
        "elements_added": result.elements_added,
        "shape_loss": result.shape_loss,
        "shapes_lost": result.shapes_lost,
        "volume_change": result.volume_change,
        "target_met": result.target_met,
        "timed_out": result.timed_out,
        "seconds": result.seconds,
        "notes": [asdict(note) for note in result.notes],
        "remaining": [vars(one) | {"status": one.status.name} for one in result.remaining],
        "renumbered": [dict(vars(one)) for one in result.renumbered],
        "split": [dict(vars(one)) for one in result.split],
        "moved": result.moved,
        "distances": result.distances,
        "report": document(result.report, blocks=blocks),
    }


def _from_document(data: dict[str, Any], mesh: Mesh) -> RepairResult:
    if data["schema"] != SCHEMA:
        raise FormatError(f"the result has schema {data['schema']!r}; this version reads {SCHEMA}")
    return RepairResult(
        mesh=mesh,
        report=replace(Report.from_json(dumps(data["report"])), mesh=mesh),
        before=_build(Counts, data["before"]),
        moved=_ints(data["moved"]),
        distances=np.array(data["distances"], dtype=np.float64),
        boundary_moved=data["boundary_moved"],
        max_boundary_distance=data["max_boundary_distance"],
        renumbered=tuple(
            _build(Renumbered, one | {"rows": _ints(one["rows"]), "ids": _ints(one["ids"])})
            for one in data["renumbered"]
        ),
        remaining=tuple(map(_remaining, data["remaining"])),
        split=tuple(map(_split, data.get("split", ()))),
        shape_loss=data.get("shape_loss", 0.0),
        shapes_lost=data.get("shapes_lost", 0),
        volume_change=data.get("volume_change", 0.0),
        target_met=data["target_met"],
        timed_out=data["timed_out"],
        notes=tuple(_build(Note, note) for note in data["notes"]),
        seconds=data["seconds"],
    )


def _remaining(data: dict[str, Any]) -> Any:
    typed = {"status": Status[data["status"]], "held_by": tuple(data.get("held_by", ()))}
    return _build(Remaining, data | typed)


def _split(data: dict[str, Any]) -> Any:
    typed = {key: _ints(data[key]) for key in ("rows", "ids", "parents")}
    return _build(Split, data | typed | {"corners": np.array(data["corners"], dtype=np.float64)})


def _ints(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _build(kind: Any, data: dict[str, Any]) -> Any:
    """A newer server may send more fields than this version knows."""
    return kind(**{key: data[key] for key in kind.__dataclass_fields__ if key in data})
