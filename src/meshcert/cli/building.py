"""What the commands that build a new mesh have in common."""

import argparse
import os
from collections.abc import Callable
from dataclasses import asdict

from meshcert.cli import flags
from meshcert.cli.output import plain_warnings, require_free
from meshcert.cli.progress import ProgressBar
from meshcert.cli.repair_result import show
from meshcert.curving import CurveOptions, TriangulateOptions
from meshcert.curving.options import DEFAULT_AIM, shared_fields
from meshcert.formats import writing
from meshcert.formats.opening import referenced_files
from meshcert.repair import RepairResult
from meshcert.repair.options import TARGETS


def add_arguments(parser: argparse.ArgumentParser, what: str) -> argparse._ArgumentGroup:
    """Returns the group for options, each stored under its field's name, and only if given."""
    parser.epilog = "Exit status: 0 if OUT is proven valid and on target, 1 if not, 2 on an error."
    parser.add_argument("file", metavar="FILE", help=f"{what}; it is never changed")
    flags.add_output(parser, f"the new mesh ({', '.join(writing.SUFFIXES)})", required=True)
    parser.add_argument("--json", action="store_true", help="print JSON, on one line")
    flags.add_where(parser)
    group = parser.add_argument_group("what it does", argument_default=argparse.SUPPRESS)
    flags.add_list(
        group,
        "--target",
        metavar="NAME=X",
        help=f"require the worst {' or '.join(TARGETS)} to reach X; "
        f"by default {DEFAULT_AIM} is aimed at, but not required",
    )
    group.add_argument(
        "--no-optimise", dest="optimise", action="store_false", help="stop once the mesh is valid"
    )
    group.add_argument(
        "--time-limit", type=float, metavar="S", help="stop mending S seconds after the start"
    )
    group.add_argument(
        "--max-defects", type=int, metavar="N", help="how many of the elements left to list"
    )
    return group


def run(
    args: argparse.Namespace,
    kind: type[CurveOptions | TriangulateOptions],
    build: Callable[..., RepairResult],
    **files: str | None,
) -> int:
    """`files` are further inputs, by the names of their arguments to `build`."""
    options = kind(**shared_fields(args, kind))
    given = {key: name for key, name in files.items() if name is not None}
    inputs = [args.file, *given.values()]
    require_free(args.output, inputs)
    writing.require_writable(args.output)
    if args.output.exists():
        for name in filter(os.path.isfile, inputs):
            require_free(args.output, map(str, referenced_files(name)))
    settings = asdict(options) | given | {"backend": args.backend, "threads": args.threads}
    if args.server is not None:
        client = flags.connect(args.server)
        build = getattr(client, build.__name__)
    with ProgressBar(args.file) as bar:
        result = build(args.file, progress=bar.update, **settings)
    with plain_warnings():
        writing.write(args.output, result.mesh)
    limit = {"limit": options.max_defects} if "max_defects" in args else {}
    return show(str(args.output), result, json=args.json, **limit)
