"""A job's folder as a worker sees it: what was uploaded, and what came of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from meshcert import Mesh, Report
from meshcert.client.meshes import from_document, mesh_document
from meshcert.formats import LimitError, Limits, read_upload
from meshcert.report import BlockReport
from meshcert.report.json import document, dumps
from meshcert_service.workers import bundles
from meshcert_service.workers.json_mesh import opens_with, read_json_mesh

# The uploaded mesh has the second name if the request declared it to be JSON.
MESH_FILE, JSON_FILE = "file", "file.json"
# A repaired upload, changed in place.
PATCHED_FILE = "patched"


@dataclass(frozen=True)
class Outcome:
    """What an operation makes.

    summary: the few figures that the job itself shows.
    mesh: the one that was checked, or the new one.
    details: JSON data and arrays; under `result`, the rest of the library's result.
    """

    summary: dict[str, Any]
    mesh: Mesh | None = None
    report: Report | None = None
    details: dict[str, Any] | None = None

    def save(self, folder: Path) -> None:
        if self.mesh is not None:
            bundles.save(folder / "mesh.bundle", mesh_document(self.mesh))
        if self.report is not None:
            bundles.save(folder / "report.bundle", document(self.report))
        if self.details is not None:
            bundles.save(folder / "details.bundle", self.details)

    @property
    def timed_out(self) -> bool:
        return bool(self.details and self.details["result"].get("timed_out"))


@dataclass
class JobFolder:
    """`name` is the sender's word for the upload, and never used as a path.

    New files go to `draft`. Results are read on first use, unless the `outcome` is still at hand.
    """

    path: Path
    draft: Path
    operation: str
    name: str
    limits: Limits
    outcome: Outcome | None = None

    def file(self, name: str) -> Path:
        """A file of the job, even one that was made a moment ago."""
        return self.draft / name if (self.draft / name).exists() else self.path / name

    def results_quote_name(self) -> bool:
        """Whether the new results hold the upload's name, as a reader's note may."""
        name = dumps(self.name.removesuffix(".gz").encode(errors="replace").decode())[1:-1]
        return any(name in bundles.text(path) for path in self.draft.glob("*.bundle"))

    def is_json(self, field: str = MESH_FILE) -> bool:
        return not (self.path / field).exists() or opens_with(self.path / field, b"{")

    def read_upload(self, field: str = MESH_FILE) -> Mesh:
        file = self.path / field
        if not self.is_json(field):
            return read_upload(file, self.name if field == MESH_FILE else field, limits=self.limits)
        mesh = read_json_mesh(file if file.exists() else self.path / JSON_FILE)
        if (limit := self.limits.elements) is not None and sum(map(len, mesh.blocks)) > limit:
            raise LimitError(f"JSON mesh: holds more than the limit of {limit:,} elements")
        return mesh

    @cached_property
    def mesh(self) -> Mesh:
        if self.outcome and self.outcome.mesh is not None:
            return self.outcome.mesh
        return from_document(Mesh, bundles.load(self.path / "mesh.bundle"))

    @cached_property
    def report(self) -> Report:
        """With its mesh."""
        return replace(self.bare_report, mesh=self.mesh)

    @cached_property
    def bare_report(self) -> Report:
        """For those who do not need the mesh."""
        if self.outcome and self.outcome.report is not None:
            return self.outcome.report
        stored = bundles.load(self.path / "report.bundle")
        blocks = tuple(from_document(BlockReport, block) for block in stored.pop("blocks"))
        return replace(Report.from_json(dumps(stored)), blocks=blocks)

    @cached_property
    def details(self) -> dict[str, Any]:
        if self.outcome and self.outcome.details is not None:
            return self.outcome.details
        return bundles.load(self.path / "details.bundle")
