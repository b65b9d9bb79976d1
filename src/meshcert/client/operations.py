"""For each kind of work: its options as a request, and its answer as the library's result."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from meshcert.client.errors import ServerError
from meshcert.client.meshes import from_document, mesh_document
from meshcert.client.uploads import MeshOrPath
from meshcert.curving import CurveOptions, TriangulateOptions
from meshcert.device import one_call, to_host
from meshcert.errors import OptionError
from meshcert.formats import as_mesh, read
from meshcert.locate import LocateOptions, Locations
from meshcert.locate.search import point_array
from meshcert.mesh import Mesh
from meshcert.motion import SafeStep, StepOptions
from meshcert.motion.displacement import as_displacement, require_finite_displacement
from meshcert.options import CheckOptions, Options, Where
from meshcert.repair import RepairOptions, RepairResult
from meshcert.repair.options import pinned_points
from meshcert.report import Report
from meshcert.report.json import dumps

Result = Report | RepairResult | Locations | SafeStep

_OPTIONS: dict[str, type[Options]] = {
    "check": CheckOptions,
    "repair": RepairOptions,
    "curve": CurveOptions,
    "triangulate": TriangulateOptions,
    "locate": LocateOptions,
    "step": StepOptions,
}


@dataclass(frozen=True)
class Work:
    """A mesh, and the query and further form fields that say what to do with it."""

    kind: str
    mesh: MeshOrPath
    query: dict[str, Any]
    form: dict[str, bytes] = field(default_factory=dict)


@one_call
def prepare(kind: str, mesh: MeshOrPath, options: dict[str, Any]) -> Work:
    """Raises what is wrong with the options before a byte is sent."""
    if kind not in _OPTIONS:
        raise OptionError(f"unknown kind of job {kind!r}; the kinds are: {', '.join(_OPTIONS)}")
    options, query, form = dict(options), {}, {}
    moves = options.get("displacement") if kind == "check" else None
    if moves is not None and not (isinstance(moves, str) and isinstance(mesh, str | os.PathLike)):
        del options["displacement"]
        mesh, form["displacement"] = _one_step(mesh, moves, options.pop("time", None))
    mesh = sendable(mesh)
    if kind == "locate":
        form["points"] = dumps(np.ascontiguousarray(point_array(options.pop("points", None), 2)))
    else:
        query = _query(
            Where, {name: options.pop(name) for name in vars(Where()) if name in options}
        )
    if kind == "step":
        moves = to_host(as_displacement(options.pop("displacement", None)))
        require_finite_displacement(moves)
        form["displacement"] = dumps(moves)
    pinned = options.pop("pinned", None) if kind == "repair" else None
    if kind == "curve" and (boundary := options.pop("boundary", None)) is not None:
        form["boundary"] = dumps(mesh_document(as_mesh(boundary)))
    if kind in ("repair", "curve") and (geometry := options.pop("geometry", None)) is not None:
        form["geometry"] = _geometry(geometry)
    query |= _query(_OPTIONS[kind], options)
    if not isinstance(mesh, Mesh):
        query["name"] = os.path.basename(mesh).encode(errors="backslashreplace").decode()
    if kind == "repair" and (pinned is not None or query.keys() & {"pin_nodes", "pin_groups"}):
        # As rows in the form, since a URL holds neither many ids nor a comma within a name.
        loaded = mesh if isinstance(mesh, Mesh) else read(mesh)
        pins = RepairOptions(**{name: query.pop(name, ()) for name in ("pin_nodes", "pin_groups")})
        form["pinned"] = dumps(np.flatnonzero(pinned_points(loaded, pins, pinned)))
        if not isinstance(mesh, Mesh) and not os.path.isfile(mesh):
            mesh = loaded  # A pipe cannot be read twice.
    return Work(kind, mesh, query, form)


def _geometry(geometry: MeshOrPath) -> bytes:
    """A CAD file as it is, so that only the server needs Open CASCADE; any other as a `Mesh`."""
    from meshcert.repair.cad import cad_format

    geometry = sendable(geometry)
    if isinstance(geometry, Mesh):
        return dumps(mesh_document(geometry))
    if cad_format(geometry):
        with open(geometry, "rb") as stream:
            return stream.read()
    return _geometry(read(geometry))


def sendable(mesh: MeshOrPath) -> MeshOrPath:
    """A path stays one, so that its file is sent as it is."""
    return mesh if isinstance(mesh, str | os.PathLike) else as_mesh(mesh)


def _one_step(given: MeshOrPath, displacement: Any, time: float | None) -> tuple[Mesh, bytes]:
    from meshcert.formats.fields.opening import frames_of
    from meshcert.report.deformed import displacement_array

    frame, *others = frames_of(given, displacement, time)
    if others:
        raise OptionError("a job takes one time step of an object's field: give its time")
    mesh, values = frame.load()
    return mesh, dumps(np.ascontiguousarray(displacement_array(mesh, values)))


def _query(declared: type[Options], options: dict[str, Any]) -> dict[str, Any]:
    """Only what differs from the defaults, so that an older server understands it."""
    names = [field.name for field in fields(declared)]
    for name, value in options.items():
        if callable(value):
            raise OptionError(f"{name} is a function, which cannot be sent to a server")
        if name not in names:
            raise OptionError(f"a server has no option {name!r}; it has: {', '.join(names)}")
    defaults = asdict(declared())
    return {k: value for k, value in asdict(declared(**options)).items() if value != defaults[k]}


def read_result(kind: str, body: bytes) -> Result:
    import orjson

    with understood():
        if kind == "check":
            return Report.from_json(body)
        if kind == "locate":
            return Locations.from_json(body)
        if kind == "step":
            return SafeStep.from_json(body)
        data = orjson.loads(body)
        mesh = from_document(Mesh, data.pop("mesh"))
        return RepairResult.from_json(dumps(data), mesh)


@contextmanager
def understood() -> Iterator[None]:
    """An answer that cannot be read is the server's fault, not the mesh's."""
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ServerError(f"the server's answer cannot be read: {error}", 200) from error
