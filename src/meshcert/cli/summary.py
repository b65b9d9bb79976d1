"""A report in a few lines for people. Each section is a function from the report to its lines."""

import sys
from collections.abc import Sequence

import numpy as np

from meshcert.cli.advice import next_steps
from meshcert.cli.terminal import can_show, printable
from meshcert.proof.status import Status
from meshcert.report import Defect, Report
from meshcert.report.model import TimeStep
from meshcert.report.text import first_failure, moment, tally

_BAR = 36
_GROUPS_SHOWN = 10
_EXAMPLES_SHOWN = 5
_RATIO_EDGES = np.arange(1, 10) / 10


def summary_lines(name: str, report: Report, worst: int) -> list[str]:
    """The summary, listing at most `worst` elements."""
    sections = (
        _steps(report),
        _counts(report),
        _groups(report),
        _notes(report),
        _worst(report, worst),
        _nodes_at_fault(report, worst),
        _gates(report),
        _topology(report),
        _measures(report),
        _histogram(report),
        [f"next: {step}" for step in _advice(name, report)],
    )
    lines = [f"{name}: {_verdict(report)} ({report.backend} back end, {report.seconds:.2g} s)"]
    for section in filter(None, sections):
        lines += ["", *(f"  {line}" for line in section)]
    return lines


