"""A check with a displacement, on a server."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from meshcert.check import Progress
from meshcert.errors import IncludeError
from meshcert.formats import MeshLike
from meshcert.formats.fields.opening import frames_of
from meshcert.mesh import Mesh
from meshcert.options import CheckOptions
from meshcert.report import Report
from meshcert.report.deformed import displaced
from meshcert.report.series import over_time


def check_displaced(call: Callable[..., Any], mesh: MeshLike, **options: Any) -> Report:
    """`call` makes one request. Fields that the server cannot read go to it a step at a time."""
    if isinstance(options["displacement"], str) and isinstance(mesh, str | os.PathLike):
        with suppress(IncludeError):
            whole: Report = call(mesh, **options)
            return whole
    displacement, progress = options.pop("displacement"), options.pop("progress", None)
    field = displacement if isinstance(displacement, str) else None
    time = CheckOptions(displacement=field, time=options.pop("time", None)).time

    def check_step(start: Mesh, moves: Any, own: Progress | None) -> Report:
        report: Report = call(start, displacement=moves, progress=own, **options)
        return replace(report, mesh=displaced(start, moves))

    return over_time(frames_of(mesh, displacement, time), check_step, progress)
