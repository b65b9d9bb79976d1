"""What the commands that build a new mesh have in common."""

import argparse
import os
from collections.abc import Callable

from meshcert.cli import flags
from meshcert.cli.output import plain_warnings, require_free
from meshcert.cli.progress import ProgressBar
from meshcert.cli.repair_result import show
from meshcert.curving import CurveOptions, TriangulateOptions
from meshcert.formats import writing
from meshcert.formats.opening import referenced_files
from meshcert.options import Options, Where
from meshcert.repair import RepairResult


def add_arguments(parser: argparse.ArgumentParser, what: str, options: type[Options]) -> None:
    parser.epilog = "Exit status: 0 if OUT is proven valid and on target, 1 if not, 2 on an error."
    parser.add_argument("file", metavar="FILE", help=f"{what}; it is never changed")
    flags.add_output(parser, f"the new mesh ({', '.join(writing.SUFFIXES)})", required=True)
    parser.add_argument("--json", action="store_true", help="print JSON, on one line")
    flags.add_where(parser)
    flags.add_options(parser, "what it does", options)


def run(
    args: argparse.Namespace,
    kind: type[CurveOptions | TriangulateOptions],
    build: Callable[..., RepairResult],
    **files: str | None,
) -> int:
    """`files` are further inputs, by the names of their arguments to `build`."""
    options = kind.of(vars(args))
    given = {key: name for key, name in files.items() if name is not None}
    inputs = [args.file, *given.values()]
    require_free(args.output, inputs)
    writing.require_writable(args.output)
    if args.output.exists():
        for name in filter(os.path.isfile, inputs):
            require_free(args.output, map(str, referenced_files(name)))
    settings = flags.arguments(options, Where.of(vars(args))) | given
    if args.server is not None:
        client = flags.connect(args.server)
        build = getattr(client, build.__name__)
    with ProgressBar(args.file) as bar:
        result = build(args.file, progress=bar.update, **settings)
    with plain_warnings():
        writing.write(args.output, result.mesh)
    limit = {"limit": options.max_defects} if "max_defects" in args else {}
    return show(str(args.output), result, json=args.json, **limit)
