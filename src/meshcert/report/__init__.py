"""The `Report`: how it is drawn from verdicts, and its forms for programs and for people."""

from meshcert.report.model import BlockReport, Defect, Gate, Report, Summary, Witness

__all__ = ["BlockReport", "Defect", "Gate", "Report", "Summary", "Witness"]
