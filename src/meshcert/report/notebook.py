"""A report's summary as HTML with no script, which a notebook shows even if it is not trusted."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from meshcert.proof.status import Status
from meshcert.report.text import provenance, remarks, verdict

if TYPE_CHECKING:
    from meshcert.report.model import Report

_DEFECTS_SHOWN = 10


def summary_html(report: "Report") -> str:
    by_type = report.summary.by_type
    shown = [s.name for s in Status if not s or any(n[s.name] for n in by_type.values())]
    counts = [[name, *(f"{n[status]:,}" for status in shown)] for name, n in by_type.items()]
    defects = [
        [str(d.id) if d.part is None else f"{d.id} in {d.part}", d.type, d.status.name, d.message]
        for d in report.defects[:_DEFECTS_SHOWN]
    ]
    colour = "#009e73" if report.passed else "#d55e00"
    return (
        f'<div style="border-left: 4px solid {colour}; padding-left: 1em">'
        f"<p><strong>{escape(verdict(report))}</strong> {escape(provenance(report))}.</p>"
        + _table(["type", *shown], counts)
        + "".join(f"<p>{escape(remark)}</p>" for remark in remarks(report))
        + _table(["worst elements", "type", "status", "cause"], defects)
        + "</div>"
    )


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        inner = (f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(inner)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', head)}</thead><tbody>{body}</tbody></table>" if rows else ""
