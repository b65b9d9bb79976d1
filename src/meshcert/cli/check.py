"""`meshcert check`."""

import argparse
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from meshcert.backends import probe
from meshcert.check import check
from meshcert.cli import flags
from meshcert.cli.output import as_text, json_line, plain_warnings, require_free
from meshcert.cli.progress import ProgressBar
from meshcert.cli.summary import summary_lines
from meshcert.cli.terminal import explain, say, warn, write
from meshcert.errors import MeshcertError, OptionError
from meshcert.export import FORMATS, require_writable, write_report
from meshcert.formats import read
from meshcert.mesh import Mesh
from meshcert.options import CheckOptions, Where
from meshcert.report import Report
from meshcert.report.json import document

if TYPE_CHECKING:
    from meshcert.client import Client

_WORST_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if all is proven valid and passes, 1 if not, 2 on an error."
    parser.add_argument("files", nargs="+", metavar="FILE", help="a mesh file")
    parser.add_argument("--json", action="store_true", help="print JSON, one line a file")
    flags.add_output(parser, f"write the report ({', '.join(FORMATS)})")
    parser.add_argument(
        "--only-invalid", action="store_true", help="with -o: only the elements not proven valid"
    )
    remote = flags.add_where(parser)
    remote.add_argument(
        "--cluster",
        default=None,
        metavar="ADDRESS",
        help="spread the work over a Dask scheduler's workers",
    )
    flags.add_options(parser, "what it computes", CheckOptions)


def run(args: argparse.Namespace) -> int:
    # What would be wrong for every file is raised once, and before any work.
    where = Where.of(vars(args))
    options = flags.arguments(CheckOptions.of(vars(args)), where)
    _require_output(args)
    client = None
    if args.server is not None:
        client = flags.connect(args.server)
    elif args.cluster is not None:
        from meshcert.backends.cluster import require_cluster

        require_cluster(args.cluster)
        options["cluster"] = args.cluster
    elif where.engine.name == "numpy" and where.backend == "auto":
        warn(f"using the slow numpy back end: {probe('cpu').problem}")

    # A server's report comes without its mesh, which all formats but JSON need.
    with_mesh = bool(args.output) and args.output.suffix.lower() != ".json"
    status, gap = 0, False
    for name in args.files:
        try:
            report = _check(name, client, options, with_mesh)
        except (MeshcertError, OSError, MemoryError) as error:
            reason = explain(error)
            named = os.path.basename(name) + ":" in reason or reason.startswith(name)
            warn(f"error: {reason}" if named else f"error: {name}: {reason}")
            status = 2
            continue
        if args.json:
            write(json_line(name, document(report)), sys.stdout)
        else:
            lines = summary_lines(name, report, vars(args).get("max_defects", _WORST_SHOWN))
            say(*([""] if gap else []), *lines)
            gap = True
        if args.output:
            title = as_text(os.path.basename(name))
            with plain_warnings():
                write_report(args.output, report, only_invalid=args.only_invalid, name=title)
        status = max(status, 0 if report.passed else 1)
    return status


def _require_output(args: argparse.Namespace) -> None:
    if args.only_invalid and not args.output:
        raise OptionError("--only-invalid goes with -o")
    if args.output:
        require_free(args.output, args.files)
        require_writable(args.output)
        if len(args.files) > 1:
            raise OptionError("-o takes the report of one file; for several, redirect --json")


def _mesh_of(name: str, report: Report, options: dict[str, Any]) -> Mesh:
    """The mesh that a server's report is of."""
    if not report.steps:
        return read(name)
    from meshcert.formats.fields.opening import frames_of
    from meshcert.report.deformed import displaced

    frames = frames_of(name, options["displacement"], options["time"])
    shown = next(frame for frame, step in zip(frames, report.steps, strict=True) if step.shown)
    return displaced(*shown.load())


def _check(name: str, client: "Client | None", options: dict[str, Any], with_mesh: bool) -> Report:
    with ProgressBar(name) as bar:
        if client is None:
            return check(name, progress=bar.update, **options)
        # Progress costs a job and its polling, so it is asked for only where it shows.
        progress = bar.update if sys.stderr.isatty() else None
        with _rereadable(name) as path:
            report = client.check(path, upload_progress=progress, progress=progress, **options)
            if with_mesh and report.mesh is None:
                return replace(report, mesh=_mesh_of(path, report, options))
            return report


@contextmanager
def _rereadable(name: str) -> Iterator[str]:
    """The file, or a copy of what a pipe holds."""
    if os.path.isfile(name) or os.path.isdir(name) or not os.path.exists(name):
        yield name
        return
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        path = os.path.join(folder, os.path.basename(name))
        with open(name, "rb") as pipe, open(path, "wb") as copy:
            shutil.copyfileobj(pipe, copy)
        yield path
