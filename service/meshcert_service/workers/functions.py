"""The library's functions, as a worker calls them."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from meshcert import FormatError, Mesh, OptionError, RepairResult, Report, locate
from meshcert.check import Progress, run_check, run_series
from meshcert.curving import run_curve, run_triangulate
from meshcert.formats import patch
from meshcert.locate import read_points
from meshcert.motion import displacement_between, run_step
from meshcert.proof.batch import Backend
from meshcert.repair import run_repair
from meshcert.repair.cad import cad_format
from meshcert.repair.result import result_document
from meshcert.repair.written import as_written
from meshcert_service.workers.displaced import frames
from meshcert_service.workers.downloads import write_warnings
from meshcert_service.workers.folders import MESH_FILE, PATCHED_FILE, JobFolder, Outcome
from meshcert_service.workers.json_mesh import opens_with


@dataclass(frozen=True)
class Work:
    """What an operation's function is given. `options` is an instance of its own class.

    asked: the back end by the caller's name for it, such as "auto".
    """

    folder: JobFolder
    mesh: Mesh
    options: Any
    asked: str
    backend: Backend
    threads: int | None
    progress: Progress

    @property
    def arguments(self) -> tuple[Mesh, Any, Backend, int | None, Progress]:
        """Those with which each `run_` function of the library begins."""
        return self.mesh, self.options, self.backend, self.threads, self.progress


def check(work: Work) -> Outcome:
    job, path = work.folder, work.folder.path / "displacement"
    if path.exists() or work.options.displacement is not None:
        steps = frames(job, work.mesh, work.options, _rows(path) if path.exists() else None)
        report = run_series(steps, work.options, work.backend, work.threads, work.progress)
    else:
        report = run_check(*work.arguments)
    return Outcome(_verdict(report), report.mesh if report.steps else work.mesh, report)


def repair(work: Work) -> Outcome:
    job = work.folder
    pinned = _json(job.path / "pinned") if (job.path / "pinned").exists() else None
    result = run_repair(*work.arguments, pinned=pinned, geometry=_geometry(job))
    if job.is_json() or work.mesh.format not in patch.SUFFIXES:
        return _new_mesh(work, result)
    # A deck may round what it transforms, and the verdict must be on what the caller gets.
    try:
        with write_warnings() as changes, (job.draft / PATCHED_FILE).open("wb") as stream:
            written = patch.patch_upload(
                stream,
                job.path / MESH_FILE,
                result.mesh,
                job.name,
                split=result.split,
                compress=False,
                limits=job.limits,
            )
    except patch.PatchError as error:
        return _new_mesh(work, result, patch={"refusal": str(error)})
    result = as_written(
        result, work.mesh, written, work.options, backend=work.asked, threads=work.threads
    )
    return _new_mesh(work, result, patch={"warnings": changes})


def curve(work: Work) -> Outcome:
    job = work.folder
    boundary = job.read_upload("boundary") if (job.path / "boundary").exists() else None
    return _new_mesh(work, run_curve(*work.arguments, boundary=boundary, geometry=_geometry(job)))


def triangulate(work: Work) -> Outcome:
    asked = work.options.max_triangles
    most = min(asked, work.folder.limits.elements or asked)
    work = replace(work, options=replace(work.options, max_triangles=most))
    return _new_mesh(work, run_triangulate(*work.arguments))


def locate_points(work: Work) -> Outcome:
    found = locate(work.mesh, _rows(work.folder.path / "points"), **vars(work.options))
    summary = {"points": len(found), "found": int(found.inside.sum())}
    return Outcome(summary, details={"result": vars(found)})


def step(work: Work) -> Outcome:
    job = work.folder
    if (has_end := (job.path / "end").exists()) == (job.path / "displacement").exists():
        raise OptionError("step takes one of the form fields 'displacement' and 'end'")
    if has_end:
        moves = displacement_between(work.mesh, job.read_upload("end"))
    else:
        moves = _rows(job.path / "displacement")
    found = run_step(work.mesh, moves, work.options, work.backend, work.threads)
    return Outcome({"step": found.step, "limit": found.limit}, details={"result": found.document()})


def _geometry(job: JobFolder) -> Mesh | Path | None:
    path = job.path / "geometry"
    if not path.exists():
        return None
    return path if cad_format(path) else job.read_upload("geometry")


def _new_mesh(work: Work, result: RepairResult, **details: Any) -> Outcome:
    rest = result_document(result, blocks=False)
    del rest["report"]
    details |= {"result": rest, "upload_format": work.mesh.format}
    return Outcome(_verdict(result.report), result.mesh, result.report, details)


def _verdict(report: Report) -> dict[str, Any]:
    counts = {k: getattr(report.summary, k) for k in ("elements", "invalid", "undetermined")}
    return {"valid": bool(report.valid), "passed": bool(report.passed)} | counts


def _rows(path: Path) -> Any:
    """Vectors, as CSV or as a JSON array."""
    return _json(path) if opens_with(path, b"[") else read_points(path.read_bytes(), name=path.name)


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise FormatError(f"the form field {path.name!r} is not JSON: {error}") from error
