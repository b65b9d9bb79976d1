"""`meshcert check`."""

import argparse
import os
import sys
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, get_args

from meshcert.backends import get_backend, probe
from meshcert.check import check
from meshcert.cli import flags
from meshcert.cli.output import as_text, json_line, plain_warnings, require_free
from meshcert.cli.progress import ProgressBar
from meshcert.cli.summary import summary_lines
from meshcert.cli.terminal import explain, say, warn, write
from meshcert.errors import MeshcertError, OptionError
from meshcert.export import FORMATS, require_writable, write_report
from meshcert.formats import read
from meshcert.options import (
    DEFAULT_MAX_DEFECTS,
    DEFAULT_TOLERANCE,
    CheckOptions,
    Orientation,
    require_count,
)
from meshcert.quality import MEASURES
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
        "--cluster", metavar="ADDRESS", help="spread the work over a Dask scheduler's workers"
    )
    _add_options(parser)


def _add_options(parser: argparse.ArgumentParser) -> None:
    """One flag for each field of `CheckOptions`, stored under its name, and only if given."""
    group = parser.add_argument_group("what it computes", argument_default=argparse.SUPPRESS)
    group.add_argument(
        "--no-bounds", dest="bounds", action="store_false", help="verdicts only, fastest"
    )
    group.add_argument(
        "--tolerance",
        type=float,
        metavar="T",
        help=f"width of the bounds on J, relative to max|J|; default: {DEFAULT_TOLERANCE}",
    )
    flags.add_list(
        group,
        "--measure",
        dest="measures",
        metavar="NAME",
        help=f"a quality map: {', '.join(MEASURES)}; repeat it, or separate names with commas",
    )
    flags.add_serendipity(group)
    group.add_argument(
        "--max-defects",
        type=int,
        metavar="N",
        help=f"how many of the worst elements to list; default: {_WORST_SHOWN} in the summary, "
        f"{DEFAULT_MAX_DEFECTS} in JSON",
    )
    flags.add_list(
        group,
        "--fail-below",
        metavar="NAME=X",
        help="exit 1 if any element's measure is below X, as in jacobian_ratio=0.1",
    )
    group.add_argument(
        "--orientation",
        choices=get_args(Orientation),
        help="any: accept a mesh that is clockwise or mirrored throughout; default: positive",
    )
    group.add_argument(
        "--accept-degenerate",
        action="store_true",
        help="accept collapsed and quarter-point elements",
    )
    group.add_argument(
        "--topology", action="store_true", help="also look for faults between elements"
    )


def run(args: argparse.Namespace) -> int:
    options = {f.name: getattr(args, f.name) for f in fields(CheckOptions) if f.name in args}
    _refuse_early(args, options)
    client = None
    if args.server is not None:
        client = flags.connect(args.server)
    elif args.cluster is not None:
        from meshcert.backends.cluster import require_cluster

        require_cluster(args.cluster)
        options["cluster"] = args.cluster
    elif get_backend(args.backend).name == "numpy" and args.backend == "auto":
        warn(f"using the slow numpy back end: {probe('cpu').problem}")
    options |= {"backend": args.backend, "threads": args.threads}

    status, shown = 0, False
    for name in args.files:
        try:
            report = _check(name, client, options)
        except (MeshcertError, OSError, MemoryError) as error:
            reason = explain(error)
            named = os.path.basename(name) + ":" in reason or reason.startswith(name)
            warn(f"error: {reason}" if named else f"error: {name}: {reason}")
            status = 2
            continue
        if args.json:
            write(json_line(name, document(report)), sys.stdout)
        else:
            lines = summary_lines(name, report, options.get("max_defects", _WORST_SHOWN))
            say(*([""] if shown else []), *lines)
            shown = True
        if args.output:
            if report.mesh is None and args.output.suffix.lower() != ".json":
                report = replace(report, mesh=read(name))
            title = as_text(os.path.basename(name))
            with plain_warnings():
                write_report(args.output, report, only_invalid=args.only_invalid, name=title)
        status = max(status, 0 if report.passed else 1)
    return status


def _refuse_early(args: argparse.Namespace, options: dict[str, Any]) -> None:
    """Raise once, and before any work, what would be wrong for every file."""
    CheckOptions(**options)
    if args.threads is not None:
        require_count("threads", args.threads, least=1)
    if args.only_invalid and not args.output:
        raise OptionError("--only-invalid goes with -o")
    if args.output:
        require_free(args.output, args.files)
        require_writable(args.output)
        if len(args.files) > 1:
            raise OptionError("-o takes the report of one file; for several, redirect --json")


def _check(name: str, client: "Client | None", options: dict[str, Any]) -> Report:
    with ProgressBar(name) as bar:
        if client:
            # Progress costs a job and its polling, so it is asked for only where it shows.
            shown = bar.update if sys.stderr.isatty() else None
            return client.check(name, upload_progress=shown, progress=shown, **options)
        return check(name, progress=bar.update, **options)
