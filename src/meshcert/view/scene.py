"""All that the viewer shows of a report."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError
from meshcert.proof.status import Status
from meshcert.quality import MEASURES
from meshcert.report import Report
from meshcert.report.text import provenance, remarks, verdict
from meshcert.view import scales
from meshcert.view.cases import cases, culprits
from meshcert.view.closeups import closeups, id_text
from meshcert.view.groups import memberships
from meshcert.view.model import Model
from meshcert.view.neighbours import with_ids
from meshcert.view.picture import moved, picture

TRIANGLE_BUDGET = 500_000
_DEFECTS_LISTED, _POOR_LISTED = 200, 20
_GROUPS_LISTED = 200
# Up to this sum of (nodes of an element)², every measure is computed without being asked for.
_CHEAP = 5_000_000


def build_scene(
    report: Report,
    *,
    measures: Iterable[str] = (),
    only_invalid: bool = False,
    budget: int = TRIANGLE_BUDGET,
    moves: tuple[Ints, Floats] | None = None,
) -> dict[str, Any]:
    """Plain data and arrays, for `binary.pack`.

    measures: those to compute even if the mesh is large.
    only_invalid: draw nothing but the elements that are not proven valid, or are named in a fault.
    moves: the rows of the points that a repair moved, and where they were.
    """
    model = _model(report)
    values = model.measures(_measure_names(model, measures))
    listed = {name: scales.worst(name, own, _POOR_LISTED) for name, own in values.items()}
    if only_invalid:
        listed = {name: own[model.status[own] != Status.valid] for name, own in listed.items()}
    defects = [model.sections[d.block].first + d.index for d in report.defects[:_DEFECTS_LISTED]]
    faults = [
        (f, cases(model, f)) for f in sorted(report.topology or (), key=lambda f: not f.severe)
    ]
    named = [number for _, own in faults for case in own for number in case.elements]
    text = _text(report)
    groups, kinds = memberships(model, [name for name, _ in text["by_group"]], _GROUPS_LISTED)

    drawn, drawing = picture(model, values, named, kinds, only_invalid=only_invalid, budget=budget)
    close = np.unique(np.concatenate([np.array(defects, int), *listed.values()]))
    return {
        **text,
        **drawing,
        "measures": [_measure(name, values, listed, drawn) for name in _possible(model)],
        "defects": defects,
        "culprits": [c.document(model) for c in culprits(model, report.defects[:_DEFECTS_LISTED])],
        "faults": [
            {key: getattr(fault, key) for key in ("code", "message", "count", "severe")}
            | {"by_element": bool(fault.elements), "cases": [case.document(model) for case in own]}
            for fault, own in faults
        ],
        "sets": groups,
        "moves": moves and moved(model, drawn, *moves),
        "closeups": closeups(model, close, values, named),
    }


def closeups_by_id(report: Report, ids: Iterable[int]) -> dict[str, Any]:
    """As a scene's `closeups`, for elements that it does not list."""
    model = _model(report)
    known = (name for section in model.sections for name in section.result.measures)
    return closeups(model, with_ids(model, ids)[:_DEFECTS_LISTED], model.measures(known))


def _model(report: Report) -> Model:
    if report.mesh is None:
        raise FormatError("a picture needs the mesh, and the report has none")
    return Model(report, report.mesh)


def _possible(model: Model) -> list[str]:
    bounded = all(section.result.j_min is not None for section in model.sections)
    return [name for name, measure in MEASURES.items() if bounded or not measure.needs_bounds]


def _measure_names(model: Model, asked: Iterable[str]) -> list[str]:
    work = sum(len(s.block) * s.element.node_count**2 for s in model.sections)
    known = [name for section in model.sections for name in section.result.measures]
    return list(dict.fromkeys([*known, *asked, *(_possible(model) if work <= _CHEAP else ())]))


def _measure(
    name: str, values: Mapping[str, Floats], listed: Mapping[str, Ints], drawn: Ints
) -> dict[str, Any]:
    measure = MEASURES[name]
    about = {
        "name": name,
        "description": measure.description,
        "higher_is_better": measure.higher_is_better,
        "proven": measure.proven,
    }
    if name not in values:
        return about
    scale, bins = scales.binned(name, values[name])
    return about | scale | {"bins": bins[drawn], "worst": listed[name].tolist()}


def _text(report: Report) -> dict[str, Any]:
    def rows(counts: Mapping[str, Mapping[str, int]]) -> list[tuple[str, list[int]]]:
        return [(name, [own[status.name] for status in Status]) for name, own in counts.items()]

    groups = sorted(rows(report.summary.by_group), key=lambda row: -sum(row[1][1:]))
    return {
        "verdict": verdict(report),
        "passed": report.passed,
        "steps": [vars(step) | {"element": id_text(step.element)} for step in report.steps],
        "failed_gates": [gate.measure for gate in report.gates if not gate.passed],
        "unproven": report.summary.invalid + report.summary.undetermined,
        "equispaced": all(block.basis == "equispaced" for block in report.blocks),
        "provenance": provenance(report),
        "remarks": remarks(report),
        "statuses": [status.name for status in Status],
        "by_type": rows(report.summary.by_type),
        "by_group": groups[:_GROUPS_LISTED],
        "groups": len(groups),
    }
