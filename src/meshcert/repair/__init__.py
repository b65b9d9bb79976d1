"""Mend invalid elements by renumbering them and by moving nodes. See docs/repair.md."""

from meshcert.repair.options import RepairOptions
from meshcert.repair.result import Remaining, Renumbered, RepairResult, Split
from meshcert.repair.run import repair, run_repair

__all__ = [
    "Remaining",
    "Renumbered",
    "RepairOptions",
    "RepairResult",
    "Split",
    "repair",
    "run_repair",
]
