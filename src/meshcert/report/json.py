"""A report as JSON, and back. A schema only ever gains members."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from meshcert.arrays import Floats
from meshcert.errors import FormatError
from meshcert.mesh import Note
from meshcert.proof.status import Status
from meshcert.report.model import BlockReport, Defect, Gate, Report, Summary, TimeStep, Witness
from meshcert.report.statistics import Statistics

if TYPE_CHECKING:
    from meshcert.topology import Fault

SCHEMA = 1


def dumps(value: object) -> bytes:
    """JSON of plain data and contiguous arrays."""
    import orjson

    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def document(report: Report, *, blocks: bool = True) -> dict[str, Any]:
    """The JSON document, with its arrays still arrays."""
    return {
        "schema": SCHEMA,
        "valid": report.valid,
        "passed": report.passed,
        "backend": report.backend,
        "seconds": report.seconds,
        "serendipity": report.serendipity,
        "summary": vars(report.summary) | {"measures": dict(report.summary.measures)},
        **({"blocks": list(map(_members, report.blocks))} if blocks else {}),
        "defects": [asdict(defect) | {"status": defect.status.name} for defect in report.defects],
        "notes": [asdict(note) for note in report.notes],
        "gates": [asdict(gate) for gate in report.gates],
        "topology": None if report.topology is None else list(map(asdict, report.topology)),
        "steps": [asdict(step) for step in report.steps],
    }


def _members(block: BlockReport) -> dict[str, Any]:
    return {name: getattr(block, name) for name in vars(block)} | {"measures": dict(block.measures)}


def parse(text: str | bytes) -> Report:
    import orjson

    try:
        return _from_document(orjson.loads(text))
    except FormatError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise FormatError(f"not a meshcert report: {error!r}") from error


def _from_document(data: dict[str, Any]) -> Report:
    if data["schema"] != SCHEMA:
        raise FormatError(f"the report has schema {data['schema']!r}; this version reads {SCHEMA}")
    measures = {k: _known_fields(Statistics, v) for k, v in data["summary"]["measures"].items()}
    return Report(
        valid=data["valid"],
        backend=data["backend"],
        summary=_known_fields(Summary, data["summary"] | {"measures": measures}),
        blocks=tuple(map(_block, data.get("blocks", ()))),
        defects=tuple(map(defect_of, data["defects"])),
        notes=tuple(Note(note["code"], note["message"]) for note in data["notes"]),
        seconds=data["seconds"],
        serendipity=data["serendipity"],
        gates=tuple(_known_fields(Gate, gate) for gate in data["gates"]),
        topology=None if data["topology"] is None else _faults(data["topology"]),
        steps=tuple(_known_fields(TimeStep, step) for step in data.get("steps", ())),
    )


def _known_fields(kind: Any, data: dict[str, Any]) -> Any:
    """A newer server may send more fields than this version knows."""
    return kind(**{key: _tuples(data[key]) for key in kind.__dataclass_fields__ if key in data})


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _faults(data: list[dict[str, Any]]) -> "tuple[Fault, ...]":
    from meshcert.topology import Fault

    return tuple(_known_fields(Fault, fault) for fault in data)


def _block(data: dict[str, Any]) -> BlockReport:
    return BlockReport(
        type=data["type"],
        ids=np.array(data["ids"], dtype=np.int64),
        status=np.array(data["status"], dtype=np.uint8),
        j_min=_intervals(data["j_min"]),
        j_max=_intervals(data["j_max"]),
        measures={name: np.array(v, dtype=np.float64) for name, v in data["measures"].items()},
        part=data["part"],
        basis=data.get("basis", "equispaced"),
        source=data["source"],
        axes=_tuples(data.get("axes")),
        reversed=None if data.get("reversed") is None else np.array(data["reversed"], dtype=bool),
    )


def _intervals(pairs: list[list[float | None]] | None) -> Floats | None:
    if pairs is None:
        return None
    ends = np.array(pairs, dtype=np.float64).reshape(-1, 2)
    return np.where(np.isnan(ends), [-np.inf, np.inf], ends)


def defect_of(data: dict[str, Any]) -> Defect:
    witness = data["witness"] and _known_fields(Witness, data["witness"])
    defect: Defect = _known_fields(
        Defect, data | {"status": Status[data["status"]], "witness": witness}
    )
    return defect
