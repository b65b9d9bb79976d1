"""From what a caller gave to the time steps of its displacement."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from meshcert.errors import MeshError, OptionError
from meshcert.formats import MeshLike, as_mesh, objects
from meshcert.formats.core.limits import DEFAULT_LIMITS, Limits
from meshcert.formats.core.source import Source
from meshcert.formats.fields import Frame, NoFieldError, release
from meshcert.formats.opening import File
from meshcert.mesh import Mesh

_FORMATS = ("vtu", "pvd", "exodus", "xdmf", "frd")
# A time may be given to the six digits that some files keep of it.
_TIME_SLACK = 1e-5


def frames_of(given: MeshLike, displacement: Any, time: float | None) -> list[Frame]:
    """displacement: the name of a field, or an array."""
    if not isinstance(displacement, str):
        mesh = as_mesh(given)
        return at_time([Frame(None, lambda: (mesh, displacement))], time)
    if isinstance(given, str | os.PathLike):
        return file_frames(File.local(given), displacement, time)
    if isinstance(given, Mesh):
        raise NoFieldError(
            f"a Mesh holds no fields, so none is named {displacement!r}: give an array, or the file"
        )
    with objects.opened(given) as (reader, source):
        return at_time(reader.frames(source, given, displacement), time)


def file_frames(
    file: File, field: str, time: float | None, limits: Limits = DEFAULT_LIMITS
) -> list[Frame]:
    original = file.open(limits)
    source, format = original.source, original.format
    if format is None or format.name not in _FORMATS:
        original.read()
        raise NoFieldError(
            f"{source.name}: nodal fields are read from the formats {', '.join(_FORMATS)}, "
            f"not from {source.format}"
        )
    try:
        frames = import_module(f"{__package__}.{format.name}").frames(source, field)
    except MeshError as error:
        raise source.error(str(error)) from error
    if original.unzipped is not None and original.unzipped.unread:
        # Among them are the zip's further meshes, which the member's own reader does not see.
        frames = [replace(f, load=partial(_with_unread, f, original.unzipped)) for f in frames]
    # The limits bound what a stranger's file may cost in all, and one's own at each step.
    renew = file.folder is not None
    return [replace(one, load=partial(_load, one, source, renew)) for one in at_time(frames, time)]


def _with_unread(frame: Frame, whole: Mesh) -> tuple[Mesh, Any]:
    mesh, values = frame.load()
    return mesh.replace(unread=dict.fromkeys((*mesh.unread, *whole.unread))), values


def _load(frame: Frame, source: Source, renew: bool) -> tuple[Mesh, Any]:
    if renew:
        source.budget.expanded = source.budget.opened = 0
    try:
        mesh, values = frame.load()
    except MeshError as error:
        raise source.error(str(error)) from error
    finally:
        release(source.data)
    source.require_elements(sum(map(len, mesh.blocks)))
    return mesh, values


def at_time(frames: Sequence[Frame], time: float | None) -> list[Frame]:
    if not frames:
        raise NoFieldError("the field has no time steps")
    if time is None:
        return list(frames)
    times = [frame.time for frame in frames if frame.time is not None]
    if not times:
        raise OptionError(f"no step has the time {time:.9g}: the displacement has no times")
    nearest = min(times, key=lambda own: abs(own - time))
    if abs(nearest - time) > _TIME_SLACK * abs(time):
        raise OptionError(
            f"no step has the time {time:.9g}: the {len(times):,} steps run from {min(times):.7g} "
            f"to {max(times):.7g}, and the nearest is at {nearest:.7g}"
        )
    return [frame for frame in frames if frame.time == nearest]
