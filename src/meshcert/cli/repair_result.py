"""Showing a `RepairResult`, for each command that ends in one."""

import sys
from dataclasses import replace

from meshcert.cli.output import json_line
from meshcert.cli.summary import summary_lines, table
from meshcert.cli.terminal import say, write
from meshcert.repair import Remaining, RepairResult
from meshcert.repair.result import result_document

_SHOWN = 10


def show(name: str, result: RepairResult, *, json: bool, limit: int = _SHOWN) -> int:
    """Print the result for the file of this name, and return the exit status."""
    if json:
        write(json_line(name, result_document(result)), sys.stdout)
    else:
        say(*result_lines(name, result, limit))
    return 0 if result.report.passed else 1


def result_lines(name: str, result: RepairResult, limit: int = _SHOWN) -> list[str]:
    """The summary, listing at most `limit` of the elements that are left."""
    report = result.report
    head = summary_lines(name, replace(report, seconds=result.seconds), 0)[0]
    notes = [f"note: {note.message}" for note in (*result.notes, *report.notes)]
    if result.timed_out:
        notes.insert(0, "note: the time limit was reached; this is the best mesh found by then")
    lines = [head]
    for section in filter(None, (_changes(result), notes, _remaining(result.remaining, limit))):
        lines += ["", *(f"  {line}" for line in section)]
    return lines


def _changes(result: RepairResult) -> list[str]:
    report, moved = result.report, f"{result.nodes_moved:,}"
    if result.nodes_moved:
        moved += f", by {result.max_distance:.3g} at most and {result.mean_distance:.3g} on average"
    rows = [
        ["invalid elements", f"{result.before.invalid:,} before, {report.summary.invalid:,} after"],
        ["nodes moved", moved],
    ]
    if result.boundary_moved:
        far = f"{result.boundary_moved:,}, by {result.max_boundary_distance:.3g} at most"
        rows.append(["of the boundary", far])
    if result.elements_renumbered:
        rows.append(["renumbered", f"{result.elements_renumbered:,}"])
    if result.elements_added:
        rows.append(["elements added", f"{result.elements_added:,}, by splitting"])
    if result.shape_loss >= 0.005:
        lost = f"; {result.shapes_lost:,} lost over 75%" if result.shapes_lost else ""
        rows.append(["worst loss of icn", f"{result.shape_loss:.0%}{lost}"])
    if abs(result.volume_change) > 1e-12:
        rows.append(["change of volume", f"{100 * result.volume_change:+.2g}%"])
    for name, values in report.summary.measures.items():
        if values.min is not None:
            rows.append([f"least {name}", f"{values.min:.3g}"])
    for gate in report.gates:
        outcome = "met" if gate.passed else f"NOT MET, {gate.below:,} below"
        rows.append(["target", f"{gate.measure} >= {gate.threshold:g}: {outcome}"])
    return table(rows, "<<")


def _remaining(remaining: tuple[Remaining, ...], limit: int) -> list[str]:
    if not (shown := remaining[:limit]):
        return []
    rows = [["element", "type", "status", "why"]]
    for one in shown:
        why = "its fixed nodes alone make it so" if one.forced else "no remedy was found"
        why += f"; held by {', '.join(one.held_by)}" if one.held_by else ""
        why = "collapsed or quarter-point by design" if one.by_design else why
        name = f"{one.part}.{one.id}" if one.part else str(one.id)
        rows.append([name, one.type, one.status.name, why])
    return [f"left not valid ({len(shown):,} of {len(remaining):,})", *table(rows, "><<<")]