def table(rows: Sequence[Sequence[str]], alignment: str) -> list[str]:
    """Rows in columns, each aligned by its "<" or ">"."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map("{:{}{}}".format, row, alignment, widths)).rstrip() for row in cells]


def _advice(name: str, report: Report) -> list[str]:
    """What mends a mesh does not mend a run."""
    if not report.steps:
        return next_steps(name, report)
    if all(step.passed or step.problem for step in report.steps):
        return []
    return [
        "Check without `--displacement` whether the mesh began so. If not, take smaller steps, "
        "or remesh before this one."
    ]


def _steps(report: Report) -> list[str]:
    if len(report.steps) < 2:
        return []
    rows = [["step", "time", "worst ratio", "element", "invalid", ""]]
    for number, step in enumerate(report.steps, 1):
        outcome = "" if step.passed else "FAILED" if step.valid else "NOT VALID"
        figures = [_number(step.jacobian_ratio, 3), _element(step), f"{step.invalid:,}"]
        if step.problem:
            outcome, figures = "NOT CHECKED", ["-"] * 3
        rows.append([str(number), _number(step.time, 7), *figures, outcome])
    lines = table(rows, ">>>>><")
    failed = [step for step in report.steps if not step.passed]
    for step in failed[:1]:
        element = f", element {_element(step)}" * (step.invalid > 0)
        count = f"{len(failed):,} of {len(report.steps):,} steps fail"
        lines.append(f"first to fail: {moment(report.steps, step)}{element} ({count})")
    return lines


def _element(step: TimeStep) -> str:
    if step.element is None:
        return "-"
    return f"{step.part}.{step.element}" if step.part else str(step.element)


def _verdict(report: Report) -> str:
    verdict, steps = _of_one_mesh(report), report.steps
    if len(steps) > 1 and report.passed:
        return f"{verdict} at all {len(steps):,} time steps"
    if step := first_failure(report):
        verdict = "NOT VALID, not checked" if step.problem else verdict
        return f"{verdict} at {moment(steps, step)}"
    return verdict


def _of_one_mesh(report: Report) -> str:
    counts = report.summary
    _, elements, faults = tally(report)
    if not faults:
        proven = f"{elements} proven"
        if counts.accepted:
            proven = f"{counts.valid:,} of {elements} proven and {counts.accepted:,} accepted"
        return f"VALID, {proven}" if report.passed else f"FAILED, though {proven} valid"
    found = ", ".join(f"{count:,} {fault}" for fault, count in faults.items())
    return f"NOT VALID, {found} of {elements}"


def _status_table(title: str, by_name: dict[str, dict[str, int]]) -> list[str]:
    shown = [s.name for s in Status if not s or any(n[s.name] for n in by_name.values())]
    rows = [[title, "elements", *shown]]
    for name, counts in by_name.items():
        rows.append([name, f"{sum(counts.values()):,}", *(f"{counts[s]:,}" for s in shown)])
    return table(rows, "<>" + ">" * len(shown)) if by_name else []


def _groups(report: Report) -> list[str]:
    groups = list(report.summary.by_group.items())
    groups.sort(key=lambda group: group[1]["valid"] - sum(group[1].values()))
    lines = _status_table("group", dict(groups[:_GROUPS_SHOWN]))
    if len(groups) > _GROUPS_SHOWN:
        lines.append(f"and {len(groups) - _GROUPS_SHOWN:,} more groups, none of them worse")
    return lines


def _gates(report: Report) -> list[str]:
    lines = []
    for gate in report.gates:
        outcome = "passed" if gate.passed else "FAILED, no element has this measure"
        if gate.below:
            outcome = f"FAILED, {gate.below:,} of {gate.measured:,} are below{_some(gate.ids)}"
        lines.append(f"gate {gate.measure} >= {gate.threshold:g}: {outcome}")
    return lines


def _topology(report: Report) -> list[str]:
    if report.topology is None:
        return []
    lines = []
    for fault in report.topology:
        examples = ["/".join(map(str, ids)) for ids in fault.elements or fault.nodes]
        some = "" if fault.depths else _some(examples, "elements" if fault.elements else "nodes")
        lines.append(f"topology {'fault' if fault.severe else 'warning'}: {fault.message}{some}")
        for case, depth in enumerate(fault.depths[:_EXAMPLES_SHOWN]):
            parts = fault.parts[case] if fault.parts else (None, None)
            pair = zip(parts, fault.elements[case], strict=True)
            names = " and ".join(f"{printable(part)}.{n}" if part else str(n) for part, n in pair)
            point = ", ".join(_number(x, 9) for x in fault.points[case])
            lines.append(f"  elements {names} both hold ({point}), depth {depth:.3g}")
    return lines or ["topology: no fault"]


def _some(names: Sequence[object], what: str = "elements") -> str:
    listed = [*map(str, names[:_EXAMPLES_SHOWN]), *["..."] * (len(names) > _EXAMPLES_SHOWN)]
    return f" ({what} {', '.join(listed)})" if names else ""


def _measures(report: Report) -> list[str]:
    if len(report.summary.measures) < 2:
        return []
    rows = [["measure", "min", "5 %", "median", "mean", "95 %", "max"]]
    for name, of in report.summary.measures.items():
        low, median, high = (of.percentiles.get(percent) for percent in ("5", "50", "95"))
        rows.append([name, *(_number(x, 3) for x in (of.min, low, median, of.mean, high, of.max))])
    h = [] if report.summary.h is None else [f"h = {report.summary.h:.6g}"]
    return [*table(rows, "<>>>>>>"), *h]


def _counts(report: Report) -> list[str]:
    lines = _status_table("type", report.summary.by_type)
    if skipped := report.summary.skipped:
        listed = ", ".join(f"{count:,} {name}" for name, count in skipped.items())
        lines.append(f"left out, being of lower dimension: {listed}")
    return lines


def _notes(report: Report) -> list[str]:
    return [f"note: {note.message}" for note in report.notes]


def _worst(report: Report, limit: int) -> list[str]:
    defects = report.defects[:limit]
    if not defects:
        return []
    header = ["element", "type", "status", "ratio", "J", "at", "cause"]
    total = report.summary.invalid + report.summary.undetermined
    title = f"worst elements ({len(defects):,} of {total:,})"
    lines = [title, *table([header, *map(_defect_row, defects)], "><<>><<")]
    # One message explains each cause: that of the worst element that has it.
    for cause in dict.fromkeys(defect.cause for defect in defects):
        first = next(defect for defect in defects if defect.cause == cause)
        lines.append(f"{cause}, as in element {first.id}: {first.message}")
    if any(defect.positive_at_nodes for defect in defects):
        lines.append("* positive at every node, so a solver's own check may miss it")
    if any(defect.status in (Status.tangled, Status.degenerate) for defect in defects):
        lines.append(
            "A solver samples J only at its integration points, so it may run such an element and "
            "be quietly wrong there."
        )
    return lines


def _nodes_at_fault(report: Report, limit: int) -> list[str]:
    by_node: dict[tuple[str | None, int], list[int]] = {}
    for defect in report.defects:
        if defect.node is not None:
            by_node.setdefault((defect.part, defect.node), []).append(defect.id)
    lines = []
    for (part, node), ids in list(by_node.items())[:limit]:
        what = f"{len(ids)} elements:" if len(ids) > 1 else "element"
        lines.append(f"node {f'{part}.' if part else ''}{node}{_some(sorted(ids), what)}")
    nodes = "1 node is" if len(by_node) == 1 else f"{len(by_node)} nodes are"
    elements = sum(map(len, by_node.values()))
    return [f"{nodes} at fault for {elements} of the worst elements", *lines] if lines else []


def _defect_row(defect: Defect) -> list[str]:
    witness = defect.witness
    return [
        f"{defect.part}.{defect.id}" if defect.part else str(defect.id),
        defect.type,
        defect.status.name,
        _number(defect.jacobian_ratio, 3),
        _number(witness.jacobian, 3) if witness else "-",
        f"({', '.join(_number(x, 6) for x in witness.point)})" if witness else "-",
        f"{defect.cause}, {defect.location}{' *' * defect.positive_at_nodes}",
    ]


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def _histogram(report: Report) -> list[str]:
    ratios = [b.measures["jacobian_ratio"] for b in report.blocks if "jacobian_ratio" in b.measures]
    if not ratios:
        return []
    valid = np.concatenate([block.status == Status.valid for block in report.blocks])
    values = np.concatenate(ratios)[valid]
    if not len(values):
        return []
    below = [np.count_nonzero(values < edge) for edge in _RATIO_EDGES]
    counts = np.diff([0, *below, len(values)]).tolist()
    mark = "█" if can_show("█", sys.stdout) else "#"
    rows = [
        [f"{i / 10:.1f} - {(i + 1) / 10:.1f}", f"{n:,}", mark * -(-n * _BAR // max(counts))]
        for i, n in enumerate(counts)
    ]
    title = f"jacobian_ratio (min J / max|J|) of the valid elements, least {values.min():.3g}"
    return [title, *table(rows, "<><")]
